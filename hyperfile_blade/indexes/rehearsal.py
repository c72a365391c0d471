"""Anchored indexes follow a transaction's writes at its commit. This shows them as they will be."""

from collections.abc import Iterator
from contextlib import contextmanager

from hyperfile_blade.postgres.session import Session


@contextmanager
def caught_up(session: Session) -> Iterator[None]:
    if not session.in_transaction or session.value("SELECT hyperfile.indexes_are_current()"):
        yield
        return
    with session.transaction(undo=True):
        session.execute("SELECT hyperfile.index_rehearse()")
        yield
