"""The rows of a query with clauses: the columns that a statement gives, and their Python values."""

from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from itertools import chain
from operator import itemgetter
from typing import Any

import numpy as np

from hyperfile_blade.backends.answer import Table
from hyperfile_blade.backends.spool import Spool
from hyperfile_blade.backends.sql import values as sql
from hyperfile_blade.backends.sql.clauses import ITS_NAME, Layer
from hyperfile_blade.hil.clauses import Clauses, is_float
from hyperfile_blade.kinds import KINDS
from hyperfile_blade.postgres.arrays import Ids, unpack
from hyperfile_blade.postgres.cursors import Row
from hyperfile_blade.values import Object

Reader = Callable[[Row], Any]


class Layout:
    """The first column has `it`, or a group's packed objects. It is null if there is no row."""

    def __init__(self, clauses: Clauses, layer: Layer) -> None:
        self._names, self._item = clauses.names, layer.item
        self._is_grouped = clauses.it in layer.gathered
        self._may_repeat = self._is_grouped or bool(clauses.each)
        it = layer.stored[clauses.it]["pointer"]
        self.columns = [f"coalesce(array_send({it}), '')" if self._is_grouped else it]
        self._readers = [
            self._object(it, layer.stored[ITS_NAME]["string"])
            if column is clauses.it and ITS_NAME in layer.stored
            else self._reader(layer.stored[slot], is_float(column, clauses))
            for slot, column in clauses.columns
        ]

    def query(self, header: Sequence[str], large: int) -> str:
        """The header's columns follow a row's own. Its last two say whether to read any rows.

        The first `large` of them are sent only once.
        """
        names = [f"h{n}" for n in range(len(header))]
        shown = [f"CASE WHEN row_number() OVER () = 1 THEN {name} END" for name in names[:large]]
        own = f"SELECT {', '.join(self.columns)}\nFROM {self._item}"
        return (
            f"SELECT answer.*, {', '.join(shown + names[large:])}\n"
            f"FROM (SELECT {', '.join(header)} OFFSET 0) header ({', '.join(names)})\n"
            f"LEFT JOIN LATERAL ({own}\nWHERE {names[-2]} AND {names[-1]} OFFSET 0) answer ON true"
        )

    def table(self, batches: Iterator[list[Row]]) -> tuple[Row, Table, Ids]:
        """The header, the rows and the members. More than one batch goes to a file."""
        first, second = next(batches), next(batches, None)
        header = first[0][len(self.columns) :]
        first = [] if first[0][0] is None else first
        if second is None:
            table = Table(self._names, self._read(first), len(first))
            return header, table, self._distinct(self._members(first))
        spool, members, count = Spool(), [], 0
        for batch in chain([first, second], batches):
            spool.add(self._read(batch))
            members.append(self._distinct(self._members(batch)))
            count += len(batch)
        return header, Table(self._names, spool, count), self._distinct(np.concatenate(members))

    def _read(self, rows: list[Row]) -> list[tuple[Any, ...]]:
        if not self._readers:
            return [()] * len(rows)
        return list(zip(*[map(read, rows) for read in self._readers], strict=True))

    def _members(self, rows: list[Row]) -> Ids:
        if self._is_grouped and rows:
            return np.concatenate([unpack(row[0]) for row in rows])
        return np.array([row[0] for row in rows], np.int64)

    def _distinct(self, ids: Ids) -> Ids:
        return ids[np.sort(np.unique(ids, return_index=True)[1])] if self._may_repeat else ids

    def _reader(self, cells: sql.Cells, as_float: bool) -> Reader:
        readers = {form: self._cell(form, cells[form], as_float) for form in sql.in_order(cells)}
        if len(readers) == 1:
            return readers.popitem()[1]

        def read(row: Row) -> Any:
            found = [value for reader in readers.values() if (value := reader(row)) is not None]
            return (
                [item for items in found for item in items] if found[1:] else (found or [None])[0]
            )

        return read

    def _object(self, cell: str, name: str) -> Reader:
        at = len(self.columns)
        self.columns += [cell, name]
        return lambda row: row[at] and Object(row[at], row[at + 1])

    def _cell(self, form: str, cell: str, as_float: bool) -> Reader:
        at = len(self.columns)
        if form == sql.LINK:
            form, cell = "pointer[]", sql.ends_of(cell)
        if form == "pointer":
            return self._object(cell, sql.name_of(cell))
        self.columns.append(cell)
        if form == "pointer[]":
            self.columns.append(f"ARRAY(SELECT {sql.name_of('item')} FROM unnest({cell}) item)")
            return lambda row: row[at] and list(map(Object, row[at], row[at + 1]))
        kind = form.removesuffix("[]")
        if kind not in ("numeric", "time"):
            return itemgetter(at)
        convert = KINDS[kind].normalise if kind == "time" else float if as_float else _exact
        return _converted(at, convert, sql.is_list(form))


def _converted(at: int, convert: Callable[[Any], Any], is_list: bool) -> Reader:
    def read_list(row: Row) -> Sequence[Any] | None:
        return None if row[at] is None else list(map(convert, row[at]))

    return read_list if is_list else lambda row: None if row[at] is None else convert(row[at])


def _exact(number: int | float | Decimal) -> int | float | Decimal:
    if not isinstance(number, Decimal):
        return number
    whole = int(number)
    return whole if whole == number else Decimal(f"{number:f}".rstrip("0"))
