"""Skips the foreign keys of new pointers, for callers that know every end to exist."""

from collections.abc import Iterator
from contextlib import contextmanager

from hyperfile_blade.postgres.session import Session

MAY_SKIP = "current_setting('is_superuser')::boolean"
_CHECKS = f"""
SELECT quote_ident(tgname) FROM pg_trigger
WHERE tgrelid = 'hyperfile.pointer_triples'::regclass AND tgenabled = 'O'
    AND tgfoid = 'pg_catalog."RI_FKey_check_ins"'::regproc AND {MAY_SKIP}
"""


@contextmanager
def skipped(session: Session) -> Iterator[None]:
    """Inside a transaction, whose rollback also restores the checks. It keeps writers waiting.

    Only a superuser may switch these triggers off, so for anyone else the checks stay on.
    """
    checks = session.rows(_CHECKS)
    for (trigger,) in checks:
        session.execute(f"ALTER TABLE hyperfile.pointer_triples DISABLE TRIGGER {trigger}")
    yield
    for (trigger,) in checks:
        session.execute(f"ALTER TABLE hyperfile.pointer_triples ENABLE TRIGGER {trigger}")
