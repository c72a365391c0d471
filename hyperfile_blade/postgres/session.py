"""One connection, ours or borrowed, behind the few calls that the rest of the package needs."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any, NoReturn

import psycopg
from psycopg.pq import TransactionStatus

from hyperfile_blade.errors import ServerError
from hyperfile_blade.postgres import forks, row_stream
from hyperfile_blade.postgres.cursors import Connection as Connection
from hyperfile_blade.postgres.cursors import Cursor
from hyperfile_blade.postgres.cursors import Row as Row
from hyperfile_blade.postgres.failures import translate
from hyperfile_blade.postgres.interruptions import abandon_statement, cancel_once
from hyperfile_blade.postgres.profile import Profile

# No server restarts as quickly as this, so a busy session need not look for a hang-up each time.
_TRUSTED_SECONDS = 0.005
_KEPT_CURSORS = 64


def _nothing() -> None:
    pass


class Session:
    """Statements use `$1` placeholders. Threads that share a session take turns.

    A connection that is not in autocommit mode belongs to the caller's transaction, which a
    session joins and never ends. Behind a pooler nothing may outlast a transaction on the server:
    no prepared statement, cursor, setting or temporary table.
    """

    def __init__(
        self,
        connection: Connection,
        *,
        reopen: Callable[[], Connection] | None = None,
        release: Callable[[], None] | None = None,
        before_use: Callable[[], None] = _nothing,
    ) -> None:
        self.process = forks.Process()
        self._lock = threading.RLock()
        # Counts reconnections. What was cached before one may describe another server.
        self.generation = 0
        self._connection = connection
        self._reopen = reopen
        self._release = release
        self._before_use = before_use
        self._depth = 0
        self._closed = self._is_read_only = self._marks_read_only = False
        self._trusted_until = 0.0
        self._heeds_row_policies = False
        with self.leaving_no_transaction():
            self._adopt(connection)

    @property
    def lock(self) -> "threading.RLock":
        self.process.require()  # First, since a thread that the fork left behind may hold it.
        return self._lock

    @property
    def is_behind_pooler(self) -> bool:
        return self.profile.is_behind_pooler

    @property
    def connection(self) -> Connection:
        self.process.require()
        if self._closed:
            raise ServerError("this database has been closed; connect again")
        if self._reopen and not self._depth and self._is_lost():
            with self.lock:
                if not self._depth and self._connection.closed:
                    self.generation += 1
                    self._adopt(self._reopen())
                    if self._is_read_only:
                        self.forbid_writes()
        self._before_use()
        return self._connection

    @property
    def can_reconnect(self) -> bool:
        return self._reopen is not None

    @property
    def is_closed(self) -> bool:
        return self._closed

    @property
    def in_transaction(self) -> bool:
        """Whether the next statement would be part of a longer transaction."""
        connection = self.connection
        idle = connection.pgconn.transaction_status == TransactionStatus.IDLE
        return not (idle and connection.autocommit)

    def rows(self, sql: str, *parameters: Any, prepare: bool | None = None) -> list[Row]:
        prepare = False if self.is_behind_pooler else prepare
        with self._turn():
            try:
                connection = self.connection
                # psycopg keeps its adapters for as long as a cursor runs the very same string.
                kept = self._cursors.pop(sql, None)
                sql, cursor = kept or (sql, Cursor(connection))
                rows = cursor.all_rows(sql, parameters, prepare)
            except BaseException as error:
                self._fail(error)
            if prepare is not False or self.is_behind_pooler:
                self._cursors[sql] = sql, cursor
                if len(self._cursors) > _KEPT_CURSORS:
                    del self._cursors[next(iter(self._cursors))]
            return rows

    def value(self, sql: str, *parameters: Any) -> Any:
        """The first column of the first row, or None."""
        rows = self.rows(sql, *parameters)
        return rows[0][0] if rows else None

    def execute(self, sql: str, *parameters: Any) -> int:
        """Run a statement, or several if there are no parameters, and count the rows changed."""
        prepare = False if self.is_behind_pooler else None
        # What has no parameters may be VACUUM or SET TRANSACTION, which nothing must precede.
        with self._turn() if parameters or self._marks_read_only else self.lock:
            try:
                return self._cursor().execute(sql, parameters or None, prepare=prepare).rowcount
            except BaseException as error:
                self._fail(error)

    def stream(self, sql: str, *parameters: Any) -> Iterator[Row]:
        """Rows in bounded memory. Other statements may run between them."""
        return row_stream.stream(self, sql, parameters)

    @contextmanager
    def copy(self, sql: str, types: Sequence[str] = ()) -> Iterator[psycopg.Copy]:
        with self._turn():
            try:
                with self._cursor().copy(sql) as copy:
                    if types:
                        copy.set_types(types)
                    yield copy
            except BaseException as error:
                self._fail(error)

    @contextmanager
    def transaction(self, *, undo: bool = False, for_caller: bool = False) -> Iterator[None]:
        """A transaction, or a savepoint inside one. With `undo` it is always rolled back.

        A block `for_caller` may hold their own statements, and so keeps their settings.
        """
        with self.lock, nullcontext() if for_caller else self._call():
            connection = self.connection
            idle = connection.pgconn.transaction_status == TransactionStatus.IDLE
            if idle and not connection.autocommit:
                self.execute("SELECT")  # Begins the caller's transaction, which is theirs to end.
                idle = False
            callers_own: BaseException | None = None
            self._depth += 1
            try:
                with forks.Transaction(connection, undo=undo):
                    if idle and self._marks_read_only:
                        self.execute("SET TRANSACTION READ ONLY")
                    with nullcontext() if for_caller else self.profile.corrected(restore=not idle):
                        try:
                            yield
                        except BaseException as error:
                            callers_own = error
                            raise
                        self.process.require("transaction")
                        self._refuse_silent_rollback(connection)
            except BaseException as error:
                if not self.process.is_current:
                    raise
                abandon_statement(connection)
                is_open = connection.pgconn.transaction_status != TransactionStatus.IDLE
                if idle and is_open and self._reopen:
                    # Ctrl-C struck BEGIN or COMMIT. Later writes would never be committed.
                    connection.pgconn.finish()
                if error is callers_own:
                    raise
                self._fail(error)
            finally:
                self._depth -= 1

    def atomic(self) -> AbstractContextManager[Any]:
        """For one statement: if it fails, a surrounding transaction stays usable."""
        # Another thread's transaction holds the lock, so it will have ended before our turn.
        is_plain = not (self.in_transaction or self.profile.needs_care)
        return self.lock if is_plain else self._careful_atomic()

    @contextmanager
    def _careful_atomic(self) -> Iterator[None]:
        with self.lock, self._call():
            if self.in_transaction:
                with self.transaction():
                    yield
            else:
                yield

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """Reads that see one instant, unless a surrounding transaction has chosen otherwise."""
        with self.lock:
            outermost = not self.in_transaction
            with self.transaction():
                if outermost:
                    self.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
                yield

    @contextmanager
    def leaving_no_transaction(self) -> Iterator[None]:
        """For reads that should not be what begins the caller's transaction."""
        hook, self._before_use = self._before_use, _nothing
        was_idle = self._connection.pgconn.transaction_status == TransactionStatus.IDLE
        try:
            yield
        finally:
            self._before_use = hook
            if was_idle and self._connection.pgconn.transaction_status != TransactionStatus.IDLE:
                with suppress(psycopg.Error):
                    self._connection.rollback()

    @contextmanager
    def without_jit(self) -> Iterator[None]:
        """Recursive queries get huge cost estimates, and take longer to compile than to run."""
        if not self.profile.uses_jit:
            yield
            return
        with self.transaction():
            self.execute("SET LOCAL jit = off")
            yield
            self.execute("SET LOCAL jit = on")

    def forbid_writes(self) -> None:
        if self._reopen is None:
            raise ServerError(
                "read_only needs a URL, a folder or an Engine; "
                "set it on your own connection yourself"
            )
        self._is_read_only = True
        self._marks_read_only = not self.profile.keeps_settings
        if not self._marks_read_only:
            self.execute("SET default_transaction_read_only = on")

    def heed_row_policies(self) -> None:
        """From now on, refuse calls while a policy on one of our tables restricts the role."""
        self._heeds_row_policies = True
        try:
            self.profile.heed_row_policies()
        except BaseException as error:
            self._fail(error)

    def cancel(self) -> None:
        """Stop the running statement, if there is one. Any thread may call this."""
        is_active = self._connection.pgconn.transaction_status == TransactionStatus.ACTIVE
        if is_active and self.process.is_current:
            cancel_once(self._connection)

    def close(self) -> None:
        if not self.process.is_current:
            return
        with self.lock:
            if not self._closed:
                self._closed = True
                forks.ours.discard(self._connection)
                (self._release or self._connection.close)()

    def _adopt(self, connection: Connection) -> None:
        self._connection = connection
        self._cursors: dict[str, tuple[str, Cursor]] = {}
        if self._reopen:
            forks.ours.add(connection)
        try:
            is_ours, is_callers = self._release is None, self._reopen is None
            self.profile = Profile(connection, is_ours=is_ours, is_callers=is_callers)
            if self._heeds_row_policies:
                self.profile.heed_row_policies()
        except BaseException as error:
            if self._reopen:
                connection.close()  # So that the next call starts again, and skips no step.
            self._fail(error)

    def _fail(self, error: BaseException) -> NoReturn:
        if isinstance(error, psycopg.Error):
            raise translate(error) from error
        if self.process.is_current:
            abandon_statement(self._connection)
        raise error

    def _turn(self) -> AbstractContextManager[object]:
        if not self._depth:
            self.connection  # noqa: B018 - A new connection has a new profile.
        is_plain = not (self._marks_read_only or self.profile.needs_care)
        return self.lock if is_plain else self._careful_turn()

    @contextmanager
    def _careful_turn(self) -> Iterator[None]:
        with self.lock, self._call():
            needs_block = self.profile.needs_correction or (
                self._marks_read_only and not self.in_transaction
            )
            with self.transaction() if needs_block else nullcontext():
                yield

    def _call(self) -> AbstractContextManager[None]:
        self.connection  # noqa: B018 - A new connection has a new profile.
        return self.profile.call(self._fail) if self.profile.needs_care else nullcontext()

    def _is_lost(self) -> bool:
        """Notices a server that hung up while we were idle, before a statement is spent on it."""
        if (now := time.monotonic()) > self._trusted_until:
            with self.lock, suppress(psycopg.OperationalError):
                self._trusted_until = now + _TRUSTED_SECONDS
                pgconn = self._connection.pgconn
                if pgconn.transaction_status == TransactionStatus.IDLE:
                    pgconn.consume_input()  # The server's last words, if any,
                    pgconn.consume_input()  # and then the end of the stream.
        return self._connection.closed

    def _cursor(self) -> Cursor:
        return Cursor(self.connection)

    @staticmethod
    def _refuse_silent_rollback(connection: Connection) -> None:
        # COMMIT of a failed or lost transaction reports no error, and the caller would lose writes.
        if connection.pgconn.transaction_status != TransactionStatus.INTRANS:
            raise ServerError("the transaction failed earlier and was rolled back; run it again")
