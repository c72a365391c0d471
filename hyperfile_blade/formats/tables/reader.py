"""Opens a table and hands it to the reader of edge lists or of object tables."""

from collections.abc import Iterator
from dataclasses import fields, replace

from hyperfile_blade.formats.notices import with_repeats_counted
from hyperfile_blade.formats.options import TABLE_FORMATS, ReadOptions, inapplicable
from hyperfile_blade.formats.source import Source
from hyperfile_blade.formats.tables.delimited import DelimitedTable
from hyperfile_blade.formats.tables.edges import EdgeReader
from hyperfile_blade.formats.tables.headings import link_columns, name_column
from hyperfile_blade.formats.tables.layout import find_layout
from hyperfile_blade.formats.tables.objects import ObjectReader
from hyperfile_blade.formats.tables.pointers import Existing
from hyperfile_blade.formats.tables.rows import Table
from hyperfile_blade.formats.tables.separators import find_separator
from hyperfile_blade.store.records import Item, Notice


def read_table(source: Source, options: ReadOptions, existing: Existing) -> Iterator[Item]:
    table: Table
    if source.is_zip():
        from hyperfile_blade.formats.tables.workbook import Worksheet

        for option in ("encoding", "separator"):
            if getattr(options, option) is not None:
                raise inapplicable(option, source.label, "a workbook")
        table = Worksheet(source, options.sheet)
        yield from table.notices()
    else:
        if options.sheet is not None:
            raise inapplicable("sheet", source.label, "a text file")
        yield from source.decoding_notices()
        table = DelimitedTable(source, options.separator_character or find_separator(source))
    options = replace(options, format=options.format or _implied_format(options))
    yield from with_repeats_counted(_items(table, source.label, options, existing), source.label)


def _implied_format(options: ReadOptions) -> str | None:
    """The kind of table that the options which name columns belong to."""
    for option in fields(options):
        if "_column" in option.name and getattr(options, option.name) is not None:
            return next(kind for kind in TABLE_FORMATS if kind in option.metadata["formats"])
    return None


def _items(table: Table, label: str, options: ReadOptions, existing: Existing) -> Iterator[Item]:
    layout = find_layout(table, options)
    headings = layout.headings if layout else []
    is_objects = name_column(headings) is not None and not link_columns(headings)
    format = options.format or ("objects" if is_objects else "edges")
    options.check_applies(format, label)
    if layout is None or not layout.sample:
        yield Notice(label, "the table has no rows")
        return
    yield from layout.title_notices(table)
    if format == "objects":
        yield from ObjectReader(table, layout, options, existing).items()
    else:
        yield from EdgeReader(table, layout, options).items()
