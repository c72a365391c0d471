"""Parses pages in child processes, which use all cores and cap what one page can take."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from queue import SimpleQueue
from threading import Lock
from typing import Any, Generic, Protocol, TypeVar

from hyperfile_blade.formats.markup.sandbox import Sandbox, StoppedError
from hyperfile_blade.formats.pages.file_tree import PageFile
from hyperfile_blade.formats.pages.page import allowance

# Enough to keep the workers busy while the caller writes to the database.
_TASKS_AHEAD_PER_WORKER = 64

T = TypeVar("T")


class Reader(Protocol[T]):
    def prepare(self) -> None: ...

    def read(self, pages: list[PageFile]) -> list[T]: ...

    def left_out(self, page: PageFile, error: Exception) -> list[T]: ...


_reader_in_child: Reader[Any]


def _set_up(make_reader: Callable[[], Reader[Any]]) -> None:
    global _reader_in_child
    _reader_in_child = make_reader()
    _reader_in_child.prepare()


def _read(pages: list[PageFile]) -> list[Any]:
    return _reader_in_child.read(pages)


class _Worker(Generic[T]):
    """A child process, which is replaced whenever a page ends it."""

    def __init__(self, make_reader: Callable[[], Reader[T]]) -> None:
        self._make_reader = make_reader
        self._reader = make_reader()
        self._sandbox: Sandbox | None = None
        self._is_killed = False
        self._lock = Lock()

    def read(self, pages: list[PageFile]) -> list[T]:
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
        sandbox.call(_set_up, self._make_reader)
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
    tasks: list[list[PageFile]], make_reader: Callable[[], Reader[T]], count: int
) -> Iterator[list[T]]:
    """The answer to each task, in order."""
    workers = [_Worker(make_reader) for _ in range(count)]
    idle: SimpleQueue[_Worker[T]] = SimpleQueue()
    for worker in workers:
        idle.put(worker)
    threads = ThreadPoolExecutor(count, "hyperfile-pages")

    def run(pages: list[PageFile]) -> list[T]:
        worker = idle.get()
        try:
            return worker.read(pages)
        finally:
            idle.put(worker)

    try:
        pending: deque[Future[list[T]]] = deque()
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
