"""Picks the reader for a path."""

import os
import re
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from hyperfile_blade.errors import InputError
from hyperfile_blade.formats.options import GRAPH_FORMATS, PAGE_FORMATS, ReadOptions
from hyperfile_blade.formats.tables.pointers import Existing
from hyperfile_blade.kinds import TypeTable
from hyperfile_blade.store.records import Item, Notice, Record

if TYPE_CHECKING:
    from hyperfile_blade.formats.source import Source

Progress = Callable[[int, int | None], None]

_ARCHIVE_NAME = re.compile(r"\.(?:zip|t[gx]z|tbz2?|(?:tar|warc)(?:\.\w+)?)$", re.IGNORECASE)
_JSON_SUFFIXES = {".jsonl", ".ndjson", ".json"}


def read(
    path: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    options: ReadOptions,
    types: TypeTable,
    progress: Progress | None = None,
    existing: Existing = lambda names: (),
) -> Generator[Item, None, None]:
    """Stream the objects in a folder, a file, several of them or, for "-", standard input.

    `progress` is told how many bytes are done, and of how many. `existing` picks the names that
    a table may point to without having a row for them.
    """
    report = progress or (lambda done, total: None)
    paths = [os.fspath(it) for it in ([path] if isinstance(path, str | os.PathLike) else path)]
    if not paths:
        raise InputError("name at least one file or folder")
    paths = [file for name in paths for file in _tables_in(name, options) or [name]]
    plan = [(paths[0], options)]
    if len(paths) > 1:
        from hyperfile_blade.formats.tables.joins import joined

        plan = joined(paths, options)
    for name, own_options in plan:
        yield from _read_path(name, own_options, types, report, existing)


def _tables_in(name: str, options: ReadOptions) -> list[str]:
    if options.format or name == "-" or not os.path.isdir(name):  # noqa: PTH112
        return []
    from hyperfile_blade.formats.tables.joins import has_edges, tables_in

    return tables if has_edges(tables := tables_in(name), options) else []


def _read_path(
    name: str, options: ReadOptions, types: TypeTable, report: Progress, existing: Existing
) -> Iterator[Item]:
    from hyperfile_blade.formats.pages.file_tree import page_format

    if not name or "\0" in name:
        raise InputError(f"{name!r} is not a path; name a file, a folder or - for standard input")
    is_folder = name != "-" and os.path.isdir(name)  # noqa: PTH112 (Path.is_dir can raise)
    if is_folder and options.format not in (None, *PAGE_FORMATS):
        raise InputError(f"{name} is a folder, but --format {options.format} reads one file")
    is_page = (options.format or page_format(name)) in PAGE_FORMATS
    if is_folder or (is_page and (page_format(name) or not _ARCHIVE_NAME.search(name))):
        from hyperfile_blade.formats.pages.folder import read_pages

        if name == "-":
            raise InputError("a page is named by its file, so it cannot come from standard input")
        if is_folder and not options.format:
            from hyperfile_blade.formats.tables.joins import edge_list_in

            if table := edge_list_in(name, options):
                yield Notice(table, "the folder has pages, so it is read as those; name its tables")
        yield from read_pages(Path(name), options, report)
    else:
        yield from _read_file(name, options, types, report, existing)


def _read_file(
    path: str, options: ReadOptions, types: TypeTable, progress: Progress, existing: Existing
) -> Iterator[Item]:
    from hyperfile_blade.formats.archives import is_archive
    from hyperfile_blade.formats.networks.catalogue import graph_format, read_graph
    from hyperfile_blade.formats.source import open_source

    with open_source(path, options.encoding, progress) as source:
        if source.is_warc():
            from hyperfile_blade.formats.pages.folder import read_crawl

            yield from read_crawl(source, options, progress)
            return
        if is_archive(source):
            yield from _read_archive(source, options, types, progress, existing)
            return
        format = options.format or graph_format(source)
        if format == "edgelist" and not options.format and _names_table_options(options):
            format = None
        if format in GRAPH_FORMATS:
            yield from read_graph(source, format, options)
        elif options.format == "jsonl" or (
            options.format is None and (source.suffix in _JSON_SUFFIXES or source.starts_as_json())
        ):
            from hyperfile_blade.formats.jsonl import read_jsonl

            options.check_applies("jsonl", source.label)
            yield from read_jsonl(source, options.prefix, types)
        else:
            from hyperfile_blade.formats.tables.reader import read_table

            yield from read_table(source, options, existing)
        source.report_progress(finished=True)


def _names_table_options(options: ReadOptions) -> bool:
    given = options.separator, options.header, options.source_column, options.target_column
    return any(option is not None for option in given)


def _read_archive(
    source: "Source", options: ReadOptions, types: TypeTable, progress: Progress, existing: Existing
) -> Iterator[Item]:
    """Reads it as the folder, or the one file, that was packed."""
    from hyperfile_blade.formats.archives import is_archive, unpack
    from hyperfile_blade.formats.notices import with_repeats_counted
    from hyperfile_blade.formats.pages.file_tree import page_format
    from hyperfile_blade.formats.source import open_source

    folder, notices = unpack(source)
    yield from with_repeats_counted(notices, source.label)
    path, entries = folder, list(folder.iterdir())
    if len(entries) == 1 and entries[0].is_file() and not page_format(entries[0].name):
        path = entries[0]

    def shown(text: str) -> str:
        return text.replace(str(folder), source.label)

    try:
        if path != folder:
            with open_source(str(path), None, progress) as inner:
                if is_archive(inner):
                    raise InputError(f"{path} is an archive in an archive; unpack the outer one")
        with closing(read(path, options, types, progress, existing)) as items:
            for item in items:
                if isinstance(item, Record):
                    item.origin = shown(item.origin)
                yield item._replace(origin=shown(item.origin)) if isinstance(item, Notice) else item
    except InputError as error:
        raise InputError(shown(str(error))) from None
