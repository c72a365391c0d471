"""A pool of whole `Database` handles, which spares each request the checks of a new one."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Self

from hyperfile_blade.api.database import Database, connect
from hyperfile_blade.errors import LockTimeoutError, ServerError
from hyperfile_blade.postgres.forks import Process
from hyperfile_blade.postgres.targets import Target, is_one_connection, settled


class Pool:
    """Up to `size` handles for threads to borrow, each with its own connection.

    A borrower waits `timeout` seconds for a free one. The other arguments are those of `connect`.
    """

    def __init__(
        self,
        target: Target = None,
        *,
        size: int = 4,
        timeout: float = 30,
        read_only: bool = False,
        memory_budget: int = 2**30,
    ) -> None:
        target = checked_target(target, size, timeout)
        self._open = partial(connect, target, read_only=read_only, memory_budget=memory_budget)
        self._size, self._timeout = size, min(timeout, threading.TIMEOUT_MAX)
        self._places = threading.Semaphore(size)
        self._lock = threading.Lock()
        self._is_closed = False
        self._process = Process()
        # One is opened now, so that a wrong target or schema shows when the application starts.
        self._idle = [self._open()]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def connect(self) -> Iterator[Database]:
        """Borrow a handle for the block."""
        self._process.require("pool")
        if not self._places.acquire(timeout=self._timeout):
            raise exhausted(self._size, self._timeout)
        try:
            db = self._take() or self._open()
            try:
                yield db
            finally:
                if self._process.is_current:
                    self._put_back(db)
        finally:
            if self._process.is_current:
                self._places.release()

    def close(self) -> None:
        """Close the idle handles now, and the borrowed ones as they come back."""
        if not self._process.is_current:
            return
        with self._lock:
            self._is_closed = True
            idle, self._idle = self._idle, []
        for db in idle:
            db.close()

    def _take(self) -> Database | None:
        with self._lock:
            if self._is_closed:
                raise closed()
            # The one that was used last has the most statements prepared.
            return self._idle.pop() if self._idle else None

    def _put_back(self, db: Database) -> None:
        with self._lock:
            if not self._is_closed and not db._session.is_closed:
                self._idle.append(db)
                return
        db.close()


def checked_target(target: Target, size: int, timeout: float) -> Target:
    if not isinstance(size, int) or size < 1:
        raise ServerError(f"a pool's size is a whole number from 1 up, not {size!r}")
    if not (isinstance(timeout, int | float) and timeout >= 0):
        raise ServerError(f"a pool's timeout is a number of seconds, not {timeout!r}")
    if is_one_connection(target):
        raise ServerError("one connection cannot fill a pool; give a URL, a folder or an Engine")
    return settled(target)


def exhausted(size: int, timeout: float) -> LockTimeoutError:
    return LockTimeoutError(
        f"the pool's {size} handles were all in use for {timeout:g} seconds; "
        "raise its size or timeout, or give handles back sooner"
    )


def closed() -> ServerError:
    return ServerError("this pool has been closed; make another")
