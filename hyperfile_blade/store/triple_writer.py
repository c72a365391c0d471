"""Adding triples to one object, and removing them."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from hyperfile_blade.errors import DataError
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store import objects
from hyperfile_blade.store.objects import Reference
from hyperfile_blade.store.records import Handle
from hyperfile_blade.store.tuple_types import types_for
from hyperfile_blade.values import (
    DATA_KINDS,
    KEY_KINDS,
    NOUNS,
    Kind,
    TupleType,
    TypeTable,
    checked_text,
    describe,
    fingerprint,
    kind_of,
    normalise,
)

ATTRIBUTE_ARRAYS = "$1::text[], $2::text[], $3::numeric[], $4::date[], $5::bigint[]"
_GIVEN = f"""
SELECT hyperfile.{{lookup}}(type, key_string, key_number, key_date, key_object) AS attribute, *
FROM unnest({ATTRIBUTE_ARRAYS}, {{data}})
    AS given (type, key_string, key_number, key_date, key_object, {{columns}})
"""
_GIVEN_POINTERS = _GIVEN.format(lookup="intern_attribute", data="$7::bigint[]", columns="target")
_ADD_POINTERS = f"""
SELECT hyperfile.add_pointers(array_agg($6::bigint), array_agg(attribute), array_agg(target))
FROM ({_GIVEN_POINTERS}) given
"""
_GIVEN_VALUES = _GIVEN.format(
    lookup="intern_attribute",
    data="$7::text[], $8::numeric[], $9::date[], $10::bytea[]",
    columns="string, number, date, blob",
)
_ADD_VALUES = f"""
WITH given AS ({_GIVEN_VALUES})
INSERT INTO hyperfile.value_triples (object, attribute, string, number, date, blob)
SELECT $6::bigint, attribute, string, number, date, blob FROM given
ON CONFLICT DO NOTHING
"""
_FOUND_POINTERS = _GIVEN.format(lookup="find_attribute", data="$7::bigint[]", columns="target")
_FOUND_VALUES = _GIVEN.format(lookup="find_attribute", data="$7::bytea[]", columns="fingerprint")
_REMOVE_POINTERS = f"""
SELECT hyperfile.remove_pointers(array_agg($6::bigint), array_agg(attribute), array_agg(target))
FROM ({_FOUND_POINTERS}) given
"""
_REMOVE_VALUES = f"""
WITH given AS MATERIALIZED ({_FOUND_VALUES})
DELETE FROM hyperfile.value_triples v USING given
WHERE (v.object, v.attribute, v.fingerprint) = ($6::bigint, given.attribute, given.fingerprint)
"""
_REMOVE_OTHER_POINTERS = f"""
WITH given AS MATERIALIZED ({_FOUND_POINTERS})
SELECT hyperfile.remove_pointers(array_agg(object), array_agg(attribute), array_agg(target))
FROM hyperfile.pointers p
WHERE object = $6::bigint AND attribute IN (SELECT attribute FROM given)
    AND NOT EXISTS (SELECT FROM given g WHERE (g.attribute, g.target) = (p.attribute, p.target))
"""
_REMOVE_OTHER_VALUES = f"""
WITH given AS MATERIALIZED ({_FOUND_VALUES})
DELETE FROM hyperfile.value_triples v
WHERE object = $6::bigint AND attribute IN (SELECT attribute FROM given) AND NOT EXISTS (
    SELECT FROM given g WHERE (g.attribute, g.fingerprint) = (v.attribute, v.fingerprint))
"""
_NAMES = (str, Handle)
VALUE_KINDS = tuple(kind for kind in DATA_KINDS if kind != "pointer")


class Checked(NamedTuple):
    """A triple whose key and data have its type's kinds."""

    type: TupleType
    key: Any
    data: Any


def checked_triple(types: TypeTable, triple: Sequence[Any]) -> Checked:
    """Pointers are left as they were given, for the caller to look up."""
    type_name, key, data = _three_fields(triple)
    tuple_type = types.require(type_name)
    if data is None and tuple_type.name == "Keyword":
        data = ""
    key = checked_value(key, tuple_type.key, "key", tuple_type)
    return Checked(tuple_type, key, checked_value(data, tuple_type.data, "data", tuple_type))


def _three_fields(triple: Sequence[Any]) -> Sequence[Any]:
    if not isinstance(triple, (tuple, list)) or len(triple) != 3:
        raise DataError(f"a triple is (type, key, data), not {describe(triple)}")
    return triple


