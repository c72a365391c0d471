"""The text indexes that an import of pages makes."""

from collections.abc import Iterator

from hyperfile_blade.errors import RetryError
from hyperfile_blade.indexes import texts
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store.records import Notice

_KEYS = ["title", "body"]
_PATIENCE_SECONDS = 3
# Only the owner makes indexes. Others learn of a missing one from the queries that need it.
_MISSING = """
SELECT key FROM unnest($1::text[]) wanted (key)
WHERE NOT EXISTS (SELECT FROM hyperfile.text_indexes i WHERE i.key = wanted.key)
    AND pg_has_role((SELECT relowner FROM pg_class WHERE oid = 'hyperfile.text_entries'::regclass),
        'USAGE')
    AND NOT ($2 AND hyperfile.snapshot_is_fixed())
"""


def index_pages(session: Session) -> Iterator[Notice]:
    """The pages are in by now, so what stands in the way is only reported."""
    missing = [key for (key,) in session.rows(_MISSING, _KEYS, session.in_transaction)]
    for done, key in enumerate(missing):
        try:
            texts.create(session, key, None, False, patience=_PATIENCE_SECONDS)
        except RetryError:
            for left in missing[done:]:
                remedy = f"run `hyperfile index text {left}`"
                yield Notice(left, f"not indexed, because another writer was at work; {remedy}")
            return
