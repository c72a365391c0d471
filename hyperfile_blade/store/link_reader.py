"""Links' own triples as Python values."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

from hyperfile_blade.errors import DataError, NotFoundError
from hyperfile_blade.kinds import VALUE_KINDS, each
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store import objects
from hyperfile_blade.store.blobs import Blob
from hyperfile_blade.store.objects import Reference
from hyperfile_blade.store.triple_reader import READABLE_ORDER, TripleReader, readable_columns
from hyperfile_blade.values import Object, Triple, checked_text, describe

# A link's source, key and target.
Link = tuple[int, str, int]

_TRIPLES = f"""
SELECT v.object, l.key_string AS link_key, v.target AS far, {readable_columns("a", "t")}
FROM hyperfile.link_values v
JOIN hyperfile.attributes l ON l.id = v.link
JOIN hyperfile.attributes a ON a.id = v.attribute
CROSS JOIN LATERAL (
    SELECT NULL::bigint AS target, v.fingerprint, {each(VALUE_KINDS, "v.{column}")}) t
WHERE v.object = ANY($1::bigint[])
"""
_ONE_KEY = (
    "AND v.link = (SELECT hyperfile.find_attribute('Pointer', $2)) AND v.target = ANY($3::bigint[])"
)
_BLOB_PIECE = """
SELECT substring(blob FROM $1::integer + 1 FOR $2::integer) FROM hyperfile.link_values
WHERE object = $3 AND fingerprint = $4 AND blob IS NOT NULL LIMIT 1
"""
_PAGE = """
AND v.ctid = ANY(ARRAY(
    SELECT ctid FROM hyperfile.link_values WHERE object = ($1::bigint[])[1]
    ORDER BY link, target, attribute, fingerprint LIMIT $2::integer OFFSET $3::integer))
"""
_LISTED = f"""
SELECT (SELECT name FROM hyperfile.objects WHERE id = far), * FROM ({_TRIPLES} {_PAGE} ORDER BY
    v.link, v.target, v.attribute, v.fingerprint) listed
"""


class ListedLinkTriple(NamedTuple):
    """A link's own triple, with the key and target of that link."""

    link_key: str
    target: Object
    triple: Triple


def _statement(narrower: str) -> str:
    return f"{_TRIPLES} {narrower} ORDER BY {READABLE_ORDER}"


class _Reader(TripleReader):
    def __init__(self, session: Session, source: int) -> None:
        super().__init__(session)
        self._source = source

    def blob(self, type_name: str, key: Any, size: int, digest: bytes | str) -> Blob:
        assert isinstance(digest, bytes)
        return Blob(size, digest, partial(self._own_piece, digest))

    def _own_piece(self, digest: bytes, start: int, count: int) -> bytes:
        piece: bytes | None = self._session.value(_BLOB_PIECE, start, count, self._source, digest)
        if piece is None:
            raise NotFoundError("this blob has been removed from the database")
        return piece


def by_link(
    session: Session, sources: Sequence[int], key: str | None = None, targets: Sequence[int] = ()
) -> dict[Link, list[Triple]]:
    """The triples of all links from these objects, or of those with this key and these targets."""
    if key is None:
        rows = session.rows(_statement(""), list(sources))
    else:
        rows = session.rows(_statement(_ONE_KEY), list(sources), key, list(targets))
    found = defaultdict(list)
    for row in rows:
        found[row[0], row[1], row[2]].append(_Reader(session, row[0]).triple(row[3:]))
    return dict(found)


def listed(session: Session, source: int, limit: int, offset: int) -> list[ListedLinkTriple]:
    reader = _Reader(session, source)
    return [
        ListedLinkTriple(key, Object(target, name), reader.triple(cells))
        for name, _, key, target, *cells in session.rows(_LISTED, [source], limit, offset)
    ]


def triples_of(session: Session, source: Reference, key: str, target: Reference) -> list[Triple]:
    if not isinstance(key, str):
        raise DataError(f"a link's key is a string, not {describe(key)}")
    here, there = objects.get(session, source).id, objects.get(session, target).id
    return by_link(session, [here], checked_text(key), [there]).get((here, key, there), [])
