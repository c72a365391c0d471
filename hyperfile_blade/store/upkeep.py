"""What surrounds a large change: keeping writers out before it, and tidying tables after it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from hyperfile_blade.errors import ServerError
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store import locks

TABLES = (
    "hyperfile.objects",
    "hyperfile.pointer_triples",
    "hyperfile.value_triples",
    "hyperfile.link_values",
)
# Statistics that call a table tiny lead to cached plans that scan it, also once it has grown.
_SIZEABLE = """
SELECT string_agg(name, ', ') FROM unnest($1::text[]) name WHERE pg_relation_size(name) > 10 * 8192
"""


@contextmanager
def excluding_writers(session: Session, seconds: float = math.inf) -> Iterator[None]:
    """A transaction that sees every committed write, and during which no other is made."""
    with locks.read_committed(session):
        if locks.snapshot_is_fixed(session):
            raise ServerError("this must see the latest writes; run it at READ COMMITTED")
        lock = f"LOCK {', '.join(TABLES)} IN SHARE ROW EXCLUSIVE MODE"
        if math.isinf(seconds):
            session.execute(lock)
        else:
            locks.patiently(session, lock, "a writer's transaction", seconds)
        yield


def tidy(session: Session, *tables: str) -> None:
    """Statistics for the planner, and the visibility map for index-only scans."""
    if sizeable := session.value(_SIZEABLE, list(tables)):
        command = "ANALYZE (" if session.in_transaction else "VACUUM (ANALYZE, "
        session.execute(f"{command}SKIP_LOCKED) {sizeable}")
