"""Verifies all derived data against the triples."""

from hyperfile_blade.ace import summary_check as ace
from hyperfile_blade.indexes import index_check as indexes
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.rules import rule_check as views
from hyperfile_blade.store import locks
from hyperfile_blade.store.upkeep import excluding_writers
from hyperfile_blade.subgraphs import subgraph_check as subgraphs

# Summaries come first, because the others read packed links.
_PARTS = (ace, indexes, subgraphs)


def check(session: Session, *, repair: bool) -> list[str]:
    if repair:
        with excluding_writers(session):
            return _compare(session, repair=True) + views.check(session, repair=True)
    with session.snapshot():
        problems = _compare(session, repair=False)
        if problems and not locks.snapshot_is_fixed(session):
            # In a caller's READ COMMITTED transaction, a definition may change between statements.
            again = _compare(session, repair=False)
            problems = [problem for problem in problems if problem in again]
    # Rules fire again under their lock, which needs a snapshot from after the wait.
    return problems + views.check(session, repair=False)


def _compare(session: Session, *, repair: bool) -> list[str]:
    return [problem for part in _PARTS for problem in part.check(session, repair=repair)]
