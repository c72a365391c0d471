"""Edge lists: rows to batches of links."""

from array import array
from collections.abc import Iterator

import numpy as np

from hyperfile_blade.errors import InputError
from hyperfile_blade.formats.notices import PARALLEL, UNSTORABLE
from hyperfile_blade.formats.options import ReadOptions
from hyperfile_blade.formats.tables.delimited import DelimitedTable
from hyperfile_blade.formats.tables.distinct import Numbering, Offsets
from hyperfile_blade.formats.tables.edge_columns import (
    choose_columns,
    has_attributes,
    other_columns,
)
from hyperfile_blade.formats.tables.headings import id_space, link_columns
from hyperfile_blade.formats.tables.layout import NUMERIC, Layout
from hyperfile_blade.formats.tables.link_values import link_columns_of
from hyperfile_blade.formats.tables.plain import Cells, plain_cells
from hyperfile_blade.formats.tables.rows import Row, Table
from hyperfile_blade.store.records import Item, LinkBatch, Notice
from hyperfile_blade.values import MAX_NAME_BYTES, describe, storable_text

BATCH_LINKS = 1_000_000
# Long names end a batch early, so that memory stays bounded.
_BATCH_BYTES = 100_000_000
# Past this the names are forgotten, and the store looks up those that come again.
_NUMBERING_BYTES = 500_000_000
# The values of Gephi's column "Type".
_WAYS = frozenset(("directed", "undirected", "mutual", ""))


class _Batch:
    """The cells of many links, as spans of one buffer."""

    def __init__(self, width: int) -> None:
        self.links = 0
        self._width = width
        self._content = bytearray()
        self._starts = array("q")
        self._sizes = array("q")

    @property
    def is_full(self) -> bool:
        return self.links >= BATCH_LINKS or len(self._content) >= _BATCH_BYTES

    def add(self, *cells: str) -> None:
        for name in cells:
            self._starts.append(len(self._content))
            self._content += name.encode(errors="replace")
            self._sizes.append(len(self._content) - self._starts[-1])
        self.links += 1

    def add_cells(self, cells: Cells) -> None:
        self._starts.frombytes((cells.starts + len(self._content)).tobytes())
        self._sizes.frombytes(cells.sizes.tobytes())
        self._content += cells.content
        self.links += len(cells.starts) // self._width

    def distinct(self, columns: slice, numbering: Numbering) -> tuple[list[str], Offsets]:
        starts, sizes = (
            np.frombuffer(spans, np.int64).reshape(-1, self._width)[:, columns].ravel()
            for spans in (self._starts, self._sizes)
        )
        return numbering.add(bytes(self._content), starts, sizes)


