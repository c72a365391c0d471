"""Stored triples as Python values."""

from collections.abc import Iterator, Sequence
from functools import cache, partial
from typing import Any

from hyperfile_blade.errors import NotFoundError
from hyperfile_blade.kinds import (
    KEY_KINDS,
    KINDS,
    SCALAR_KINDS,
    Traits,
    each,
    fingerprint,
    kind_of,
)
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store import objects
from hyperfile_blade.store.blobs import Blob
from hyperfile_blade.store.triple_writer import by_kind
from hyperfile_blade.store.tuple_types import type_name_sql
from hyperfile_blade.values import Object, Triple, storable_text

_KEY_TRAITS = [KINDS[kind] for kind in KEY_KINDS]
# In a readable row, the key and the datum each have a column for each kind, and an object's name.
_DATA = len(KEY_KINDS) + 2
_KEY_PARAMETERS = ", ".join(f"${n}::{kind.sql_type}" for n, kind in enumerate(_KEY_TRAITS, 5))
_BLOB_PIECE = f"""
SELECT substring(blob FROM $1::integer + 1 FOR $2::integer) FROM hyperfile.value_triples
WHERE fingerprint = $3 AND attribute = (SELECT hyperfile.find_attribute($4, {_KEY_PARAMETERS}))
LIMIT 1
"""
READABLE_ORDER = (
    f"type_name, {each(SCALAR_KINDS, '{key_column}')}, key_name, key_object, "
    f"{each(SCALAR_KINDS)}, target_name, target, digest"
)


def readable_key(key: str) -> str:
    """The type's name and what `read_value` needs, from the alias that holds the key columns."""
    return (
        f"{type_name_sql(f'{key}.type')} AS type_name, {each(KEY_KINDS, key + '.{key_column}')}, "
        f"{_name_of(f'{key}.key_object')} AS key_name"
    )


def readable_columns(key: str, data: str) -> str:
    """What `TripleReader` needs, from the aliases that hold the key and the data columns."""
    return (
        f"{readable_key(key)}, {each(KEY_KINDS, data + '.{column}')}, "
        f"{_name_of(f'{data}.target')} AS target_name, length({data}.blob) AS size, "
        f"CASE WHEN {data}.blob IS NOT NULL THEN {data}.fingerprint END AS digest"
    )


def _name_of(column: str) -> str:
    lookup = f"SELECT name FROM hyperfile.objects WHERE id = {column}"
    return f"CASE WHEN {column} IS NOT NULL THEN ({lookup}) END"


class TripleReader:
    def __init__(self, session: Session, unstored_blobs: Sequence[bytes] = ()) -> None:
        self._session = session
        self._unstored = {fingerprint(content): content for content in unstored_blobs}

    def triple(self, row: Sequence[Any]) -> Triple:
        """From `readable_columns`, as they are or after a trip through JSON."""
        # Most keys and data are strings, which need no decoding.
        key = row[1] or read_value(row[1:_DATA])
        if row[-2] is None:
            return Triple(row[0], key, row[_DATA] or read_value(row[_DATA:-2]))
        return Triple(row[0], key, self.blob(row[0], key, row[-2], row[-1]))

    def blob(self, type_name: str, key: Any, size: int, digest: bytes | str) -> Blob:
        if isinstance(digest, str):
            digest = bytes.fromhex(digest.removeprefix("\\x"))
        return Blob(size, digest, partial(self._piece, type_name, key, digest))

    def _piece(self, type_name: str, key: Any, digest: bytes, start: int, count: int) -> bytes:
        if digest in self._unstored:
            return self._unstored[digest][start : start + count]
        keys = by_kind(kind_of(key), key.id if isinstance(key, Object) else key, KEY_KINDS)
        piece: bytes | None = self._session.value(
            _BLOB_PIECE, start, count, digest, type_name, *keys
        )
        if piece is None:
            raise NotFoundError("this blob has been removed from the database")
        return piece


def read_value(cells: Sequence[Any], kinds: Sequence[Traits] = _KEY_TRAITS) -> Any:
    """The value in a cell for each kind, typed or as text. An object's name comes last."""
    for kind, cell in zip(kinds, cells):  # noqa: B905 (a keyword would slow every row down)
        if cell is not None:
            if kind.name == "pointer":
                return Object(cell, cells[-1])
            return kind.parse(cell) if type(cell) is str else kind.normalise(cell)
    return None


@cache
def _triples_sql(owner: str) -> str:
    return (
        f"SELECT {readable_columns('a', 't')} FROM hyperfile.all_triples t "
        "JOIN hyperfile.attributes a ON a.id = t.attribute "
        f"WHERE t.object = {owner} ORDER BY {READABLE_ORDER}"
    )


def triples_of(session: Session, object_id: int) -> Iterator[Triple]:
    return map(TripleReader(session).triple, session.stream(_triples_sql("$1::bigint"), object_id))


def all_triples_of(session: Session, reference: objects.Reference) -> list[Triple]:
    """An object that has triples exists, so a name is looked up apart only if there are none."""
    is_name = type(reference) is str and reference == storable_text(reference)
    if is_name and (rows := session.rows(_triples_sql(objects.id_sql("name", "$1")), reference)):
        return list(map(TripleReader(session).triple, rows))
    return list(triples_of(session, objects.get(session, reference).id))
