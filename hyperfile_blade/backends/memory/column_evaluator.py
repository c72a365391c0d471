"""Computes a column for all the rows of a frame."""

from collections.abc import Callable, Mapping

import numpy as np

from hyperfile_blade.backends.memory import aggregates, columns, operators
from hyperfile_blade.backends.memory.columns import LINK, NULL, Column
from hyperfile_blade.backends.memory.frames import Frame
from hyperfile_blade.backends.memory.pairs import TooManyPairsError, require_few
from hyperfile_blade.backends.memory.row_searches import RowSearches, SetEvaluator
from hyperfile_blade.backends.memory.value_needs import LinkValuesOf
from hyperfile_blade.hil.clauses import Argument, Call, Key, Literal, Members, Slot

Functions = Mapping[str, Callable[["ColumnEvaluator", Call, Frame], Column]]


class ColumnEvaluator:
    def __init__(self, evaluator: SetEvaluator, functions: Functions) -> None:
        self.evaluator, self.graph, self.reader = evaluator, evaluator.graph, evaluator.reader
        self.survey, self.searches = evaluator.survey, RowSearches(evaluator, self.objects)
        self._functions = functions
        self._shared: dict[int, Column] = {}

    def one(self, node: Argument, frame: Frame) -> Column:
        """Each row's least value."""
        if self.is_shared(node):
            return columns.repeated(
                aggregates.least(self.shared(node), self.reader).data, frame.count
            )
        return self._in_batches(node, frame, aggregates.least)

    def distinct(self, node: Argument, frame: Frame) -> Column:
        return self._in_batches(node, frame, aggregates.distinct)

    def holds(self, node: Argument, frame: Frame) -> operators.Truths:
        return operators.truths(self.one(node, frame), frame.count)

    def objects(self, node: Argument, frame: Frame) -> Column:
        return aggregates.distinct(self.reader.objects_in(self.values(node, frame)), self.reader)

    def subject(self, call: Call, frame: Frame) -> Column:
        """The one object that the call is about."""
        assert call.subject
        return self.reader.objects_in(aggregates.least(frame[call.subject], self.reader))

    def is_shared(self, node: Argument) -> bool:
        return not isinstance(node, Slot) and not self.survey.slots[id(node)]

    def shared(self, node: Argument) -> Column:
        """The values of a column that is the same in every row, as one row."""
        if id(node) not in self._shared:
            self._shared[id(node)] = self._compute(node, Frame(1))
        return self._shared[id(node)]

    def values(self, node: Argument, frame: Frame) -> Column:
        if not self.is_shared(node):
            return self._compute(node, frame)
        if len(data := self.shared(node).data) > 1:
            require_few(len(data) * frame.count, frame.count)
        return columns.repeated(data, frame.count)

    def joined(self, pieces: list[Column]) -> Column:
        """Columns of the same frame, as one."""
        pieces = [piece for piece in pieces if len(piece.rows)] or [NULL]
        if len(pieces) == 1:
            return pieces[0]
        if len({piece.data.dtype for piece in pieces}) > 1:
            pieces = [Column(rows, self.reader.boxed(data)) for rows, data in pieces]
        whole = Column(*map(np.concatenate, zip(*pieces, strict=True)))
        return whole.where(np.argsort(whole.rows, kind="stable"))

    def _in_batches(self, node: Argument, frame: Frame, finish: Callable[..., Column]) -> Column:
        """If all the rows' values would take too much memory, each half is finished by itself."""
        try:
            return finish(self.values(node, frame), self.reader)
        except TooManyPairsError:
            pass
        pieces = []
        for half in np.array_split(np.arange(frame.count), 2):
            rows, data = self._in_batches(node, frame.take(half), finish)
            pieces.append(Column(half[rows], data))
        return self.joined(pieces)

    def _compute(self, node: Argument, frame: Frame) -> Column:
        if isinstance(node, Slot):
            return frame[node]
        self.graph.deadline.check()
        if isinstance(node, Key):
            need = self.survey.values[id(node)]
            if not isinstance(need, LinkValuesOf):
                return self.reader.of_objects(need, self.objects(node.of, frame))
            links = self.values(node.of, frame)
            return self.reader.of_links(need, links) if links.data.dtype == LINK else NULL
        if isinstance(node, Call):
            return self._functions[node.function](self, node, frame)
        if isinstance(node, Members):
            return self.searches.members(self.survey.sets[id(node.search)], frame)
        assert isinstance(node, Literal)
        operand, arguments = node.operand, self.evaluator.arguments
        if operand.kind == "pointer":
            return columns.repeated(self.graph.nodes(arguments.ids((operand,))), 1)
        value = arguments[operand]
        return columns.repeated(columns.array_of(value if type(value) is tuple else [value]), 1)
