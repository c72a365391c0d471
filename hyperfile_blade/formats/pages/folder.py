"""Reads a folder of pages, a crawl or one page."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import TypeVar

from hyperfile_blade.errors import InputError
from hyperfile_blade.formats.markup.sandbox import usable_cores
from hyperfile_blade.formats.notices import with_repeats_counted
from hyperfile_blade.formats.options import ReadOptions, inapplicable
from hyperfile_blade.formats.pages.broken_share import Tally
from hyperfile_blade.formats.pages.dialects.dialect import Facts
from hyperfile_blade.formats.pages.dialects.recognition import Dialects
from hyperfile_blade.formats.pages.file_tree import Lister, Listing, PageFile
from hyperfile_blade.formats.pages.page import PageReader, is_harmless
from hyperfile_blade.formats.pages.workers import Reader, read_in_workers
from hyperfile_blade.formats.source import Source
from hyperfile_blade.store.records import Item, Notice, Recognised
from hyperfile_blade.values import storable_text

# Work is counted in bytes of HTML. Markdown is parsed in Python, which is far slower.
_WORK_PER_BYTE = {"html": 1, "markdown": 25}
_WORK_PER_PAGE = 8000
_WORK_PER_TASK = 1_000_000
# With less than this for each, workers take longer to start than they save.
_TASKS_PER_WORKER = 8

T = TypeVar("T")
Progress = Callable[[int, int | None], None]


def read_pages(path: Path, options: ReadOptions, progress: Progress) -> Iterator[Item]:
    return _read(_list_pages(path, options), str(path), path.is_dir(), options, progress)


def read_crawl(source: Source, options: ReadOptions, progress: Progress) -> Iterator[Item]:
    from hyperfile_blade.formats.pages.warc import list_crawl

    for name in ("dialect", "site_url"):
        if getattr(options, name):
            raise inapplicable(name, source.label, "a crawl")
    if options.format not in (None, "pages", "html"):
        raise inapplicable("format", source.label, "a crawl")
    return _read(list_crawl(source, options.prefix), source.label, False, options, progress)


def _read(
    listing: Listing, label: str, is_folder: bool, options: ReadOptions, progress: Progress
) -> Iterator[Item]:
    formats = {page.format for page in listing.pages.values()}
    options.check_applies(formats.pop() if len(formats) == 1 else "pages", label)
    if options.selector is not None:
        from hyperfile_blade.formats.pages.html import check_selector

        check_selector(options.selector)
    dialects = Dialects(listing, options, look_for_markers=is_folder)
    dialects.drop_ignored()
    if dialects.names:
        yield Recognised(dialects.names)
    _survey(dialects, options)
    tally = Tally(listing, options)
    yield from with_repeats_counted(_items(listing, options, dialects, tally, progress), label)
    if is_folder and (complaint := tally.complaint(dialects.usual_broken_share)):
        yield Notice(storable_text(label), complaint)


def _survey(dialects: Dialects, options: ReadOptions) -> None:
    facts: dict[str, Facts] = {}
    if tasks := list(_tasks(dialects.to_survey())):
        from hyperfile_blade.formats.pages.survey import Surveyor

        for found in _parse(tasks, partial(Surveyor, dialects, options.encoding)):
            facts.update(found)
    dialects.learn(facts)


def _items(
    listing: Listing, options: ReadOptions, dialects: Dialects, tally: Tally, progress: Progress
) -> Iterator[Item]:
    yield from listing.notices
    yield from dialects.notices
    tasks = list(_tasks(listing.pages.values()))
    done, total = 0, sum(page.size for page in listing.pages.values())
    parsed = _parse(tasks, partial(PageReader, listing, options, dialects))
    for task, items in zip(tasks, parsed, strict=True):
        tally.count(items)
        yield from items
        done += sum(page.size for page in task)
        progress(done, total)


def _list_pages(path: Path, options: ReadOptions) -> Listing:
    try:
        if not path.is_dir():
            return Lister(path.parent, options.format, options.prefix).one_file(path)
        listing = Lister(path, options.format, options.prefix).whole_folder()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if not listing.pages:
        wanted = {"html": "HTML", "markdown": "Markdown"}.get(options.format or "")
        skipped = "".join(f"; skipped {n.origin}: {n.reason}" for n in listing.notices[:3])
        raise InputError(
            f"{path} holds no {wanted or 'HTML or Markdown'} pages{skipped}; "
            "to import a table, name its file"
        )
    return listing


def _tasks(pages: Iterable[PageFile]) -> Iterator[list[PageFile]]:
    task: list[PageFile] = []
    work = 0
    for page in pages:
        more = _WORK_PER_PAGE + page.size * _WORK_PER_BYTE[page.format]
        # A task that ends its worker is tried again page by page, so a large page goes alone.
        if task and more >= _WORK_PER_TASK:
            yield task
            task, work = [], 0
        task.append(page)
        work += more
        if work >= _WORK_PER_TASK:
            yield task
            task, work = [], 0
    if task:
        yield task


def _parse(tasks: list[list[PageFile]], make_reader: Callable[[], Reader[T]]) -> Iterator[list[T]]:
    workers = min(usable_cores(), len(tasks) // _TASKS_PER_WORKER)
    if not workers and all(is_harmless(page) for task in tasks for page in task):
        return map(make_reader().read, tasks)
    return read_in_workers(tasks, make_reader, max(workers, 1))
