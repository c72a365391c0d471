"""`hops`, `path`, `paths` and `cost`: one search for all rows that start at the same objects."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate, pairwise

import numpy as np

from hyperfile_blade.backends.memory import columns
from hyperfile_blade.backends.memory.clause_needs import costs_read
from hyperfile_blade.backends.memory.column_evaluator import ColumnEvaluator
from hyperfile_blade.backends.memory.columns import Column, Rows
from hyperfile_blade.backends.memory.costs import CheapestWays
from hyperfile_blade.backends.memory.frames import Frame
from hyperfile_blade.backends.memory.node_numbers import NO_NODES, Nodes
from hyperfile_blade.backends.memory.pairs import Filter
from hyperfile_blade.backends.memory.walks import MAX_PATHS, Walk
from hyperfile_blade.errors import QueryError
from hyperfile_blade.hil import clauses, plan
from hyperfile_blade.hil.clauses import Argument, Call


def route(owner: ColumnEvaluator, call: Call, frame: Frame) -> Column:
    walk, graph = call.arguments[0], owner.graph
    assert isinstance(walk, clauses.Walk)
    part = owner.survey.sets[id(walk.round)]
    if not isinstance(part, plan.Reached):
        raise QueryError(
            f"{call.function}() cannot count this repeat's rounds, because its variables must "
            "carry their values; compare fewer of them inside it"
        )
    body = Filter(part.search, owner.evaluator.tested_by(part.search))
    rows, nodes = owner.subject(call, frame)
    pieces, allowed = [], MAX_PATHS
    for places, start in by_set(owner, owner.survey.sets[id(walk.start)], frame, rows):
        targets = nodes[places]
        if len(call.arguments) > 1:
            ways = CheapestWays(
                graph, body, lambda it: owner.reader.table(costs_read(call, it)), start, targets
            )
            found = ways.costs() if call.function == "cost" else _lists(owner, ways.path())
        else:
            search = Walk(graph, body, walk.least, walk.most, start)
            if call.function == "hops":
                found = search.hops(targets)
            elif call.function == "path":
                found = _lists(owner, search.path(targets))
            else:
                found = _lists(owner, search.paths(targets, allowed))
                allowed -= len(found.rows)
        pieces.append(Column(rows[places][found.rows], found.data))
    return owner.joined(pieces)


def by_set(
    owner: ColumnEvaluator, source: Argument | plan.ObjectSet, frame: Frame, rows: Rows
) -> Iterator[tuple[Rows | slice, Nodes]]:
    """Each set of objects that any of these rows has, after the positions of those that have it."""
    if not len(rows):
        return
    if isinstance(source, plan.ObjectSet):
        if not owner.survey.plan.slots[source]:
            yield slice(None), owner.evaluator.nodes(source)
            return
        members = owner.searches.members(source, frame)
    elif owner.is_shared(source):
        yield slice(None), owner.objects(source, Frame(1)).data
        return
    else:
        members = owner.objects(source, frame)
    sets, having = dict(members.groups()), defaultdict(list)
    for place, row in enumerate(rows.tolist()):
        having[tuple(sets.get(row, ()))].append(place)
    for objects, places in having.items():
        owner.graph.deadline.check()
        yield np.array(places), np.array(objects, np.int32)


def _lists(owner: ColumnEvaluator, ways: list[tuple[int, Nodes]]) -> Column:
    ways.sort(key=lambda way: way[0])
    nodes = np.concatenate([NO_NODES, *(way for _, way in ways)])
    distinct = columns.unique(nodes)
    objects = owner.reader.boxed(distinct)[distinct.searchsorted(nodes)].tolist()
    ends = pairwise(accumulate((len(way) for _, way in ways), initial=0))
    places = np.array([place for place, _ in ways], np.int64)
    return Column(places, columns.boxed([objects[start:end] for start, end in ends]))
