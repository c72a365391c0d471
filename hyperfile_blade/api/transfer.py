"""Import and export: joins the file formats to the store."""

import logging
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import fields
from functools import partial
from itertools import compress
from pathlib import Path
from typing import Any

from hyperfile_blade import formats
from hyperfile_blade.errors import InputError, did_you_mean
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store import bulk, objects
from hyperfile_blade.store.dump import count_derived, dump
from hyperfile_blade.store.records import Item, Record
from hyperfile_blade.store.tuple_types import all_types
from hyperfile_blade.values import describe, storable_text

# Called with the name of a stage, the work done in it, and its total if that is known.
Progress = Callable[[str, int, int | None], None]
FilePath = str | os.PathLike[str]

_LOG = logging.getLogger("hyperfile_blade.export")
_STANDARD_STREAM = "-"
# With these, one file gives different data, so each combination is a source of its own.
_DISTINGUISHING = ("key", "prefix", "sheet", "name_column")


def _silent(stage: str, done: int, total: int | None) -> None:
    pass


def import_path(
    session: Session,
    path: FilePath | Sequence[FilePath],
    options: dict[str, Any],
    source: str | None,
    merge: bool,
    text_index: bool,
    progress: Progress | None,
) -> bulk.ImportReport:
    known = [option.name for option in fields(formats.ReadOptions)]
    for name in options.keys() - set(known):
        raise InputError(f"an import has no option {name!r}{did_you_mean(name, known)}")
    if not isinstance(text_index, bool):
        raise InputError(f"text_index is True or False, not {describe(text_index)}")
    reading = formats.ReadOptions(**options)
    report = progress or _silent
    items = formats.read(
        path, reading, all_types(session), partial(report, "Reading"), partial(_existing, session)
    )
    has_pages = False

    def watched() -> Iterator[Item]:
        nonlocal has_pages
        with closing(items):
            for item in items:
                has_pages = has_pages or (isinstance(item, Record) and item.is_page)
                yield item

    loaded = bulk.load(
        session,
        watched(),
        source_name=source if source is not None else _source_name(path, reading),
        former_name=None if source is not None else _source_name(path, reading, "objects"),
        merge=merge,
        on_storing=partial(report, "Storing", 0, None),
    )
    if has_pages and text_index:
        from hyperfile_blade.indexes.page_indexes import index_pages

        report("Indexing", 0, None)
        loaded.notices += index_pages(session)
    return loaded


def export(
    session: Session, path: FilePath, form: str | None, derived: bool, progress: Progress | None
) -> None:
    if not isinstance(derived, bool):
        raise InputError(f"derived is True or False, not {describe(derived)}")
    with session.snapshot():
        items = dump(session, partial(progress or _silent, "Writing"), derived=derived)
        can_be_imported = formats.write(items, path, form) == "jsonl"
        if can_be_imported and derived and (count := count_derived(session)):
            _LOG.warning(
                "the export holds triples that rules derived (%s). An import makes them plain "
                "triples, which no longer follow their sources. To leave them out, give "
                "--no-derived or derived=False; to keep the rules too, use pg_dump",
                f"{count:,}",
            )


def _existing(session: Session, names: list[str]) -> list[str]:
    return list(compress(names, objects.look_up(session, names)[0]))


def _source_name(
    path: FilePath | Sequence[FilePath], options: formats.ReadOptions, *further: str
) -> str | None:
    """None for a stream, which is never the same source twice.

    Older databases have "objects" as a further qualifier, where that format was asked for.
    """
    paths = [path] if isinstance(path, str | os.PathLike) else path
    if any(os.fspath(one) == _STANDARD_STREAM for one in paths):
        return None
    places = sorted({Path(os.path.realpath(one)) for one in paths})
    if not all(one.is_file() or one.is_dir() for one in places):
        return None
    place = " + ".join(map(str, places))
    defaults = formats.ReadOptions()
    qualifiers = [
        f"{name}={getattr(options, name)}"
        for name in _DISTINGUISHING
        if getattr(options, name) != getattr(defaults, name)
    ]
    qualifiers += further
    return storable_text(f"{place} ({', '.join(qualifiers)})" if qualifiers else place)
