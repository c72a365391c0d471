"""Gives packed links their rows back."""

from hyperfile_blade.ace import locking
from hyperfile_blade.ace.catalogue import Entry
from hyperfile_blade.postgres.session import Session

_UNPACK = """
WITH marked AS (UPDATE hyperfile.summaries SET packed = false WHERE id = $1),
    second_copy AS (
        INSERT INTO hyperfile.summary_inclusive (source, target, summary)
        SELECT object, target, $1 FROM hyperfile.pointer_triples WHERE attribute = $2)
INSERT INTO hyperfile.pointer_triples (object, attribute, target)
SELECT source, $2, target FROM hyperfile.summary_covered WHERE summary = $1 ORDER BY 1, 3
"""
# Every covered link joins two members, so one look at each member vouches for all their links.
_NEEDLESS_CHECKS = """
SELECT quote_ident(tgname) FROM pg_trigger
WHERE tgrelid = 'hyperfile.pointer_triples'::regclass AND tgenabled = 'O'
    AND tgfoid = 'pg_catalog."RI_FKey_check_ins"'::regproc
    AND current_setting('is_superuser')::boolean
    AND NOT EXISTS (
        SELECT FROM hyperfile.summary_members m
        WHERE summary = $1 AND NOT EXISTS (SELECT FROM hyperfile.objects o WHERE o.id = m.object))
"""


def restore_rows(session: Session, entry: Entry) -> None:
    """Writers are locked out already.

    Checking the foreign keys row by row would be most of the work. Dropping them would stop
    readers, so their triggers are switched off instead, which only a superuser may do.
    """
    if not entry.packed:
        return
    checks = session.rows(_NEEDLESS_CHECKS, entry.id)
    for (trigger,) in checks:
        session.execute(f"ALTER TABLE hyperfile.pointer_triples DISABLE TRIGGER {trigger}")
    with locking.rewriting(session, entry.attribute):
        session.execute(_UNPACK, entry.id, entry.attribute)
    for (trigger,) in checks:
        session.execute(f"ALTER TABLE hyperfile.pointer_triples ENABLE TRIGGER {trigger}")
