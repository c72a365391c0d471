"""The client's side of sql/store/locks.sql: transactions that may take locks, and how they wait."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import cycle

from psycopg.errors import DeadlockDetected, LockNotAvailable

from hyperfile_blade.errors import HyperFileError, RetryError
from hyperfile_blade.postgres.session import Session

# Short waits end before a deadlock would cost a writer its transaction. The long one outlasts
# deadlock_timeout, after which autovacuum gives way.
_WAITS = ("300ms", "300ms", "1200ms")
_PAUSE_SECONDS = 0.05
_HAS_WRITTEN = "SELECT pg_current_xact_id_if_assigned() IS NOT NULL"


def snapshot_is_fixed(session: Session) -> bool:
    """Whether a transaction is open that misses later commits."""
    return session.in_transaction and bool(session.value("SELECT hyperfile.snapshot_is_fixed()"))


@contextmanager
def read_committed(session: Session, *, undo: bool = False) -> Iterator[None]:
    """A transaction in which taking a lock also shows what its last holder did.

    Inside another it is a savepoint, and has that one's isolation level.
    """
    with session.lock:
        outermost = not session.in_transaction
        with session.transaction(undo=undo):
            if outermost:
                session.execute("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
            yield


def patiently(session: Session, statement: str, holders: str, seconds: float = math.inf) -> None:
    """Run a statement that needs locks, without making others queue behind it for long."""
    own = session.value("SELECT setting::integer FROM pg_settings WHERE name = 'lock_timeout'")
    deadline = time.monotonic() + (own / 1000 if own else seconds)
    has_written = session.value(_HAS_WRITTEN)
    for wait in cycle(_WAITS):
        try:
            with session.transaction():
                session.execute("SELECT set_config('lock_timeout', $1, true)", wait)
                session.execute(statement)
                session.execute("SELECT set_config('lock_timeout', $1, true)", str(own))
            return
        except HyperFileError as error:
            # Giving way does not free the locks of earlier writes, so that deadlock would recur.
            gives_way = isinstance(error.__cause__, DeadlockDetected) and not has_written
            if not gives_way and not isinstance(error.__cause__, LockNotAvailable):
                raise
        if time.monotonic() >= deadline:
            raise RetryError(f"{holders} is still open; try again when it has ended")
        time.sleep(_PAUSE_SECONDS)
