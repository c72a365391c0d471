"""Reads a folder of pages, or one page."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from hyperfile_blade.errors import InputError
from hyperfile_blade.formats.markup.sandbox import usable_cores
from hyperfile_blade.formats.notices import with_repeats_counted
from hyperfile_blade.formats.options import ReadOptions
from hyperfile_blade.formats.pages.file_tree import Lister, Listing, PageFile
from hyperfile_blade.formats.pages.page import PageReader, Parsed, is_harmless
from hyperfile_blade.formats.pages.workers import read_in_workers
from hyperfile_blade.store.records import Item

# Work is counted in bytes of HTML. Markdown is parsed in Python, which is far slower.
_WORK_PER_BYTE = {"html": 1, "markdown": 25}
_WORK_PER_PAGE = 8000
_WORK_PER_TASK = 1_000_000
# With less than this for each, workers take longer to start than they save.
_TASKS_PER_WORKER = 8


def read_pages(
    path: Path, options: ReadOptions, progress: Callable[[int, int | None], None]
) -> Iterator[Item]:
    listing = _list_pages(path, options)
    formats = {page.format for page in listing.pages.values()}
    options.check_applies(formats.pop() if len(formats) == 1 else "pages", str(path))
    if options.selector is not None:
        from hyperfile_blade.formats.pages.html import check_selector

        check_selector(options.selector)
    yield from with_repeats_counted(_items(listing, options, progress), str(path))


def _items(
    listing: Listing, options: ReadOptions, progress: Callable[[int, int | None], None]
) -> Iterator[Item]:
    yield from listing.notices
    tasks = list(_tasks(listing.pages.values()))
    done, total = 0, sum(page.size for page in listing.pages.values())
    for task, items in zip(tasks, _parse(tasks, listing, options), strict=True):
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


def _parse(tasks: list[list[PageFile]], listing: Listing, options: ReadOptions) -> Iterator[Parsed]:
    workers = min(usable_cores(), len(tasks) // _TASKS_PER_WORKER)
    if not workers and all(is_harmless(page) for task in tasks for page in task):
        return map(PageReader(listing, options).read, tasks)
    return read_in_workers(tasks, listing, options, max(workers, 1))
