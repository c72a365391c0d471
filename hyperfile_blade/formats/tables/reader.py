"""Opens a table and hands it to the reader of edge lists or of object tables."""

from collections.abc import Iterator

from hyperfile_blade.formats.notices import with_repeats_counted
from hyperfile_blade.formats.options import ReadOptions, inapplicable
from hyperfile_blade.formats.source import Source
from hyperfile_blade.formats.tables.delimited import DelimitedTable
from hyperfile_blade.formats.tables.layout import find_layout
from hyperfile_blade.formats.tables.rows import Table
from hyperfile_blade.formats.tables.separators import find_separator
from hyperfile_blade.records import Item, Notice


def read_table(source: Source, options: ReadOptions) -> Iterator[Item]:
    if options.sheet is not None:
        raise inapplicable("sheet", source.label, "a text file")
    yield from source.decoding_notices()
    table = DelimitedTable(source, options.separator_character or find_separator(source))
    yield from with_repeats_counted(_items(table, source.label, options), source.label)


def _items(table: Table, label: str, options: ReadOptions) -> Iterator[Item]:
    from hyperfile_blade.formats.tables.edges import EdgeReader

    layout = find_layout(table, options)
    if layout is None:
        yield Notice(label, "the table has no rows")
        return
    options.check_applies("edges", label)
    yield from layout.title_notices(table)
    yield from EdgeReader(table, layout, options).items()
