"""Cheapest ways through a repeat: Dijkstra's algorithm on pairs of a state and an object."""

from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from hyperfile_blade.backends.memory import bitmaps, columns, path_kernels
from hyperfile_blade.backends.memory.adjacency import Adjacency
from hyperfile_blade.backends.memory.aggregates import EXACT, magnitude, plain
from hyperfile_blade.backends.memory.cached_graph import CachedGraph
from hyperfile_blade.backends.memory.columns import ANY, Column, Data
from hyperfile_blade.backends.memory.derived import derived
from hyperfile_blade.backends.memory.node_numbers import Nodes
from hyperfile_blade.backends.memory.pairs import Filter
from hyperfile_blade.backends.memory.path_kernels import LOW_BITS
from hyperfile_blade.backends.memory.value_table import ValueTable
from hyperfile_blade.backends.memory.walks import plain_links
from hyperfile_blade.backends.search import Sets, passing
from hyperfile_blade.errors import QueryError
from hyperfile_blade.hil.automaton import Edge
from hyperfile_blade.hil.checked import Links

# Pairs of a state and an object. Each takes about 100 bytes during a search.
_MAX_PLACES = 100_000_000


class _Network(NamedTuple):
    """Its nodes are `state * size + node`, and the state between two rounds is 0."""

    rows: Adjacency
    links: Data  # As `path_kernels.cheapest` takes them.
    size: int
    scale: int  # The costs are whole numbers, to be divided by this power of ten.
    has_negative: bool

    @property
    def nbytes(self) -> int:
        return self.rows.nbytes + self.links.nbytes


class CheapestWays:
    def __init__(
        self,
        graph: CachedGraph,
        body: Filter,
        costs_of: Callable[[Links], ValueTable],
        start: Nodes,
        targets: Nodes,
    ) -> None:
        self._graph, self._costs_of, self._targets = graph, costs_of, targets
        self._network = network = self._network_of(body)
        size, dtype = len(network.rows.bounds), network.links.dtype
        self._costs, self._parents = np.full((size, 2), -1, dtype), np.empty(size, np.int32)
        self._costs[start], self._parents[start] = 0, -1
        heap = np.zeros((len(start) + len(network.links) + 2, 3), dtype)
        heap[: len(start), 2] = start
        wanted = np.zeros(size, bool)
        wanted[targets] = True
        # Whether a negative cost is met must not depend on which objects are asked about.
        progress = np.array([len(start), np.count_nonzero(wanted) + network.has_negative])
        search = path_kernels.cheapest
        if dtype == ANY:  # Sums of more than 37 digits need Python's own integers.
            search = getattr(search, "py_func", search)
        state = network.rows.bounds, network.links, self._costs, self._parents, heap, wanted
        while not (outcome := search(*state, progress)):
            graph.deadline.check()
        if outcome < 0:
            raise QueryError(
                "a link on the way has a negative cost; correct it, or leave it out using 'with'"
            )

    def costs(self) -> Column:
        costs = self._costs[self._targets]
        reached = np.flatnonzero(costs[:, 1] >= 0)
        high, low = costs[reached].T
        if not (self._network.scale or high.any() or low.dtype == ANY):
            return Column(reached, np.ascontiguousarray(low))
        sums = [a << LOW_BITS | b for a, b in zip(high.tolist(), low.tolist(), strict=True)]
        exact = {n: plain(Decimal(n).scaleb(-self._network.scale, EXACT)) for n in set(sums)}
        return Column(reached, columns.array_of([exact[total] for total in sums]))

    def path(self) -> list[tuple[int, Nodes]]:
        ways = []
        for place in np.flatnonzero(self._costs[self._targets, 1] >= 0).tolist():
            self._graph.deadline.check()
            way = path_kernels.trace(self._parents, self._targets[place])
            ways.append((place, way[way < self._network.size]))
        return ways

    def _network_of(self, body: Filter) -> _Network:
        if links := plain_links(body.search):
            tables = [self._costs_of(each) for each in links]
            key = "network", *map(id, tables), *(each.backward for each in links)
            edges = [Edge(0, 0, links=each) for each in links]
            network = derived(key, tables, lambda: self._build(edges, 1, {}))
            network.rows.cover(self._graph.numbering.count)
            return network._replace(size=self._graph.numbering.count)
        automaton = body.search.automaton
        states = {automaton.start, *(edge.target for edge in automaton.edges)}
        number = {state: n for n, state in enumerate(states, 1)}
        edges = [
            e._replace(source=number[e.source], target=number[e.target]) for e in automaton.edges
        ]
        edges += [Edge(number[final], 0) for final in automaton.finals]
        return self._build([Edge(0, number[automaton.start]), *edges], len(states) + 1, body.sets)

    def _build(self, edges: list[Edge], states: int, sets: Sets) -> _Network:
        count = self._graph.numbering.count
        if states * count > _MAX_PLACES:
            raise QueryError("the repeat has too many steps to find costs among so many objects")
        nodes, parts = np.arange(count, dtype=np.int32), []
        for edge in edges:
            self._graph.deadline.check()
            sources = targets = nodes
            costs: Data = np.zeros(count, np.int64)
            if edge.links:
                table = self._costs_of(edge.links)
                owners, slots, _ = table.slots(nodes)
                sources, targets, costs = nodes[owners], table.targets[slots], table.cells[slots]
                if edge.links.backward:
                    sources, targets = targets, sources
            passed = passing(self._graph, edge.condition, nodes, sets)
            kept = bitmaps.contains(bitmaps.of(passed, count), sources)
            ends = sources[kept] + edge.source * count, targets[kept] + edge.target * count
            parts.append((*ends, costs[kept]))
        sources, targets, costs = map(np.concatenate, zip(*parts, strict=True))
        rows = Adjacency(sources, np.arange(len(sources), dtype=np.int32), states * count)
        order = rows.neighbours[: len(sources)]
        whole, scale = _whole_numbers(costs[order])
        fits = magnitude(whole) * len(whole) < 1 << 2 * LOW_BITS
        links = np.empty((len(order), 3), np.int64 if fits else ANY)
        links[:, 0], links[:, 1] = whole >> LOW_BITS, whole & (1 << LOW_BITS) - 1
        links[:, 2] = targets[order]
        return _Network(rows, links, count, scale, bool((whole < 0).any()))


def _whole_numbers(costs: Data) -> tuple[Data, int]:
    if costs.dtype != ANY:
        return costs, 0
    listed = costs.tolist()
    distinct = {cost: Decimal(cost) for cost in set(listed)}
    scale = max((-int(cost.as_tuple().exponent) for cost in distinct.values()), default=0)
    scaled = {cost: int(exact.scaleb(scale, EXACT)) for cost, exact in distinct.items()}
    return columns.array_of([scaled[cost] for cost in listed]), scale
