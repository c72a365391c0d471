"""Parses pages in child processes.

Threads would share one core, since most of the work holds the GIL. `multiprocessing` would
either fork, which copies locks and database sockets, or run the user's script again.
"""

import gc
import os
import pickle
import subprocess
import sys
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, cast

from hyperfile_blade.errors import InputError
from hyperfile_blade.formats.options import ReadOptions
from hyperfile_blade.formats.pages.listing import Listing, PageFile
from hyperfile_blade.formats.pages.page import PageReader
from hyperfile_blade.records import Notice, Record

_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_READY = b"hyperfile worker\n"
# Enough to keep the workers busy while the caller writes to the database.
_TASKS_AHEAD_PER_WORKER = 64

Parsed = list[Record | Notice]


def usable_cores() -> int:
    # In a frozen or embedded program, `sys.executable` is not an interpreter.
    if getattr(sys, "frozen", False) or "python" not in (sys.executable or "").lower():
        return 1
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def serve() -> None:
    """The child's side: answer each list of pages until the parent closes the pipe."""
    requests, answers = sys.stdin.buffer, sys.stdout.buffer
    sys.stdout = sys.stderr
    gc.set_threshold(50_000)  # Pages make many small objects and hardly any cycles.
    with suppress(EOFError, BrokenPipeError):
        answers.write(_READY)
        answers.flush()
        reader = PageReader(*pickle.load(requests))
        while True:
            pickle.dump(reader.read(pickle.load(requests)), answers)
            answers.flush()


class _Worker:
    def __init__(self, setup: bytes) -> None:
        self._setup = setup
        self._process = subprocess.Popen(
            [sys.executable, "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            # Ctrl-C is for the parent, which then ends its workers.
            start_new_session=True,
        )
        self._requests = cast("IO[bytes]", self._process.stdin)
        self._answers = cast("IO[bytes]", self._process.stdout)

    def read(self, pages: list[PageFile]) -> Parsed:
        try:
            if self._setup:
                # Start-up hooks of the interpreter may have printed something first.
                any(line.endswith(_READY) for line in self._answers)
                self._requests.write(self._setup)
                self._setup = b""
            pickle.dump(pages, self._requests)
            self._requests.flush()
            return cast("Parsed", pickle.load(self._answers))
        except (OSError, EOFError, pickle.UnpicklingError):
            raise InputError(
                f"the parser stopped on {pages[0].path} or one of the {len(pages) - 1} pages "
                "after it; the machine may be out of memory"
            ) from None

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        with suppress(OSError):
            self._requests.close()
        self._answers.close()
        self._process.wait()


def read_in_workers(
    tasks: list[list[PageFile]], listing: Listing, options: ReadOptions, count: int
) -> Iterator[Parsed]:
    """The answer to each task, in order."""
    setup = pickle.dumps((listing, options))
    workers: list[_Worker] = []
    idle: SimpleQueue[_Worker] = SimpleQueue()
    threads = ThreadPoolExecutor(count, "hyperfile-pages")

    def run(pages: list[PageFile]) -> Parsed:
        worker = idle.get()
        try:
            return worker.read(pages)
        finally:
            idle.put(worker)

    try:
        with suppress(OSError):
            for _ in range(count):
                workers.append(_Worker(setup))
                idle.put(workers[-1])
        if not workers:
            # Some hosts allow no child processes.
            yield from map(PageReader(listing, options).read, tasks)
            return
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
