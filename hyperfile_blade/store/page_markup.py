"""The markup that a page's body was made from. It is no triple, so no query or export sees it.

A row has the fingerprint of that body, and counts only while its object still has such a triple.
"""

import pickle
import tempfile

from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store.records import Markup

_BATCH_BYTES = 4_000_000
_STORE = """
INSERT INTO hyperfile.page_markup AS old
SELECT o.id, new.fingerprint, new.packed
FROM unnest($1::text[], $2::bytea[], $3::bytea[]) new (name, fingerprint, packed)
JOIN hyperfile.objects o ON o.name = new.name COLLATE "C"
ON CONFLICT (object) DO UPDATE SET fingerprint = excluded.fingerprint, packed = excluded.packed
WHERE old.packed <> excluded.packed OR old.fingerprint <> excluded.fingerprint
"""
_DROP_OUTDATED = """
DELETE FROM hyperfile.page_markup m WHERE NOT EXISTS (
    SELECT FROM hyperfile.value_triples v
    WHERE v.object = m.object AND v.fingerprint = m.fingerprint
        AND v.attribute = (SELECT hyperfile.find_attribute('Text', 'body')))
"""


class MarkupLoad:
    """Keeps markup in a file until the objects that it belongs to exist."""

    def __init__(self) -> None:
        self._spool = tempfile.SpooledTemporaryFile(_BATCH_BYTES)  # noqa: SIM115 - see `close`.
        self._count = 0

    def add(self, name: str, markup: Markup) -> None:
        pickle.dump((name, markup), self._spool)
        self._count += 1

    def store(self, session: Session, *, after_removals: bool) -> None:
        self._spool.seek(0)
        batch: dict[str, Markup] = {}
        start = 0
        for left in reversed(range(self._count)):
            name, batch[name] = pickle.load(self._spool)
            if not left or self._spool.tell() - start >= _BATCH_BYTES:
                session.execute(_STORE, list(batch), *map(list, zip(*batch.values(), strict=True)))
                batch, start = {}, self._spool.tell()
        if after_removals:
            session.execute(_DROP_OUTDATED)

    def close(self) -> None:
        self._spool.close()
