"""Stored triples as Python values."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from functools import partial
from typing import Any

from hyperfile_blade.errors import NotFoundError
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store.blobs import Blob
from hyperfile_blade.store.tuple_types import type_name_sql
from hyperfile_blade.values import Kind, Object, Triple, exact_number, fingerprint

# The columns in which SQL passes whole triples around. `type` is the type's id.
KEY_COLUMNS: dict[Kind, str] = {
    "string": "key_string",
    "numeric": "key_number",
    "date": "key_date",
    "pointer": "key_object",
}
DATA_COLUMNS: dict[Kind, str] = {
    "string": "string",
    "numeric": "number",
    "date": "date",
    "pointer": "target",
    "blob": "blob",
}

_BLOB_PIECE = """
SELECT substring(blob FROM $7::integer + 1 FOR $8::integer) FROM hyperfile.value_triples
WHERE attribute = (SELECT hyperfile.find_attribute($1, $2, $3::numeric, $4::date, $5::bigint))
    AND fingerprint = $6
LIMIT 1
"""


def readable_columns(key: str, data: str) -> str:
    """What `TripleReader` needs, from the aliases that hold the key and the data columns."""
    return (
        f"{type_name_sql(f'{key}.type')} AS type_name, "
        f"{key}.key_string, {key}.key_number, {key}.key_date, {key}.key_object, "
        f"{_name_of(f'{key}.key_object')} AS key_name, "
        f"{data}.string, {data}.number, {data}.date, {data}.target, "
        f"{_name_of(f'{data}.target')} AS target_name, "
        f"length({data}.blob) AS size, "
        f"CASE WHEN {data}.blob IS NOT NULL THEN {data}.fingerprint END AS digest"
    )


READABLE_ORDER = (
    "type_name, key_string, key_number, key_date, key_name, key_object, "
    "string, number, date, target_name, target, digest"
)


def _name_of(column: str) -> str:
    lookup = f"SELECT name FROM hyperfile.objects WHERE id = {column}"
    return f"CASE WHEN {column} IS NOT NULL THEN ({lookup}) END"


class TripleReader:
    def __init__(self, session: Session, unstored_blobs: Sequence[bytes] = ()) -> None:
        self._session = session
        self._unstored = {fingerprint(content): content for content in unstored_blobs}

    def triple(self, row: Sequence[Any]) -> Triple:
        key = read_value(*row[1:6])
        if row[11] is None:
            return Triple(row[0], key, read_value(*row[6:11]))
        digest = row[12]
        return Triple(row[0], key, Blob(row[11], digest, partial(self._piece, row[:5], digest)))

    def from_json(self, row: list[Any]) -> Triple:
        """The same columns after a trip through JSON, which has neither dates nor bytes."""
        for column in (3, 8):
            row[column] = row[column] and date.fromisoformat(row[column])
        row[12] = row[12] and bytes.fromhex(row[12].removeprefix("\\x"))
        return self.triple(row)

    def _piece(self, attribute: Sequence[Any], digest: bytes, start: int, count: int) -> bytes:
        if digest in self._unstored:
            return self._unstored[digest][start : start + count]
        piece: bytes | None = self._session.value(_BLOB_PIECE, *attribute, digest, start, count)
        if piece is None:
            raise NotFoundError("this blob has been removed from the database")
        return piece


def read_value(
    string: str | None, number: Decimal | None, day: date | None, target: int | None, name: str
) -> Any:
    if target is not None:
        return Object(target, name)
    if string is not None:
        return string
    return day if number is None else exact_number(number)


def triples_of(session: Session, object_id: int) -> Iterator[Triple]:
    rows = session.stream(
        f"SELECT {readable_columns('a', 't')} FROM hyperfile.all_triples t "
        "JOIN hyperfile.attributes a ON a.id = t.attribute "
        f"WHERE t.object = $1::bigint ORDER BY {READABLE_ORDER}",
        object_id,
    )
    return map(TripleReader(session).triple, rows)
