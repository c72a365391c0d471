"""Opens a table and hands it to the reader of edge lists or of object tables."""

from collections.abc import Iterator
from dataclasses import fields, replace

from hyperfile_blade.formats.normal_forms import with_one_spelling
from hyperfile_blade.formats.notices import with_repeats_counted
from hyperfile_blade.formats.options import TABLE_FORMATS, ReadOptions, inapplicable
from hyperfile_blade.formats.source import Source
from hyperfile_blade.formats.tables.delimited import DelimitedTable
from hyperfile_blade.formats.tables.edges import EdgeReader
from hyperfile_blade.formats.tables.headings import link_columns, name_column
from hyperfile_blade.formats.tables.layout import find_layout
from hyperfile_blade.formats.tables.objects import read_objects
from hyperfile_blade.formats.tables.pointers import Existing
from hyperfile_blade.formats.tables.rows import Table
from hyperfile_blade.formats.tables.separators import find_separator
from hyperfile_blade.store.records import Item, Notice


def open_table(source: Source, options: ReadOptions) -> Table:
    if source.is_zip():
        from hyperfile_blade.formats.tables.workbook import Worksheet

        for option in ("encoding", "separator"):
            if getattr(options, option) is not None:
                raise inapplicable(option, source.label, "a workbook")
        return Worksheet(source, options.sheet)
    if options.sheet is not None:
        raise inapplicable("sheet", source.label, "a text file")
    return DelimitedTable(source, options.separator_character or find_separator(source))


def read_table(source: Source, options: ReadOptions, existing: Existing) -> Iterator[Item]:
    if not source.is_zip():
        yield from source.decoding_notices()
    table = open_table(source, options)
    yield from getattr(table, "notices", list)()
    options = replace(options, format=options.format or _implied_format(options))
    yield from with_repeats_counted(_items(table, source, options, existing), source.label)


def _implied_format(options: ReadOptions) -> str | None:
    """The kind of table that the options which name columns belong to."""
    for option in fields(options):
        if "_column" in option.name and getattr(options, option.name) is not None:
            return next(kind for kind in TABLE_FORMATS if kind in option.metadata["formats"])
    return None


def _items(
    table: Table, source: Source, options: ReadOptions, existing: Existing
) -> Iterator[Item]:
    label, layout = source.label, find_layout(table, options)
    headings = layout.headings if layout else []
    is_objects = name_column(headings) is not None and not link_columns(headings)
    format = options.format or ("objects" if is_objects else "edges")
    options.check_applies(format, label)
    if layout is None or not layout.sample:
        yield Notice(label, "the table has no rows")
        return
    yield from layout.title_notices(table)
    if format == "objects":
        yield from read_objects(table, layout, options, existing)
    else:
        yield from with_one_spelling(lambda: EdgeReader(table, layout, options).items(), source)
