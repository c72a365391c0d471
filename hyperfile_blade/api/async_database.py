"""A handle and its results. Its thread runs the ordinary `Database`, which does the work."""

import asyncio
import contextvars
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from functools import partial, wraps
from itertools import islice
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

import psycopg

from hyperfile_blade.api.database import Database, connect
from hyperfile_blade.backends.deadline import RESEND_SECONDS
from hyperfile_blade.errors import ServerError
from hyperfile_blade.postgres.forks import Process
from hyperfile_blade.postgres.targets import Target
from hyperfile_blade.query.result import Result
from hyperfile_blade.values import Object

_P = ParamSpec("_P")
_T = TypeVar("_T")
_Later = Coroutine[Any, Any, _T]

_BATCH = 1000
# For each open transaction that this task began or was started in, the lock for turns inside it.
_TURNS: contextvars.ContextVar[tuple[asyncio.Lock, ...]] = contextvars.ContextVar(
    "hyperfile_turns", default=()
)


def _awaited(
    method: Callable[Concatenate[Any, _P], _T],
) -> Callable[Concatenate[Any, _P], _Later[_T]]:
    @wraps(method)
    async def call(self: Any, /, *arguments: _P.args, **options: _P.kwargs) -> _T:
        result: _T = await self.run(method, *arguments, **options)
        return result

    return call


class AsyncDatabase:
    """`connect` for asyncio: use it with `async with`. Tasks that share a handle take turns."""

    def __init__(
        self, target: Target = None, *, read_only: bool = False, memory_budget: int = 2**30
    ) -> None:
        self._connect = partial(connect, target, read_only=read_only, memory_budget=memory_budget)
        self._db: Database | None = None
        self._thread: ThreadPoolExecutor | None = None
        # A forked child has no such thread, and would wait for it for ever.
        self._process = Process()
        # The handle's own lock, and then one for each level of open transaction.
        self._turns = [asyncio.Lock()]

    async def __aenter__(self) -> Self:
        def open_() -> None:
            self._db = self._db or self._connect()

        if self._thread is None:
            self._thread, self._process = ThreadPoolExecutor(1, "hyperfile"), Process()
        try:
            await self._in_thread(open_)
        except BaseException:
            await self.close()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        """Close the handle and end its thread."""
        db, thread, self._db, self._thread = self._db, self._thread, None, None
        if thread and self._process.is_current:
            closed = thread.submit(db.close if db else lambda: None)
            thread.shutdown(wait=False)
            await asyncio.shield(asyncio.wrap_future(closed))

    async def run(
        self,
        function: Callable[Concatenate[Database, _P], _T],
        /,
        *arguments: _P.args,
        **options: _P.kwargs,
    ) -> _T:
        """Call `function(db, ...)` in the handle's thread: the way to all the rest of the API."""
        async with self._turn():
            db = self._database()
            return await self._in_thread(partial(function, db, *arguments, **options), stop=db)

    @asynccontextmanager
    async def transaction(self) -> AsyncIterator[None]:
        """Tasks started inside the block are part of it. Others wait until it ends."""
        async with self._turn():
            block, inner = self._database().transaction(), asyncio.Lock()
            begun: list[None] = []
            failure: BaseException | None = None
            self._turns.append(inner)
            token = _TURNS.set((*_TURNS.get(), inner))
            try:
                await self._in_thread(lambda: begun.append(block.__enter__()))
                yield
                async with inner:  # A task that nobody awaited may be in the middle of its turn.
                    pass
            except BaseException as error:
                failure = error
                raise
            finally:
                _TURNS.reset(token)
                self._turns.remove(inner)
                if begun and (failure is None or self._process.is_current):
                    kind = None if failure is None else type(failure)
                    await self._in_thread(lambda: block.__exit__(kind, failure, None))

    async def query(
        self, hil: str, params: Mapping[str, Any] | None = None, **options: Any
    ) -> "AsyncResult":
        """The options are those of `Database.query`."""
        return AsyncResult(
            self, await self.run(lambda db: db.query(hil, _plain(params), **options))
        )

    search = _awaited(Database.search)
    get = _awaited(Database.get)
    find = _awaited(Database.find)
    triples = _awaited(Database.triples)
    link_triples = _awaited(Database.link_triples)
    replace_link_triples = _awaited(Database.replace_link_triples)
    create = _awaited(Database.create)
    add = _awaited(Database.add)
    remove = _awaited(Database.remove)
    replace = _awaited(Database.replace)
    rename = _awaited(Database.rename)
    delete = _awaited(Database.delete)
    load = _awaited(Database.load)
    load_links = _awaited(Database.load_links)
    import_path = _awaited(Database.import_path)  # type: ignore[arg-type]  # It takes **options.
    export = _awaited(Database.export)
    create_view = _awaited(Database.create_view)
    create_function = _awaited(Database.create_function)
    track = _awaited(Database.track)
    untrack = _awaited(Database.untrack)
    tracked = _awaited(Database.tracked)

    def _database(self) -> Database:
        if self._db is None:
            raise ServerError("this handle is not open; use it inside `async with`")
        return self._db

    @asynccontextmanager
    async def _turn(self) -> AsyncIterator[None]:
        self._process.require()
        while True:
            mine = [lock for lock in self._turns if lock in _TURNS.get()] or self._turns[:1]
            async with mine[-1]:
                if mine[-1] in self._turns:  # Otherwise its transaction ended while we waited.
                    yield
                    return

    async def _in_thread(self, work: Callable[[], _T], stop: Database | None = None) -> _T:
        """A cancelled caller waits for the work to end, so that none goes on behind its back."""
        self._process.require()
        if self._thread is None:
            raise ServerError("this handle has been closed; connect again")
        done = asyncio.wrap_future(self._thread.submit(contextvars.copy_context().run, work))
        try:
            await asyncio.wait([done])
        except asyncio.CancelledError:
            while not done.done():
                with suppress(asyncio.CancelledError):
                    if stop:
                        await asyncio.to_thread(_cancel_statement, stop)
                    await asyncio.wait([done], timeout=RESEND_SECONDS)
            done.exception()  # Seen, so that asyncio does not log it.
            raise
        return done.result()