class EdgeReader:
    def __init__(self, table: Table, layout: Layout, options: ReadOptions) -> None:
        self._table = table
        self._layout = layout
        self._options = options
        self._columns = choose_columns(layout, options)
        self._prefixes = [options.prefix + id_space(layout.headings, c) for c in self._columns]
        self._max_bytes = MAX_NAME_BYTES - max(len(it.encode()) for it in self._prefixes)
        self._roles = other_columns(layout, self._columns)
        self._wanted = (*self._columns, *self._roles)
        self._batch = _Batch(len(self._wanted))
        self._numbering = Numbering()
        self._has_hash_name = False

    def items(self) -> Iterator[Item]:
        yield from self._layout_notices()
        table = self._table
        rows = table.rows(self._take_block) if isinstance(table, DelimitedTable) else table.rows()
        has_links = False
        for row in rows:
            if self._layout.is_data(row) and (notice := self._take_row(row)):
                yield notice
            if self._batch.is_full:
                yield from self._finish()
                self._batch, has_links = _Batch(len(self._wanted)), True
        if self._batch.links:
            yield from self._finish()
        elif not has_links:
            raise InputError(
                f"{self._layout.origin}: no row from here on holds a link; "
                "check --separator, --source-column and --target-column"
            )

    def _finish(self) -> Iterator[Item]:
        if self._numbering.nbytes >= _NUMBERING_BYTES:
            self._numbering = Numbering()
        earlier = len(self._numbering)
        names, ends = self._names()
        both_ways = np.full(len(ends), self._options.undirected)
        keys, key_cells = [""], np.zeros(len(ends), np.int64)
        values = []
        for at, own in enumerate(self._roles.values(), 2):
            texts, cells = self._batch.distinct(slice(at, at + 1), Numbering())
            if own.type == "TYPE":
                keys, key_cells = texts, cells
            elif own.key.lower() == "type" and _WAYS.issuperset(map(str.lower, texts)):
                is_mutual = [it.lower() in ("undirected", "mutual") for it in texts]
                both_ways |= np.array(is_mutual)[cells]
            else:
                values.append((own, texts, cells))
                if own.key == "Type" and "Undirected" in texts:
                    both_ways |= cells == texts.index("Undirected")
        # Each link is packed into one integer, which makes sorting cheap.
        mirrored = np.flatnonzero(both_ways & (ends[:, 0] != ends[:, 1]))
        rows = np.concatenate([np.arange(len(ends)), mirrored])
        packed = np.concatenate(
            [ends[:, 0] << 32 | ends[:, 1], ends[mirrored, 1] << 32 | ends[mirrored, 0]]
        )
        for number, key in enumerate(keys):
            chosen = np.flatnonzero(key_cells[rows] == number) if len(keys) > 1 else slice(None)
            links = packed[chosen]
            ordered = np.sort(links)
            distinct = ordered[np.diff(ordered, prepend=-1) != 0]
            if values and len(distinct) < len(links):
                yield Notice(self._layout.origin, PARALLEL)
            links = links if values else distinct
            columns = [
                column
                for own, texts, cells in values
                for column in link_columns_of(own, texts, cells[rows[chosen]])
            ]
            sources, targets = (links >> 32).astype(np.int32), (links & 0xFFFFFFFF).astype(np.int32)
            key = storable_text(key) or self._options.key
            yield LinkBatch(key, names, sources, targets, columns, earlier=earlier)
            names, earlier = [], earlier + len(names)

    def _names(self) -> tuple[list[str], Offsets]:
        """The names that are new, and the numbers of each row's source and target."""
        first, second = self._prefixes
        if first == second:
            names, ends = self._batch.distinct(slice(2), self._numbering)
            return [first + name for name in names] if first else names, ends.reshape(-1, 2)
        places: dict[str, int] = {}
        columns = []
        for at, prefix in enumerate(self._prefixes):
            ids, cells = self._batch.distinct(slice(at, at + 1), Numbering())
            numbers = [places.setdefault(prefix + it, len(places)) for it in ids]
            columns.append(np.array(numbers, np.int64)[cells])
        return list(places), np.column_stack(columns)

    def _take_block(self, block: str, line: int) -> bool:
        assert isinstance(self._table, DelimitedTable)
        layout = self._layout
        if line < layout.first_data_line:
            return False
        heading = layout.first.cell(self._columns[0]) if layout.has_header else ""
        cells = plain_cells(
            block, self._table.separator, layout.width, self._wanted, self._max_bytes, heading
        )
        if cells:
            self._batch.add_cells(cells)
        return cells is not None

    def _take_row(self, row: Row) -> Notice | None:
        written = source, target = row.cell(self._columns[0]), row.cell(self._columns[1])
        if "\0" in source or "\0" in target:
            source, target = storable_text(source), storable_text(target)
        if problem := self._problem(row, source, target):
            return Notice(self._table.at(row.line), problem, skipped=True)
        self._batch.add(source, target, *map(row.cell, self._roles))
        if (source, target) != written:
            return Notice(self._table.at(row.line), UNSTORABLE)
        if len(row.cells) > self._layout.width and not has_attributes(row):
            return Notice(self._table.at(row.line), "numbers after the link are left out")
        if row.cells[0].startswith("#") and not self._has_hash_name:
            self._has_hash_name = True
            reason = f"{describe(row.cells[0])} is read as a name; a comment starts with '# '"
            return Notice(self._table.at(row.line), reason)
        return None

    def _problem(self, row: Row, source: str, target: str) -> str | None:
        if not source or not target:
            return f"the row has no {'target' if source else 'source'}"
        # Weights on only some rows are harmless. Anything else may be half of a name.
        extra = row.cells[self._layout.width :]
        if extra and not (all(NUMERIC.fullmatch(cell) for cell in extra) or has_attributes(row)):
            return self._layout.too_wide
        if max(len(source.encode()), len(target.encode())) > self._max_bytes:
            return f"a name is longer than {MAX_NAME_BYTES:,} bytes"
        return None

    def _layout_notices(self) -> Iterator[Notice]:
        layout, options = self._layout, self._options
        is_chosen = options.source_column is not None or options.target_column is not None
        if layout.width > 2 and not is_chosen and not link_columns(layout.headings):
            source, target = (
                describe(layout.first.cell(column)) if layout.has_header else column + 1
                for column in self._columns
            )
            yield Notice(
                layout.origin,
                f"links run from column {source} to column {target}, and the others are "
                "their triples; --source-column and --target-column choose others",
            )
        if options.header is not None or link_columns(layout.headings):
            return
        shown = describe(layout.first.cells)
        if layout.has_header and not is_chosen:
            yield Notice(layout.origin, f"{shown} is read as a header; if not, give --no-header")
        elif not layout.has_header and self._first_row_is_isolated():
            yield Notice(layout.origin, f"{shown} is read as a link; for a header, give --header")

    def _first_row_is_isolated(self) -> bool:
        """Its names do not come again."""
        first, *others = (
            [row.cell(column) for column in self._columns] for row in self._layout.sample
        )
        names = [name for pair in others for name in pair]
        is_worded = not any(character.isdigit() for character in "".join(first))
        return is_worded and bool(names) and set(names).isdisjoint(first)