def checked_value(value: Any, kind: Kind, field: str, tuple_type: TupleType) -> Any:
    if kind == "string" and type(value) is str:
        return checked_text(value)
    if kind == "pointer" and isinstance(value, _NAMES):
        return value
    if kind_of(value) != kind:
        raise DataError(
            f"the {field} of a {tuple_type.name} triple is {NOUNS[kind]}, not {describe(value)}"
        )
    return normalise(value)


def by_kind(kind: Kind, value: Any, kinds: Sequence[Kind]) -> list[Any]:
    """One cell for each of these kinds' columns, all empty but the value's own."""
    cell = Decimal(value) if kind == "numeric" else value
    return [cell if kind == column else None for column in kinds]


def attribute_arrays(attributes: Iterable[tuple[TupleType, Any]]) -> list[list[Any]]:
    """Parameters for `ATTRIBUTE_ARRAYS`, from types and their keys."""
    rows = [[type_.name, *by_kind(type_.key, key, KEY_KINDS)] for type_, key in attributes]
    return [list(column) for column in zip(*rows, strict=True)]


def add(session: Session, reference: Reference, triples: Sequence[Sequence[Any]]) -> int:
    """Add triples, and count those that were new."""
    return _add(session, *_resolved(session, reference, triples))


def remove(session: Session, reference: Reference, triples: Sequence[Sequence[Any]]) -> int:
    """Remove triples, and count those that were there."""
    object_id, checked = _resolved(session, reference, triples)
    pointers, values = _split(checked)
    removed = 0
    if pointers:
        targets = [triple.data for triple in pointers]
        removed += session.value(_REMOVE_POINTERS, *_attributes(pointers), object_id, targets)
    if values:
        digests = [fingerprint(triple.data) for triple in values]
        removed += session.execute(_REMOVE_VALUES, *_attributes(values), object_id, digests)
    return removed


def replace(session: Session, reference: Reference, triples: Sequence[Sequence[Any]]) -> None:
    """Make these the object's only triples with their types and keys."""
    object_id, checked = _resolved(session, reference, triples)
    if not checked:
        return
    # Two concurrent replacements would otherwise both leave their value.
    session.execute("UPDATE hyperfile.objects SET is_result = is_result WHERE id = $1", object_id)
    pointers, values = _split(checked)
    if pointers:
        targets = [triple.data for triple in pointers]
        session.execute(_REMOVE_OTHER_POINTERS, *_attributes(pointers), object_id, targets)
    if values:
        digests = [fingerprint(triple.data) for triple in values]
        session.execute(_REMOVE_OTHER_VALUES, *_attributes(values), object_id, digests)
    _add(session, object_id, checked)


def _add(session: Session, object_id: int, checked: list[Checked]) -> int:
    pointers, values = _split(checked)
    added = 0
    if pointers:
        targets = [triple.data for triple in pointers]
        added += session.execute(_ADD_POINTERS, *_attributes(pointers), object_id, targets)
    if values:
        cells = [by_kind(triple.type.data, triple.data, VALUE_KINDS) for triple in values]
        columns = map(list, zip(*cells, strict=True))
        added += session.execute(_ADD_VALUES, *_attributes(values), object_id, *columns)
    return added


def _resolved(
    session: Session, reference: Reference, triples: Sequence[Sequence[Any]]
) -> tuple[int, list[Checked]]:
    """The object's id, and the checked triples with ids for their pointers."""
    types = types_for(session, (_three_fields(triple)[0] for triple in triples))
    checked = [checked_triple(types, triple) for triple in triples]
    keys = [triple.key for triple in checked if triple.type.key == "pointer"]
    targets = [triple.data for triple in checked if triple.type.data == "pointer"]
    ids = objects.ids_of(session, [reference, *keys, *targets])
    return ids[reference], [
        Checked(
            tuple_type,
            ids[key] if tuple_type.key == "pointer" else key,
            ids[data] if tuple_type.data == "pointer" else data,
        )
        for tuple_type, key, data in checked
    ]


def _split(triples: list[Checked]) -> tuple[list[Checked], list[Checked]]:
    pointers = [triple for triple in triples if triple.type.data == "pointer"]
    return pointers, [triple for triple in triples if triple.type.data != "pointer"]


def _attributes(triples: list[Checked]) -> list[list[Any]]:
    return attribute_arrays((triple.type, triple.key) for triple in triples)