def _cancel_statement(db: Database) -> None:
    with suppress(psycopg.Error):
        db._session.cancel()


def _plain(params: Mapping[str, Any] | None) -> dict[str, Any]:
    return {
        name: value._result if isinstance(value, AsyncResult) else value
        for name, value in (params or {}).items()
    }


class AsyncResult:
    """A `Result` whose reading is awaited. `len` needs no waiting."""

    def __init__(self, db: AsyncDatabase, result: Result) -> None:
        self._db, self._result = db, result
        self.engine, self.stored = result.engine, result.stored
        self.missing_sites = result.missing_sites
        self.columns, self.row_count = result.columns, result.row_count

    def __len__(self) -> int:
        return len(self._result)

    def __aiter__(self) -> AsyncIterator[Object]:
        return self._in_batches(iter(self._result))

    def __repr__(self) -> str:
        return repr(self._result)

    def _repr_html_(self) -> str | None:
        """A notebook cannot await this, so there is a table only while the handle is idle."""
        db = self._db
        if db._thread is None or not db._process.is_current or db._turns[0].locked():
            return None
        return db._thread.submit(self._result._repr_html_).result()

    def records(self) -> AsyncIterator[Any]:
        """`Result.records`, for `async for`."""
        return self._in_batches(self._result.records())

    def rows(self) -> AsyncIterator[tuple[Object | None, dict[str, list[Any]]]]:
        """`Result.rows`, for `async for`."""
        return self._in_batches(self._result.rows())

    async def warnings(self) -> list[str]:
        """`Result.warnings`, which may read the database."""
        return await self.run(lambda result: result.warnings)

    async def run(
        self,
        function: Callable[Concatenate[Result, _P], _T],
        /,
        *arguments: _P.args,
        **options: _P.kwargs,
    ) -> _T:
        """Call `function(result, ...)` in the handle's thread."""
        return await self._db.run(lambda _: function(self._result, *arguments, **options))

    names = _awaited(Result.names)
    triples = _awaited(Result.triples)
    values = _awaited(Result.values)
    to_pandas = _awaited(Result.to_pandas)
    to_arrow = _awaited(Result.to_arrow)

    async def _in_batches(self, items: Iterator[_T]) -> AsyncIterator[_T]:
        while batch := await self._db.run(lambda _: list(islice(items, _BATCH))):
            for item in batch:
                yield item
