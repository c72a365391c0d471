"""Ids for `(type, key)` pairs, many at a time."""

from collections.abc import Sequence
from typing import Any

from hyperfile_blade.kinds import TupleType, fingerprint
from hyperfile_blade.postgres.arrays import quoted_array
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store.triple_writer import ATTRIBUTE_ARRAYS, KEYS, attribute_arrays

# A pointer key is an object's id.
Attribute = tuple[TupleType, Any]

_FIND = """
SELECT (
    SELECT a.id FROM hyperfile.attributes a
    WHERE (a.type, a.fingerprint) = (y.id, given.fingerprint))
FROM unnest($1::text[], $2::bytea[]) WITH ORDINALITY AS given (type, fingerprint, n)
LEFT JOIN hyperfile.tuple_types y ON y.name = given.type ORDER BY n
"""
_CREATE = f"""
INSERT INTO hyperfile.attributes (type, data_kind, {KEYS})
SELECT y.id, y.data_kind, {KEYS}
FROM unnest({ATTRIBUTE_ARRAYS}) AS given (type, {KEYS})
JOIN hyperfile.tuple_types y ON y.name = given.type
ON CONFLICT DO NOTHING
"""


def intern(session: Session, attributes: Sequence[Attribute]) -> dict[Attribute, int]:
    """The id of each, created if need be."""
    ids = _find(session, attributes)
    if missing := [attribute for attribute in attributes if attribute not in ids]:
        session.execute(_CREATE, *attribute_arrays(missing))
        ids |= _find(session, missing)
    return ids


def _find(session: Session, attributes: Sequence[Attribute]) -> dict[Attribute, int]:
    names = quoted_array(tuple_type.name for tuple_type, _ in attributes)
    digests = quoted_array(f"\\x{fingerprint(key).hex()}" for _, key in attributes)
    rows = session.rows(_FIND, names, digests, prepare=False)
    return {item: row[0] for item, row in zip(attributes, rows, strict=True) if row[0] is not None}
