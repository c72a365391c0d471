"""Edge lists: rows to batches of links."""

from array import array
from collections.abc import Iterator

import numpy as np

from hyperfile_blade.errors import InputError
from hyperfile_blade.formats.notices import UNSTORABLE
from hyperfile_blade.formats.options import ReadOptions
from hyperfile_blade.formats.tables.delimited import DelimitedTable
from hyperfile_blade.formats.tables.distinct import Numbering
from hyperfile_blade.formats.tables.headings import link_columns
from hyperfile_blade.formats.tables.layout import NUMERIC, Layout
from hyperfile_blade.formats.tables.plain import Cells, plain_cells
from hyperfile_blade.formats.tables.rows import Row, Table
from hyperfile_blade.store.records import Item, LinkBatch, Notice
from hyperfile_blade.values import MAX_NAME_BYTES, describe, storable_text

BATCH_LINKS = 1_000_000
# Long names end a batch early, so that memory stays bounded.
_BATCH_BYTES = 100_000_000
# Past this the names are forgotten, and the store looks up those that come again.
_NUMBERING_BYTES = 500_000_000
_ARROWS = frozenset(("->", "-->", "=>", "→"))


class _Batch:
    """The cells of many links, as spans of one buffer."""

    def __init__(self, earlier: "_Batch | None" = None) -> None:
        self.links = 0
        goes_on = earlier and earlier._numbering.nbytes < _NUMBERING_BYTES
        self._numbering: Numbering = earlier._numbering if earlier and goes_on else Numbering()
        self._content = bytearray()
        self._starts = array("q")
        self._sizes = array("q")

    @property
    def is_full(self) -> bool:
        return self.links >= BATCH_LINKS or len(self._content) >= _BATCH_BYTES

    def add(self, source: str, target: str) -> None:
        for name in (source, target):
            self._starts.append(len(self._content))
            self._content += name.encode(errors="replace")
            self._sizes.append(len(self._content) - self._starts[-1])
        self.links += 1

    def add_cells(self, cells: Cells) -> None:
        self._starts.frombytes((cells.starts + len(self._content)).tobytes())
        self._sizes.frombytes(cells.sizes.tobytes())
        self._content += cells.content
        self.links += len(cells.starts) // 2

    def finish(self, options: ReadOptions) -> LinkBatch:
        """The distinct links. Each is packed into one integer, which makes sorting cheap."""
        starts, sizes = np.frombuffer(self._starts, np.int64), np.frombuffer(self._sizes, np.int64)
        earlier = len(self._numbering)
        names, positions = self._numbering.add(bytes(self._content), starts, sizes)
        links = positions[::2] << 32 | positions[1::2]
        if options.undirected:
            links = np.concatenate([links, (links & 0xFFFFFFFF) << 32 | links >> 32])
        links.sort()
        links = links[np.diff(links, prepend=-1) != 0]
        if options.prefix:
            names = [options.prefix + name for name in names]
        sources, targets = (links >> 32).astype(np.int32), (links & 0xFFFFFFFF).astype(np.int32)
        return LinkBatch(options.key, names, sources, targets, earlier=earlier)


class EdgeReader:
    def __init__(self, table: Table, layout: Layout, options: ReadOptions) -> None:
        self._table = table
        self._layout = layout
        self._options = options
        self._columns = _choose_columns(layout, options)
        self._max_bytes = MAX_NAME_BYTES - len(options.prefix.encode())
        self._batch = _Batch()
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
                yield self._batch.finish(self._options)
                self._batch, has_links = _Batch(self._batch), True
        if self._batch.links:
            yield self._batch.finish(self._options)
        elif not has_links:
            raise InputError(
                f"{self._layout.origin}: no row from here on holds a link; "
                "check --separator, --source-column and --target-column"
            )

    def _take_block(self, block: str, line: int) -> bool:
        assert isinstance(self._table, DelimitedTable)
        layout = self._layout
        if line < layout.first_data_line:
            return False
        heading = layout.first.cell(self._columns[0]) if layout.has_header else ""
        cells = plain_cells(
            block, self._table.separator, layout.width, self._columns, self._max_bytes, heading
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
        self._batch.add(source, target)
        if (source, target) != written:
            return Notice(self._table.at(row.line), UNSTORABLE)
        if len(row.cells) > self._layout.width and not _has_attributes(row):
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
        if extra and not (all(NUMERIC.fullmatch(cell) for cell in extra) or _has_attributes(row)):
            return self._layout.too_wide
        if max(len(source.encode()), len(target.encode())) > self._max_bytes:
            return f"a name is longer than {MAX_NAME_BYTES:,} bytes"
        return None

    def _layout_notices(self) -> Iterator[Notice]:
        layout, options = self._layout, self._options
        is_chosen = options.source_column is not None or options.target_column is not None
        if layout.width > 2 and not is_chosen:
            source, target = (
                describe(layout.first.cell(column)) if layout.has_header else column + 1
                for column in self._columns
            )
            yield Notice(
                layout.origin,
                f"links run from column {source} to column {target}, and the others are left out; "
                "--source-column and --target-column choose others",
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


def _has_attributes(row: Row) -> bool:
    """NetworkX ends each row with a dictionary, whose blanks part it into cells."""
    return row.cell(2).startswith("{") and row.cells[-1].endswith("}")


def _may_hold_names(layout: Layout, column: int) -> bool:
    """Not so if it is empty, all arrows, or the numbers that pandas and R put before each row."""
    cells = [row.cell(column) for row in layout.sample]
    if layout.width > 2 and column == 1 and _ARROWS.issuperset(cells):
        return False
    if layout.width > 2 and column == 0 and layout.has_header and not layout.first.cell(0):
        return any(cells) and not all(cell.isdigit() for cell in cells)
    return any(cells)


def _choose_columns(layout: Layout, options: ReadOptions) -> tuple[int, int]:
    if layout.width < 2:
        raise InputError(
            f"{layout.origin}: an edge list needs two columns, and this has one; "
            "give --separator, or --format objects for a list of names"
        )
    filled = [c for c in range(layout.width) if _may_hold_names(layout, c)]
    known = link_columns(layout.headings)
    source, target = known or (filled[:2] if len(filled) > 1 else (0, 1))
    if options.source_column is not None:
        chosen = layout.column(options.source_column, "source_column")
        source, target = chosen, source if chosen == target else target
    if options.target_column is not None:
        chosen = layout.column(options.target_column, "target_column")
        if chosen == source and options.source_column is not None:
            raise InputError(f"{layout.origin}: the source and the target are the same column")
        source, target = target if chosen == source else source, chosen
    is_settled = options.source_column is not None and options.target_column is not None
    if layout.has_header and not known and not is_settled and _has_more_names(layout, filled):
        raise InputError(
            f"{layout.origin}: {layout.columns_text()}; give --source-column and "
            "--target-column for an edge list, or --name-column for one object per row"
        )
    return source, target


def _has_more_names(layout: Layout, filled: list[int]) -> bool:
    """Whether the columns are other than two of like names followed by weights."""
    numeric = [all(NUMERIC.fullmatch(row.cell(c)) for row in layout.sample) for c in filled]
    return len(filled) > 2 and (numeric[0] != numeric[1] or not all(numeric[2:]))
