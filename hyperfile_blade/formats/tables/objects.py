"""Object tables: one object per row, one typed triple per cell."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, pairwise
from typing import Any

from hyperfile_blade.errors import InputError
from hyperfile_blade.formats.notices import UNSTORABLE
from hyperfile_blade.formats.options import ReadOptions, flag
from hyperfile_blade.formats.tables.columns import Column, Spelling
from hyperfile_blade.formats.tables.delimited import split_cells
from hyperfile_blade.formats.tables.headings import folded, id_space, name_column, role
from hyperfile_blade.formats.tables.layout import Layout
from hyperfile_blade.formats.tables.link_values import typed_triples
from hyperfile_blade.formats.tables.pointers import Existing, PointerCells
from hyperfile_blade.formats.tables.rows import Row, Table
from hyperfile_blade.formats.tables.spellings import number_readings
from hyperfile_blade.store.records import Item, Notice, Record
from hyperfile_blade.values import MAX_NAME_BYTES, describe, storable_text

MAX_COLUMNS = 100_000

_TOTALS = ("total", "totals", "grandtotal", "sum")
_SETTLED_BY = {"Number": "decimal_mark", "Date": "date_order"}


class _SharedNameError(InputError):
    pass


def read_objects(
    table: Table, layout: Layout, options: ReadOptions, existing: Existing
) -> Iterator[Item]:
    """Where rows share a name, their ids name them. That shows before any row is passed on."""
    try:
        yield from ObjectReader(table, layout, options, existing).items()
    except _SharedNameError as error:
        words = list(map(folded, layout.headings))
        if options.name_column is not None or not {"id", "name"} <= set(words):
            raise InputError(str(error)) from None
        yield Notice(layout.origin, "rows share a name, so each is named by its id")
        options = replace(options, name_column=str(words.index("id") + 1))
        yield from read_objects(table, layout, options, existing)


class ObjectReader:
    """Reads the table twice: first for the type of each column, then for the objects."""

    def __init__(
        self, table: Table, layout: Layout, options: ReadOptions, existing: Existing
    ) -> None:
        self._existing = existing
        self._pointers = PointerCells(options.prefix)
        self._table = table
        self._layout = layout
        self._options = options
        self._name_position = self._find_name_column()
        self._prefix = options.prefix + id_space(layout.headings, self._name_position)
        self._columns = self._make_columns()
        self._roles = {it.key: role(it.key) for it in self._columns.values() if not it.forced}
        for column in self._columns.values():
            if not column.forced and self._roles[column.key].type:
                column.forced = "declared"
        # For each name, its first line and a hash of that row.
        self._first_rows: dict[str, tuple[int, int]] = {}

    def items(self) -> Iterator[Item]:
        if self._options.format is None and self._layout.width == 2:
            reason = "each row is read as an object; for links, give --format edges"
            yield Notice(self._layout.origin, reason)
        for row, is_last in self._data():
            if not self._problem(row, is_last):
                self._observe(row)
        yield from self._settle_types()
        self._pointers.settle(self._first_rows, self._existing)
        for row, is_last in self._data():
            origin = self._table.at(row.line)
            if problem := self._problem(row, is_last):
                yield Notice(origin, problem, skipped=True)
            elif self._first_rows[self._name(row)][0] != row.line:
                yield Notice(origin, "the row repeats an earlier one", skipped=True)
            else:
                yield from self._record(row, origin)

    def _data(self) -> Iterator[tuple[Row, bool]]:
        """Each row of data, and whether it is the last."""
        rows = filter(self._layout.is_data, self._table.rows())
        for row, following in pairwise(chain(rows, [None])):
            if row:
                yield row, following is None

    def _find_name_column(self) -> int:
        layout = self._layout
        if self._options.name_column is not None:
            return layout.column(self._options.name_column, "name_column")
        found = name_column(layout.headings)
        if found is None and layout.has_header and layout.width > 1:
            raise InputError(
                f"{layout.origin}: give --name-column to say which column names the objects; "
                + layout.columns_text()
            )
        return found or 0

    def _make_columns(self) -> dict[int, Column]:
        options, layout = self._options, self._layout
        if layout.width > MAX_COLUMNS:
            raise InputError(f"{layout.origin}: a table has at most {MAX_COLUMNS:,} columns")
        forced = {
            layout.column(wanted, option): type_name
            for option, type_name in (("text_columns", "String"), ("pointer_columns", "Pointer"))
            for wanted in split_cells(getattr(options, option) or "", ",") or ()
            if wanted
        }
        return {
            position: Column(
                (layout.has_header and storable_text(layout.first.cell(position)))
                or f"column {position + 1}",
                forced.get(position),
                options.decimal_mark,
                options.date_order,
            )
            for position in range(layout.width)
            if position != self._name_position
        }

    def _name(self, row: Row) -> str:
        return self._prefix + storable_text(row.cell(self._name_position))

    def _problem(self, row: Row, is_last: bool) -> str | None:
        if is_last and self._is_total(row):
            return "the row is a total"
        if not row.cell(self._name_position):
            return "the row has no name"
        if len(row.cells) > self._layout.width:
            return self._layout.too_wide
        if len(self._name(row).encode()) > MAX_NAME_BYTES:
            return f"its name is longer than {MAX_NAME_BYTES:,} bytes"
        return None

    def _is_total(self, row: Row) -> bool:
        label, *figures = (cell for cell in row.cells if cell)
        return folded(label) in _TOTALS and bool(figures) and all(map(number_readings, figures))

    def _observe(self, row: Row) -> None:
        name, content = self._name(row), hash(tuple(row.cells))
        line, first_content = self._first_rows.setdefault(name, (row.line, content))
        if content != first_content:
            raise _SharedNameError(
                f"{self._table.at(row.line)}: {describe(name)} already names a different row, "
                f"number {line}; give --name-column a column whose values are unique"
            )
        for column, cell in self._filled(row):
            column.observe(row.line, cell)
            if column.forced == "Pointer":
                self._pointers.observe(storable_text(cell))

    def _filled(self, row: Row) -> list[tuple[Column, str]]:
        """A short row under a wide header costs only its own cells."""
        name, columns = self._name_position, self._columns
        return [(columns[at], cell) for at, cell in enumerate(row.cells) if cell and at != name]

    def _settle_types(self) -> Iterator[Notice]:
        typed = [(c, spelling) for c in self._columns.values() if (spelling := c.spelling)]
        shared: dict[str, set[str]] = {}
        for _, spelling in typed:
            conventions = set(spelling.conventions)
            shared[spelling.type_name] = shared.get(spelling.type_name, conventions) & conventions
        for column, spelling in typed:
            self._settle(column, spelling, shared[spelling.type_name])
            shared[spelling.type_name].intersection_update(spelling.conventions)
        for column in self._columns.values():
            for spelling in (column.numbers, column.dates):
                if (cell := spelling.first_misfit) and spelling.fits >= spelling.misfits:
                    yield Notice(
                        self._table.at(cell.line),
                        f"the column {describe(column.key)} is kept as text, because "
                        f"{describe(cell.text)} is not a {spelling.type_name.lower()} "
                        "like the others",
                    )

    def _settle(self, column: Column, spelling: Spelling, shared: set[str]) -> None:
        """Where a column can be read in two ways, the rest of the table may show which."""
        if spelling.dispute():
            agreed = [c for c in spelling.conventions if c in shared]
            spelling.conventions = agreed or spelling.conventions
        if spelling.dispute() and self._table.decimal_mark in spelling.conventions:
            spelling.conventions = [self._table.decimal_mark]
        if cell := spelling.dispute():
            option = flag(_SETTLED_BY[spelling.type_name])
            choices = " or ".join(f"{option} {c!r}" for c in spelling.conventions)
            raise InputError(
                f"{self._table.at(cell.line)}: {describe(cell.text)} in the column "
                f"{describe(column.key)} can be read in more than one way; give {choices}, "
                "or name the column in --text-columns"
            )

    def _record(self, row: Row, origin: str) -> Iterator[Item]:
        if any("\0" in cell for cell in row.cells):
            yield Notice(origin, UNSTORABLE)
        triples: list[tuple[str, str, Any]] = []
        for column, cell in self._filled(row):
            text = storable_text(cell)
            if column.forced == "Pointer":
                for name in self._pointers.names(text):
                    if self._pointers.is_known(name):
                        triples.append(("Pointer", column.key, self._options.prefix + name))
                    else:
                        triples.append(("String", "broken", name))
                        yield Notice(origin, self._names_nothing(column))
            elif column.forced == "declared":
                triples += typed_triples(self._roles[column.key], text)
            elif triple := column.triple(text):
                triples.append(triple)
        yield Record(self._name(row), list(dict.fromkeys(triples)), origin=origin)

    @staticmethod
    def _names_nothing(column: Column) -> str:
        return (
            f"the column {describe(column.key)} names an object that does not exist, which makes "
            "a broken link; import that object first, or check --name-column"
        )
