"""Shortest ways through a repeat, counted in its rounds."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator

import numpy as np

from hyperfile_blade.backends.memory import bitmaps, columns, path_kernels
from hyperfile_blade.backends.memory.adjacency import Adjacency
from hyperfile_blade.backends.memory.cached_graph import CachedGraph
from hyperfile_blade.backends.memory.columns import Column, Rows
from hyperfile_blade.backends.memory.derived import derived
from hyperfile_blade.backends.memory.node_numbers import NO_NODES, Nodes
from hyperfile_blade.backends.memory.pairs import Filter, PairGraph, TooManyPairsError
from hyperfile_blade.backends.memory.path_kernels import DEPTH, PARENT, QUEUE, Ends, Side
from hyperfile_blade.errors import QueryError
from hyperfile_blade.hil import plan
from hyperfile_blade.hil.checked import Links
from hyperfile_blade.hil.conditions import ALWAYS
from hyperfile_blade.postgres.arrays import among

MAX_PATHS = 100_000
# Up to this many targets, each gets a search from both ends.
_FEW_TARGETS = 4
_ENDLESS = 1 << 40


def plain_links(body: plan.Search) -> tuple[Links, ...] | None:
    """The links of which a round follows one, if it does nothing else but perhaps stay."""
    automaton = body.automaton
    pending: list[tuple[int, Links | None]] = [(automaton.start, None)]
    for state, taken in pending:
        for edge in automaton.edges:
            if edge.source == state:
                if edge.condition != ALWAYS or (taken and edge.links):
                    return None
                if (after := (edge.target, taken or edge.links)) not in pending:
                    pending.append(after)
    found = (taken for state, taken in pending if taken and state in automaton.finals)
    return tuple(dict.fromkeys(found)) or None


class Walk:
    """A repeat from one set of objects.

    Objects may come again in the rounds that its count demands, so those are kept as layers. From
    the last of them on, a breadth-first search gives each object a depth and a parent.
    """

    def __init__(
        self, graph: CachedGraph, body: Filter, least: int, most: int | None, start: Nodes
    ) -> None:
        self._graph, self._body, self._least = graph, body, least
        self._most = _ENDLESS if most is None else most - least
        self._links = plain_links(body.search)
        self._layers, self._parents = [start], [NO_NODES]
        for _ in range(least):
            parents, layer = self._round(self._layers[-1])
            self._layers.append(layer)
            self._parents.append(parents)
        self._side, self._ends = self._side_from(self._layers[-1])

    def hops(self, targets: Nodes) -> Column:
        depths = np.zeros(len(targets), np.int64)
        for places, side in self._searches(targets):
            depths[places] = side[DEPTH][targets[places]]
        reached = np.flatnonzero(depths)
        return Column(reached, depths[reached] + (self._least - 1))

    def path(self, targets: Nodes) -> list[tuple[int, Nodes]]:
        """One way for each target that has any, after its position."""
        ways = []
        for places, side in self._searches(targets):
            for place in places[side[DEPTH][targets[places]] > 0].tolist():
                self._graph.deadline.check()
                way = path_kernels.trace(side[PARENT], targets[place])
                early = [way[0]]
                for layer, parents in zip(self._layers[:0:-1], self._parents[:0:-1], strict=True):
                    early.append(parents[layer.searchsorted(early[-1])])
                ways.append((place, np.concatenate([early[:0:-1], way]) if self._least else way))
        return ways

    def paths(self, targets: Nodes, allowed: int) -> list[tuple[int, Nodes]]:
        ways: list[tuple[int, Nodes]] = []
        for places, side in self._searches(targets):
            depths = side[DEPTH][targets[places]]
            ways += self._all_ways(side, places, targets[places], depths, allowed - len(ways))
        return ways

    def _side_from(self, start: Nodes) -> tuple[Side, Ends]:
        side = np.zeros((3, self._graph.numbering.count + 1), np.int32)
        side[QUEUE, : len(start)], side[DEPTH, start], side[PARENT, start] = start, 1, -1
        return side, np.array([0, len(start)])

    def _searches(self, targets: Nodes) -> Iterator[tuple[Rows, Side]]:
        """Positions among the targets, each time with a search that has gone far enough."""
        side, ends = self._side, self._ends
        few = columns.unique(targets) if len(targets) <= 64 else targets
        if self._links is None:
            self._spread_by_rounds(targets)
        elif len(few) > _FEW_TARGETS or ends[0] or side[DEPTH][targets].all():
            rows = self._rows(backward=False)
            if not side[DEPTH][targets].all():
                while not path_kernels.spread(rows.bounds, rows.neighbours, side, ends, self._most):
                    self._graph.deadline.check()
        else:
            for target in few:
                yield np.flatnonzero(targets == target), self._from_both_ends(target)
            return
        yield np.arange(len(targets)), side

    def _from_both_ends(self, target: int) -> Side:
        near, near_ends = self._side_from(self._layers[-1])
        forward, backward = self._rows(backward=False), self._rows(backward=True)
        sides = (
            (forward.bounds, forward.neighbours, near, near_ends),
            (backward.bounds, backward.neighbours, *self._side_from(np.array([target]))),
        )
        while not (near[DEPTH, target] or path_kernels.meet(*sides, self._most)):
            self._graph.deadline.check()
        return near

    def _spread_by_rounds(self, targets: Nodes) -> None:
        (queue, depths, parents), ends = self._side, self._ends
        missing = np.count_nonzero(depths[columns.unique(targets)] == 0)
        wanted = bitmaps.of(targets, len(depths))
        while missing and ends[0] < ends[1] and (depth := depths[queue[ends[0]]]) <= self._most:
            origins, reached = self._round(queue[ends[0] : ends[1]])
            new = reached[is_new := depths[reached] == 0]
            depths[new], parents[new] = depth + 1, origins[is_new]
            ends[:] = ends[1], ends[1] + len(new)
            queue[ends[0] : ends[1]] = new
            missing -= np.count_nonzero(bitmaps.contains(wanted, new))

    def _round(self, nodes: Nodes) -> tuple[Nodes, Nodes]:
        """What one round gives, sorted, after one of the nodes that each comes from."""
        origins, reached = self._pairs(nodes, one_row_each=True)
        order = np.argsort(reached)
        order = order[columns.firsts(reached[order])]
        return origins[order].astype(np.int32), reached[order]

    def _pairs(self, nodes: Nodes, *, one_row_each: bool) -> Column:
        self._graph.deadline.check()
        graph = PairGraph(self._graph, len(nodes), one_row_each=one_row_each)
        return columns.unpaired(graph.run(self._body, columns.paired(nodes, nodes)))

    def _rows(self, *, backward: bool) -> Adjacency:
        assert self._links
        graph, count = self._graph, self._graph.numbering.count
        tables = [graph.link_table(links) for links in self._links]
        turned = tuple(links.backward != backward for links in self._links)
        parts = [t.adjacency(count, backward=b) for t, b in zip(tables, turned, strict=True)]
        if len(parts) == 1:
            return parts[0]

        def merged() -> Adjacency:
            sources, targets = map(np.concatenate, zip(*(p.links() for p in parts), strict=True))
            return Adjacency(sources, targets, count)

        rows = derived(("merged", turned, *map(id, tables)), tables, merged)
        rows.cover(count)
        return rows

    def _all_ways(
        self, side: Side, places: Rows, targets: Nodes, depths: Nodes, allowed: int
    ) -> list[tuple[int, Nodes]]:
        """Ways grow back from their ends. All will reach the start, so their number only rises."""
        rounds = np.where(depths > 0, depths + (self._least - 1), -1)
        owners, heads = columns.NO_ROWS, NO_NODES
        levels: list[tuple[Nodes, Rows]] = []  # Each head, and its place in the level before.
        for number in range(rounds.max(initial=-1), -1, -1):
            self._graph.deadline.check()
            before = columns.NO_ROWS
            if len(heads):
                earlier = self._predecessors(side, number, columns.unique(heads), allowed)
                starts, ends = (earlier.rows.searchsorted(heads, s) for s in ("left", "right"))
                _require_few(int((ends - starts).sum()), allowed)
                before, chosen = columns.spans(starts, ends)
                owners, heads = owners[before], earlier.data[chosen]
            ending = np.flatnonzero(rounds == number)
            owners, heads = np.append(owners, ending), np.append(heads, targets[ending])
            levels.append((heads, np.append(before, np.full(len(ending), -1))))
            _require_few(len(heads), allowed)
        ways, at = np.empty((len(heads), len(levels)), np.int32), np.arange(len(heads))
        for position, (nodes, before) in enumerate(reversed(levels)):
            ways[:, position], at = nodes[at], np.where(at < 0, at, before[at])
        pieces = zip(places[owners].tolist(), ways, rounds[owners].tolist(), strict=True)
        return [(place, way[: length + 1]) for place, way, length in pieces]

    def _predecessors(self, side: Side, number: int, heads: Nodes, allowed: int) -> Column:
        """For each head as a row, the objects of round `number` that lead to it."""
        depth = number - self._least + 1
        if self._links and depth > 0:
            ends, origins = self._rows(backward=True).links_from(heads)
            found = columns.paired(ends, origins)[side[DEPTH][origins] == depth]
            return columns.unpaired(columns.unique(found))
        layer = self._layers[number] if depth <= 0 else _level(side, self._ends[1], depth)
        found, batches = columns.NO_ROWS, [layer]
        while batches:
            try:
                rows, reached = self._pairs(batch := batches.pop(), one_row_each=False)
            except TooManyPairsError:
                batches += np.array_split(batch, 2)
                continue
            useful = columns.paired(reached, rows)[among(reached, heads)]
            found = columns.unique(np.concatenate([found, useful]))
            _require_few(len(found), allowed)
        return columns.unpaired(found)


def _level(side: Side, tail: int, depth: int) -> Nodes:
    queue, depth_of = side[QUEUE, :tail], side[DEPTH].__getitem__
    return queue[bisect_left(queue, depth, key=depth_of) : bisect_right(queue, depth, key=depth_of)]


def _require_few(paths: int, allowed: int) -> None:
    if paths > allowed:
        raise QueryError(
            f"paths() would list more than {MAX_PATHS:,} paths; ask for fewer objects, "
            "for one way with path(), or for its length with hops()"
        )
