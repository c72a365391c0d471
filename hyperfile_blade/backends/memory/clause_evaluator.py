"""The evaluator with clauses, which it applies to all rows at once."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from hyperfile_blade.backends.answer import Table
from hyperfile_blade.backends.arguments import Arguments
from hyperfile_blade.backends.evaluator import Evaluator
from hyperfile_blade.backends.memory import aggregates, columns, row_order
from hyperfile_blade.backends.memory.cached_graph import CachedGraph
from hyperfile_blade.backends.memory.clause_needs import Survey
from hyperfile_blade.backends.memory.column_evaluator import ColumnEvaluator
from hyperfile_blade.backends.memory.column_functions import FUNCTIONS
from hyperfile_blade.backends.memory.columns import NODE, Column, Data
from hyperfile_blade.backends.memory.frames import Frame
from hyperfile_blade.backends.memory.node_numbers import Nodes
from hyperfile_blade.backends.memory.pairs import Pairs
from hyperfile_blade.backends.memory.value_needs import ValuesOf
from hyperfile_blade.backends.memory.value_reader import ValueReader
from hyperfile_blade.backends.search import passing
from hyperfile_blade.hil import plan
from hyperfile_blade.hil.clauses import Clauses, Order, Slot
from hyperfile_blade.values import Object

# For clauses inside a column: the outer row that a row belongs to.
_OWNER = Slot("owner")
_BATCH = 10_000


class ClauseEvaluator(Evaluator):
    def __init__(
        self, graph: CachedGraph, arguments: Arguments, survey: Survey, reader: ValueReader
    ) -> None:
        super().__init__(graph, arguments)
        self.graph, self.arguments, self.survey, self.reader = graph, arguments, survey, reader
        self.columns = ColumnEvaluator(self, FUNCTIONS)

    def inner_rows(self, part: plan.Rows, start: Column, outer: Frame) -> Pairs:
        """For each outer row, the objects that are left of its own."""
        frame = outer.each(part.clauses.it, start)
        frame.held[_OWNER] = columns.full(start.rows)
        frame = self._kept(part, frame, is_inner=True)
        if part.clauses.limit or part.clauses.offset:
            order = Order(_OWNER), *part.clauses.order
            rows = row_order.sorted_rows(frame, order, self.columns.one, self.reader)
            owners, (first, end) = frame[_OWNER].data[rows], self._window(part.clauses)
            places = np.arange(len(rows)) - owners.searchsorted(owners)
            frame = frame.take(rows[(first <= places) & (places < end)])
        rows, nodes = frame[part.clauses.it]
        return columns.unique(columns.paired(frame[_OWNER].data[rows], nodes))

    def _compute(self, part: plan.ObjectSet) -> Nodes:
        if isinstance(part, plan.Held):
            return self.columns.objects(part.values, Frame(1)).data
        if not isinstance(part, plan.Rows):
            return super()._compute(part)
        clauses, is_shown = part.clauses, part is self.survey.plan.rows
        frame = Frame(len(start := self.nodes(part.start)))
        frame.held[clauses.it] = columns.full(start)
        frame = self._kept(part, frame, is_inner=False)
        if is_shown or clauses.limit or clauses.offset:
            (first, end), one = self._window(clauses), self.columns.one
            frame = row_order.leading(frame, clauses.order, end, one, self.reader)
            if frame.count > 1 or first or not end:
                rows = row_order.sorted_rows(frame, clauses.order, one, self.reader)
                frame = frame.take(rows[first:end])
        if is_shown:
            cells = [self._cells(frame[slot], frame.count) for slot, _ in clauses.columns]
            self._answer.table = Table(clauses.names, _TableRows(cells, frame.count), frame.count)
        return self.graph.marks().add(frame[clauses.it].data)

    def _kept(self, part: plan.Rows, frame: Frame, *, is_inner: bool) -> Frame:
        """The rows that are to be sorted."""
        clauses, evaluate = part.clauses, self.columns
        for slot in clauses.retrieved:
            frame.held[slot] = self._retrieved(part, slot.name, frame[clauses.it])
        for slot, column in clauses.each:
            frame = frame.each(slot, evaluate.distinct(column, frame))
        if clauses.where is not None:
            frame = frame.take(np.flatnonzero(evaluate.holds(clauses.where, frame)))
        if clauses.groups is not None:
            frame.identity = None if is_inner or clauses.each else clauses.it
            keys = [(_OWNER, frame[_OWNER])] if is_inner else []
            keys += [(slot, evaluate.distinct(column, frame)) for slot, column in clauses.groups]
            frame = frame.grouped(keys, self.reader)
        selected = {slot: partial(evaluate.one, column) for slot, column in clauses.columns}
        frame.fillers = {**frame.fillers, **selected}
        if clauses.having is not None:
            frame = frame.take(np.flatnonzero(evaluate.holds(clauses.having, frame)))
        return frame

    def _window(self, clauses: Clauses) -> tuple[int, int]:
        most = 1 << 60
        first = min(self.arguments[clauses.offset], most) if clauses.offset else 0
        return first, first + (min(self.arguments[clauses.limit], most) if clauses.limit else most)

    def _retrieved(self, part: plan.Rows, name: str, members: Column) -> Column:
        pieces = []
        for retrieval in (each for each in part.retrievals if each.name == name):
            objects, binding = retrieval.objects, retrieval.binding
            assert isinstance(objects, plan.Reached)
            sets, marks = self.tested_by(objects.search), self.graph.marks()
            marks.add(passing(self.graph, binding.guard, self.nodes(objects), sets))
            having = members.where(marks.contains(members.data))
            pieces.append(self.reader.of_objects(ValuesOf(binding.match, binding.field), having))
        if carried := self._answer.columns.get(name):
            owners = zip(members.rows.tolist(), self.graph.ids(members.data).tolist(), strict=True)
            found = [(row, value) for row, owner in owners for value in carried.get(owner, ())]
            rows = np.array([row for row, _ in found], np.int64)
            values = Column(rows, columns.boxed([value for _, value in found]))
            others = np.array([type(value) is not Object for _, value in found], bool)
            pieces += [self.reader.objects_in(values), values.where(others)]
        return aggregates.distinct(self.columns.joined(pieces), self.reader)

    def _cells(self, column: Column, count: int) -> tuple[Data, Data | None]:
        """An item for each row. Objects are ids and names for now, with the id 0 for null."""
        rows, data = column
        if data.dtype == NODE:
            ids, names = Column(rows, self.graph.ids(data)), Column(rows, self.reader.names(data))
            return ids.spread(count, 0), names.spread(count, None)
        if len(rows) < count or data.dtype == columns.LINK:
            data = Column(rows, self.reader.boxed(data)).spread(count, None)
        return data, None


class _TableRows:
    """Makes Python's objects of a batch of rows at a time."""

    def __init__(self, cells: list[tuple[Data, Data | None]], count: int) -> None:
        self._cells, self._count = cells, count

    def __iter__(self) -> Iterator[tuple[Any, ...]]:
        for start in range(0, self._count, _BATCH):
            batch = slice(start, start + _BATCH)
            lists = [_listed(*cells, batch) for cells in self._cells]
            yield from zip(*lists, strict=True) if lists else [()]  # From a bare `group by ()`.


def _listed(data: Data, names: Data | None, batch: slice) -> list[Any]:
    values: list[Any] = data[batch].tolist()
    if names is None:
        return values
    return [Object(n, name) if n else None for n, name in zip(values, names[batch], strict=True)]
