"""Parses pages in child processes, which use all cores and cap what one page can take."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from queue import SimpleQueue
from threading import Lock

from hyperfile_blade.formats.markup.sandbox import Sandbox, StoppedError
from hyperfile_blade.formats.options import ReadOptions
from hyperfile_blade.formats.pages.file_tree import Listing, PageFile
from hyperfile_blade.formats.pages.page import PageReader, Parsed, allowance

# Enough to keep the workers busy while the caller writes to the database.
_TASKS_AHEAD_PER_WORKER = 64

_reader_in_child: PageReader


def _set_up(listing: Listing, options: ReadOptions) -> None:
    global _reader_in_child
    _reader_in_child = PageReader(listing, options)
    _reader_in_child.prepare()


def _read(pages: list[PageFile]) -> Parsed:
    return _reader_in_child.read(pages)


class _Worker:
    """A child process, which is replaced whenever a page ends it."""

    def __init__(self, listing: Listing, options: ReadOptions) -> None:
        self._setup = listing, options
        self._reader = PageReader(listing, options)
        self._sandbox: Sandbox | None = None
        self._is_killed = False
        self._lock = Lock()

    def read(self, pages: list[PageFile]) -> Parsed:
        try:
            return self._started().call(_read, pages)
        except OSError:
            # Some hosts allow no child processes.
            self.close()
            return [] if self._is_killed else self._reader.read(pages)
        except StoppedError as error:
            self.close()
            if len(pages) == 1:
                return self._reader.left_out(pages[0], error.explained(allowance(pages[0])))
        return [item for page in pages for item in self.read([page])]

    def _started(self) -> Sandbox:
        with self._lock:
            if self._is_killed:
                raise OSError("the import has ended")
            if self._sandbox:
                return self._sandbox
            sandbox = self._sandbox = Sandbox()
        sandbox.call(_set_up, *self._setup)
        return sandbox

    def kill(self) -> None:
        with self._lock:
            self._is_killed = True
            if self._sandbox:
                self._sandbox.kill()

    def close(self) -> None:
        with self._lock:
            if self._sandbox:
                self._sandbox.close()
            self._sandbox = None


def read_in_workers(
    tasks: list[list[PageFile]], listing: Listing, options: ReadOptions, count: int
) -> Iterator[Parsed]:
    """The answer to each task, in order."""
    workers = [_Worker(listing, options) for _ in range(count)]
    idle: SimpleQueue[_Worker] = SimpleQueue()
    for worker in workers:
        idle.put(worker)
    threads = ThreadPoolExecutor(count, "hyperfile-pages")

    def run(pages: list[PageFile]) -> Parsed:
        worker = idle.get()
        try:
            return worker.read(pages)
        finally:
            idle.put(worker)

    try:
        pending: deque[Future[Parsed]] = deque()
        for task in tasks:
            pending.append(threads.submit(run, task))
            if len(pending) >= count * _TASKS_AHEAD_PER_WORKER:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for worker in workers:
            worker.kill()
        threads.shutdown(cancel_futures=True)
        for worker in workers:
            worker.close()
