"""Verifies all derived data against the triples."""

from hyperfile_blade.ace import checking as ace
from hyperfile_blade.indexes import checking as indexes
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store.upkeep import excluding_writers
from hyperfile_blade.subgraphs import checking as subgraphs
from hyperfile_blade.views import checking as views

# Summaries come first, because the others read packed links.
_PARTS = (ace, indexes, subgraphs, views)


def check(session: Session, *, repair: bool) -> list[str]:
    with excluding_writers(session) if repair else session.snapshot():
        return [problem for part in _PARTS for problem in part.check(session, repair=repair)]
