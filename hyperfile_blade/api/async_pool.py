"""A pool of handles for tasks."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial
from typing import Self

from hyperfile_blade.api.async_database import AsyncDatabase
from hyperfile_blade.api.pool import checked_target, closed, exhausted
from hyperfile_blade.postgres.forks import Process
from hyperfile_blade.postgres.targets import Target


class AsyncPool:
    """`Pool` for asyncio: use it with `async with`."""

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
        self._new = partial(AsyncDatabase, target, read_only=read_only, memory_budget=memory_budget)
        self._size, self._timeout = size, timeout
        self._places = asyncio.Semaphore(size)
        self._idle: list[AsyncDatabase] = []
        self._is_closed = False
        self._process: Process | None = None  # That of its first use.

    async def __aenter__(self) -> Self:
        async with self.connect():
            return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    @asynccontextmanager
    async def connect(self) -> AsyncIterator[AsyncDatabase]:
        """Borrow a handle for the block."""
        self._process = self._process or Process()
        self._process.require("pool")
        try:
            async with asyncio.timeout(self._timeout):
                await self._places.acquire()
        except TimeoutError:
            raise exhausted(self._size, self._timeout) from None
        try:
            if self._is_closed:
                raise closed()
            db = self._idle.pop() if self._idle else await self._new().__aenter__()
            try:
                yield db
            finally:
                if self._is_closed or db._db is None or db._db._session.is_closed:
                    await db.close()
                else:
                    self._idle.append(db)
        finally:
            self._places.release()

    async def close(self) -> None:
        """Close the idle handles now, and the borrowed ones as they come back."""
        self._is_closed = True
        while self._idle:
            await self._idle.pop().close()
