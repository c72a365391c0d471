"""Adding triples to one object, and removing them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from hyperfile_blade.errors import DataError
from hyperfile_blade.kinds import (
    KEY_KINDS,
    KINDS,
    VALUE_KINDS,
    Kind,
    TupleType,
    TypeTable,
    each,
    fingerprint,
    kind_of,
)
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store import objects
from hyperfile_blade.store.objects import Reference
from hyperfile_blade.store.records import Handle
from hyperfile_blade.store.tuple_types import types_for
from hyperfile_blade.values import checked_text, describe


def arrays_sql(kinds: Sequence[Kind], first: int) -> str:
    """The parameters that `arrays_by_kind` fills."""
    return ", ".join(f"${n}::{KINDS[kind].sql_type}[]" for n, kind in enumerate(kinds, first))


KEYS = each(KEY_KINDS, "{key_column}")
ATTRIBUTE_ARRAYS = f"$1::text[], {arrays_sql(KEY_KINDS, 2)}"
_OWNER = f"${len(KEY_KINDS) + 2}::bigint"


def _given(lookup: str, kinds: Sequence[Kind], columns: str) -> str:
    return f"""
SELECT hyperfile.{lookup}_attribute(type, {KEYS}) AS attribute, *
FROM unnest({ATTRIBUTE_ARRAYS}, {arrays_sql(kinds, len(KEY_KINDS) + 3)})
    AS given (type, {KEYS}, {columns})"""


_ADD_POINTERS = f"""
SELECT hyperfile.add_pointers(array_agg({_OWNER}), array_agg(attribute), array_agg(target))
FROM ({_given("intern", ["pointer"], "target")}) given
"""
_ADD_VALUES = f"""
WITH given AS ({_given("intern", VALUE_KINDS, each(VALUE_KINDS))})
INSERT INTO hyperfile.value_triples (object, attribute, {each(VALUE_KINDS)})
SELECT {_OWNER}, attribute, {each(VALUE_KINDS)} FROM given
ON CONFLICT DO NOTHING
"""
_FOUND_POINTERS = _given("find", ["pointer"], "target")
_FOUND_VALUES = _given("find", ["blob"], "fingerprint")
_REMOVE_POINTERS = f"""
SELECT hyperfile.remove_pointers(array_agg({_OWNER}), array_agg(attribute), array_agg(target))
FROM ({_FOUND_POINTERS}) given
"""
_REMOVE_VALUES = f"""
WITH given AS MATERIALIZED ({_FOUND_VALUES})
DELETE FROM hyperfile.value_triples v USING given
WHERE (v.object, v.attribute, v.fingerprint) = ({_OWNER}, given.attribute, given.fingerprint)
"""
_REMOVE_OTHER_POINTERS = f"""
WITH given AS MATERIALIZED ({_FOUND_POINTERS})
SELECT hyperfile.remove_pointers(array_agg(object), array_agg(attribute), array_agg(target))
FROM hyperfile.pointers p
WHERE object = {_OWNER} AND attribute IN (SELECT attribute FROM given)
    AND NOT EXISTS (SELECT FROM given g WHERE (g.attribute, g.target) = (p.attribute, p.target))
"""
_REMOVE_OTHER_VALUES = f"""
WITH given AS MATERIALIZED ({_FOUND_VALUES})
DELETE FROM hyperfile.value_triples v
WHERE object = {_OWNER} AND attribute IN (SELECT attribute FROM given) AND NOT EXISTS (
    SELECT FROM given g WHERE (g.attribute, g.fingerprint) = (v.attribute, v.fingerprint))
"""
_NAMES = (str, Handle)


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
        noun = KINDS[kind].noun
        raise DataError(
            f"the {field} of a {tuple_type.name} triple is {noun}, not {describe(value)}"
        )
    return KINDS[kind].normalise(value)


def by_kind(kind: Kind, value: Any, kinds: Sequence[Kind]) -> list[Any]:
    """One cell for each of these kinds' columns, all empty but the value's own."""
    cell = KINDS[kind].adapt(value)
    return [cell if kind == column else None for column in kinds]


def arrays_by_kind(values: Iterable[tuple[Kind, Any]], kinds: Sequence[Kind]) -> list[list[Any]]:
    return list(map(list, zip(*(by_kind(*value, kinds) for value in values), strict=True)))


def value_arrays(values: Iterable[Any]) -> list[list[Any]]:
    return arrays_by_kind(((kind_of(value), value) for value in values), VALUE_KINDS)


def attribute_arrays(attributes: Sequence[Sequence[Any]]) -> list[list[Any]]:
    """Parameters for `ATTRIBUTE_ARRAYS`, from rows that start with a type and a key."""
    keys = arrays_by_kind(((row[0].key, row[1]) for row in attributes), KEY_KINDS)
    return [[row[0].name for row in attributes], *keys]


def add(session: Session, reference: Reference, triples: Sequence[Sequence[Any]]) -> int:
    """Add triples, and count those that were new."""
    return _add(session, *_resolved(session, reference, triples))


def remove(session: Session, reference: Reference, triples: Sequence[Sequence[Any]]) -> int:
    """Remove triples, and count those that were there."""
    object_id, checked = _resolved(session, reference, triples)
    return sum(
        session.value(_REMOVE_POINTERS, *row) if links else session.execute(_REMOVE_VALUES, *row)
        for links, row in _parameters(object_id, checked)
    )


def replace(session: Session, reference: Reference, triples: Sequence[Sequence[Any]]) -> None:
    """Make these the object's only triples with their types and keys."""
    object_id, checked = _resolved(session, reference, triples)
    if not checked:
        return
    # Two concurrent replacements would otherwise both leave their value.
    session.execute("UPDATE hyperfile.objects SET is_result = is_result WHERE id = $1", object_id)
    for links, row in _parameters(object_id, checked):
        session.execute(_REMOVE_OTHER_POINTERS if links else _REMOVE_OTHER_VALUES, *row)
    _add(session, object_id, checked)


def _add(session: Session, object_id: int, checked: list[Checked]) -> int:
    rows = _parameters(object_id, checked, value_arrays)
    return sum(session.execute(_ADD_POINTERS if links else _ADD_VALUES, *r) for links, r in rows)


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


def _parameters(
    object_id: int,
    triples: list[Checked],
    arrays: Callable[[list[Any]], list[Any]] = lambda data: [list(map(fingerprint, data))],
) -> Iterator[tuple[bool, list[Any]]]:
    """For a statement on the pointers among these triples, and then for one on the values."""
    for links in (True, False):
        if part := [triple for triple in triples if (triple.type.data == "pointer") == links]:
            data = [triple.data for triple in part]
            yield links, [*attribute_arrays(part), object_id, *([data] if links else arrays(data))]
