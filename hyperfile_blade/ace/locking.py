"""The locks that changing a summary takes. It gives way to others, not they to it."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import cycle

from psycopg.errors import DeadlockDetected, LockNotAvailable

from hyperfile_blade.errors import HyperFileError, RetryError, ServerError
from hyperfile_blade.postgres.session import Session

# Short waits end before a deadlock would cost a writer its transaction. The long one outlasts
# deadlock_timeout, after which autovacuum gives way.
_WAITS = ("300ms", "300ms", "1200ms")
_PAUSE_SECONDS = 0.05
_LOCK_WRITERS = "LOCK hyperfile.objects, hyperfile.pointer_triples IN SHARE ROW EXCLUSIVE MODE"


def patiently(session: Session, statement: str, holders: str, seconds: float = math.inf) -> None:
    """Run a statement that needs locks, without making others queue behind it for long."""
    own = session.value("SELECT setting::integer FROM pg_settings WHERE name = 'lock_timeout'")
    deadline = time.monotonic() + (own / 1000 if own else seconds)
    for wait in cycle(_WAITS):
        try:
            with session.transaction():
                session.execute("SELECT set_config('lock_timeout', $1, true)", wait)
                session.execute(statement)
                session.execute("SELECT set_config('lock_timeout', $1, true)", str(own))
            return
        except HyperFileError as error:
            if not isinstance(error.__cause__, LockNotAvailable | DeadlockDetected):
                raise
        if time.monotonic() >= deadline:
            raise RetryError(f"{holders} is still open; try again when it has ended")
        time.sleep(_PAUSE_SECONDS)


@contextmanager
def seeing_commits(session: Session) -> Iterator[None]:
    """A transaction in which taking a lock also shows what its last holder did."""
    with session.lock:
        outermost = not session.in_transaction
        with session.transaction():
            if outermost:
                session.execute("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
            refuse_fixed_snapshot(session)
            yield


def refuse_fixed_snapshot(session: Session) -> None:
    if session.in_transaction and session.value("SELECT hyperfile.snapshot_is_fixed()"):
        raise ServerError(
            "changing a summary needs the latest links, which this transaction cannot see; "
            "do it outside a transaction, or at READ COMMITTED"
        )


def lock_writers(session: Session) -> None:
    patiently(session, _LOCK_WRITERS, "a transaction that writes objects or links")


@contextmanager
def without_writers(session: Session) -> Iterator[None]:
    """A transaction in which no one else changes objects or links. Readers go on."""
    with seeing_commits(session):
        lock_writers(session)
        # A writer whose snapshot is older than this would follow the old clusters. It now fails.
        session.execute("SELECT hyperfile.take_turn('summary definitions')")
        yield


@contextmanager
def rewriting(session: Session, attribute: int | None) -> Iterator[None]:
    """For moving rows without changing any link. The summaries' triggers stand aside."""
    flag = "UPDATE hyperfile.summaries SET rewriting = $2 WHERE attribute = $1"
    session.execute(flag, attribute, True)
    yield
    session.execute(flag, attribute, False)
