"""The database as requests see it."""

import os
import re
import threading
import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import hyperfile_blade as hf
from hyperfile_blade.web.settings import Settings

_Kept = TypeVar("_Kept")
_MEMORY_BUDGET = 2**29
_MOST_KEPT = 32

READ_ONLY = "this server is read-only; start it with `hyperfile serve --write` to make changes"


class Backend:
    """Even with `write`, only the requests that mean to write get a connection that can."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.place = _place(settings.target or os.environ.get("HYPERFILE_DB", ""))
        self._readers = self._pool(size=4, read_only=True)
        self._writers = self._pool(size=2, read_only=False) if settings.write else None
        self._kept: dict[Hashable, tuple[float, Any]] = {}
        self._lock = threading.Lock()

    def _pool(self, size: int, *, read_only: bool) -> hf.Pool:
        target = self.settings.target
        return hf.Pool(target, size=size, read_only=read_only, memory_budget=_MEMORY_BUDGET)

    @contextmanager
    def connect(self, *, write: bool = False) -> Iterator[hf.Database]:
        pool = self._writers if write else self._readers
        if pool is None:
            raise hf.AccessError(READ_ONLY)
        try:
            with pool.connect() as db:
                yield db
        finally:
            if write:
                with self._lock:
                    self._kept.clear()

    def kept(self, key: Hashable, seconds: float, compute: Callable[[], _Kept]) -> _Kept:
        """For what reads the whole database. Other programs' writes show after `seconds`."""
        until, value = self._kept.get(key, (0.0, None))
        if time.monotonic() >= until:
            value = compute()
            with self._lock:
                self._kept[key] = time.monotonic() + seconds, value
                if len(self._kept) > _MOST_KEPT:
                    del self._kept[next(iter(self._kept))]
        return value  # type: ignore[no-any-return]

    def close(self) -> None:
        self._readers.close()
        if self._writers:
            self._writers.close()


def _place(target: str) -> str:
    """What tells this database from others, without any password."""
    if "://" in target or "=" in target:
        return re.sub(r"(?<=://).*@|password\s*=.*", "", target)
    return target and str(Path(target).resolve())
