"""Gives packed links their rows back."""

from contextlib import nullcontext

from hyperfile_blade.ace import summary_locks
from hyperfile_blade.ace.catalogue import Entry
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store import key_checks

_UNPACK = """
WITH marked AS (UPDATE hyperfile.summaries SET packed = false WHERE id = $1),
    second_copy AS (
        INSERT INTO hyperfile.summary_inclusive (source, target, summary)
        SELECT object, target, $1 FROM hyperfile.pointer_triples WHERE attribute = $2)
INSERT INTO hyperfile.pointer_triples (object, attribute, target)
SELECT source, $2, target FROM hyperfile.summary_covered WHERE summary = $1 ORDER BY 1, 3
"""
# Every covered link joins two members, so one look at each member vouches for all their links.
_ALL_MEMBERS_EXIST = """
SELECT NOT EXISTS (
    SELECT FROM hyperfile.summary_members m
    WHERE summary = $1 AND NOT EXISTS (SELECT FROM hyperfile.objects o WHERE o.id = m.object))
"""


def restore_rows(session: Session, entry: Entry) -> None:
    """Writers are locked out already.

    Checking the foreign keys row by row would be most of the work, and dropping them would stop
    readers.
    """
    if not entry.packed:
        return
    is_sound = session.value(_ALL_MEMBERS_EXIST, entry.id)
    checks = key_checks.skipped(session) if is_sound else nullcontext()
    with checks, summary_locks.rewriting(session, entry.attribute):
        session.execute(_UNPACK, entry.id, entry.attribute)
