"""What each function and operator of `hil.functions` computes."""

from functools import partial

import numpy as np

from hyperfile_blade.backends.memory import aggregates, columns, operators, route_functions
from hyperfile_blade.backends.memory.clause_needs import ScoresOf, links_read
from hyperfile_blade.backends.memory.column_evaluator import ColumnEvaluator, Functions
from hyperfile_blade.backends.memory.columns import LINK, Column
from hyperfile_blade.backends.memory.frames import Frame
from hyperfile_blade.backends.memory.graph_functions import (
    End,
    components_of,
    links_between,
    ranks_of,
)
from hyperfile_blade.backends.memory.score_table import ScoreTable
from hyperfile_blade.hil import functions
from hyperfile_blade.hil.clauses import Argument, Call, Members, PerObject
from hyperfile_blade.hil.text_tests import scoring
from hyperfile_blade.postgres.arrays import among


def _aggregate(owner: ColumnEvaluator, call: Call, frame: Frame) -> Column:
    source, each = call.arguments[0], call.arguments[-1]
    if call.function == "count" and isinstance(each, Members):
        counted = owner.searches.count(owner.survey.sets[id(each.search)], frame)
        if counted is not None:
            return counted
    values = owner.values(source, frame)
    if isinstance(each, PerObject):
        if values.data.dtype != LINK:
            values = aggregates.distinct(owner.reader.objects_in(values), owner.reader)
        if owner.survey.slots[id(each)]:
            places, data = owner.one(each.column, frame.each(each.it, values))
        else:  # An object that many rows have is looked at once.
            alone = Frame(len(objects := columns.unique(values.data)))
            alone.held[each.it] = columns.full(objects)
            places, data = owner.one(each.column, alone).take(objects.searchsorted(values.data))
        values = Column(values.rows[places], data)
    return aggregates.AGGREGATES[call.function](values, frame.count, owner.reader)


def _compare(owner: ColumnEvaluator, call: Call, frame: Frame) -> Column:
    shared = next((side for side in (1, 0) if owner.is_shared(call.arguments[side])), None)
    left, right = (
        owner.shared(node) if side == shared else owner.values(node, frame)
        for side, node in enumerate(call.arguments)
    )
    sign = call.function
    return columns.full(operators.compare(sign, left, right, frame.count, owner.reader, shared))


def _calculate(owner: ColumnEvaluator, call: Call, frame: Frame) -> Column:
    left, right = (owner.one(node, frame) for node in call.arguments)
    return operators.calculate(call.function, left, right, frame.count)


def _connect(owner: ColumnEvaluator, call: Call, frame: Frame) -> Column:
    """`and` and `or`. Each side sees only the rows that those before it have left open."""
    decisive = call.function == "or"
    outcome, rows = np.full(frame.count, decisive), np.arange(frame.count)
    for node in call.arguments:
        rest = frame if len(rows) == frame.count else frame.take(rows)
        rows = rows[owner.holds(node, rest) != decisive]
    outcome[rows] = not decisive
    return columns.full(outcome)


def _coalesce(owner: ColumnEvaluator, call: Call, frame: Frame) -> Column:
    pieces, rows = [], np.arange(frame.count)
    for node in call.arguments:
        found, data = owner.one(node, frame if len(rows) == frame.count else frame.take(rows))
        pieces.append(Column(rows[found], data))
        if not len(rows := np.delete(rows, found)):
            break
    return owner.joined(pieces)


def _is_null(owner: ColumnEvaluator, call: Call, frame: Frame) -> Column:
    return columns.full(~among(np.arange(frame.count), owner.values(call.arguments[0], frame).rows))


def _name(owner: ColumnEvaluator, call: Call, frame: Frame) -> Column:
    rows, nodes = owner.reader.objects_in(owner.one(call.arguments[0], frame))
    return columns.without_nulls(rows, owner.reader.names(nodes).tolist())


def _link(owner: ColumnEvaluator, call: Call, frame: Frame) -> Column:
    def end(node: Argument) -> End:
        if node is not None and owner.is_shared(node):
            return columns.unique(owner.reader.objects_in(owner.shared(node)).data)
        return None if node is None else owner.objects(node, frame)

    ends = [end(node) for node in call.arguments[::2]]
    return links_between(owner.graph, links_read(call), ends, frame.count)


def _pagerank(owner: ColumnEvaluator, call: Call, frame: Frame) -> Column:
    rows, nodes = owner.subject(call, frame)
    rank = partial(ranks_of, owner.graph, links_read(call))
    if len(call.arguments) == 1:
        return Column(rows, rank(None, nodes))
    ranks, jumps = np.zeros(len(rows)), call.arguments[1]
    for places, objects in route_functions.by_set(owner, jumps, frame, rows):
        ranks[places] = rank(objects, nodes[places])
    return Column(rows, ranks)


def _component(owner: ColumnEvaluator, call: Call, frame: Frame) -> Column:
    (rows, nodes), strong = owner.subject(call, frame), call.function != "component"
    return Column(
        rows, components_of(owner.graph, owner.reader, links_read(call), nodes, strong=strong)
    )


def _score(owner: ColumnEvaluator, call: Call, frame: Frame) -> Column:
    rows, nodes = owner.subject(call, frame)
    table = owner.graph.entry(ScoresOf(*scoring(call)), ScoreTable)
    return Column(rows, table.of(nodes, owner.graph.numbering.count))


FUNCTIONS: Functions = {
    **dict.fromkeys(aggregates.AGGREGATES, _aggregate),
    **dict.fromkeys(functions.COMPARISONS, _compare),
    **dict.fromkeys(functions.ARITHMETIC, _calculate),
    **dict.fromkeys(("and", "or"), _connect),
    **dict.fromkeys(("hops", "path", "paths", "cost"), route_functions.route),
    **dict.fromkeys(("component", "strong_component"), _component),
    **dict.fromkeys(
        ("year", "month", "day"),
        lambda owner, call, frame: operators.date_part(
            call.function, owner.one(call.arguments[0], frame)
        ),
    ),
    "not": lambda owner, call, frame: columns.full(~owner.holds(call.arguments[0], frame)),
    "is null": _is_null,
    "coalesce": _coalesce,
    "name": _name,
    "link": _link,
    "pagerank": _pagerank,
    "score": _score,
}
