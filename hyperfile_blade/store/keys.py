"""Which string keys the store has. A row of `attributes` alone may have outlived its triples."""

from collections.abc import Collection
from typing import NamedTuple

from hyperfile_blade.kinds import fingerprint
from hyperfile_blade.postgres.arrays import quoted_array
from hyperfile_blade.postgres.session import Session

# No index of links starts with their key, so to miss one is to read them all.
_LINKS_READ = 100_000
_MOST_CANDIDATES = 5_000


def _among_first(table: str) -> str:
    """Whether it has the attribute, or more rows than may be read."""
    rows = f"SELECT attribute FROM hyperfile.{table}"
    return (
        f"CASE WHEN EXISTS (SELECT FROM ({rows} LIMIT $2::bigint) r WHERE r.attribute = a.id) "
        f"THEN true ELSE $2::bigint IS NOT NULL AND EXISTS ({rows} OFFSET $2::bigint) END"
    )


_IN_USE = f"""
SELECT y.name, a.key_string,
    CASE WHEN a.data_kind = 'pointer' THEN {_among_first("pointers")}
    ELSE (SELECT true FROM hyperfile.value_triples t WHERE t.attribute = a.id
        ORDER BY t.fingerprint LIMIT 1) END,
    CASE WHEN a.data_kind <> 'pointer' THEN {_among_first("link_values")} END
FROM hyperfile.attributes a JOIN hyperfile.tuple_types y ON y.id = a.type
WHERE a.type = ANY(ARRAY(SELECT id FROM hyperfile.tuple_types))
    AND a.fingerprint = ANY($1::bytea[]) AND a.key_string IS NOT NULL
"""
# Every word of a Keyword is a key, so there may be millions.
_RESEMBLING = f"""
SELECT key_string FROM hyperfile.attributes
WHERE octet_length(key_string) <= 200
    AND ($2::text IS NULL OR type = (SELECT id FROM hyperfile.tuple_types WHERE name = $2))
ORDER BY abs(length(key_string) - length($1::text))
    + (lower(left(key_string, 1)) <> lower(left($1::text, 1)))::integer
    + (lower(right(key_string, 1)) <> lower(right($1::text, 1)))::integer, id
LIMIT {_MOST_CANDIDATES}
"""


class Key(NamedTuple):
    type: str
    key: str
    # Whose triples have it: "objects" or "links".
    owners: str


def in_use(session: Session, keys: Collection[str], *, is_thorough: bool) -> list[Key]:
    """Unless it is thorough, a large store is taken to have every key that its links once had."""
    if not keys:
        return []
    digests = quoted_array(f"\\x{fingerprint(key).hex()}" for key in keys)
    rows = session.rows(_IN_USE, digests, None if is_thorough else _LINKS_READ)
    return [
        Key(type_name, key, owners)
        for type_name, key, *having in rows
        for owners, has in zip(("objects", "links"), having, strict=True)
        if has
    ]


def resembling(session: Session, key: str, type_name: str | None) -> list[str]:
    """Keys that are or were in use, as many as can be compared with this one quickly."""
    return [found for (found,) in session.rows(_RESEMBLING, key[:200], type_name)]
