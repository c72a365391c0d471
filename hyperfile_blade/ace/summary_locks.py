"""The locks that changing a summary takes. It gives way to others, not they to it."""

from collections.abc import Iterator
from contextlib import contextmanager

from hyperfile_blade.errors import ServerError
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store import locks

_LOCK_WRITERS = "LOCK hyperfile.objects, hyperfile.pointer_triples IN SHARE ROW EXCLUSIVE MODE"


@contextmanager
def seeing_commits(session: Session) -> Iterator[None]:
    """A transaction in which taking a lock also shows what its last holder did."""
    with locks.read_committed(session):
        refuse_fixed_snapshot(session)
        yield


def refuse_fixed_snapshot(session: Session) -> None:
    if locks.snapshot_is_fixed(session):
        raise ServerError(
            "changing a summary needs the latest links, which this transaction cannot see; "
            "do it outside a transaction, or at READ COMMITTED"
        )


def lock_writers(session: Session) -> None:
    locks.patiently(session, _LOCK_WRITERS, "a transaction that writes objects or links")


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
