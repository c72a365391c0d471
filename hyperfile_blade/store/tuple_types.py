"""The tuple type table."""

import re
from collections.abc import Iterable

from hyperfile_blade.errors import DataError
from hyperfile_blade.kinds import (
    DATA_KINDS,
    FIXED_TYPES,
    KEY_KINDS,
    LATER_TYPES,
    TupleType,
    TypeTable,
)
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.values import describe

BUILT_IN = TypeTable()
_FIXED = TypeTable(FIXED_TYPES)
_IDENTIFIER = re.compile(r"[A-Za-z_][A-Za-z0-9_]{0,62}")
# HIL could not name a type that is spelled like a word which may stand in the same place.
_RESERVED = ("not", "root")


def type_name_sql(type_id: str) -> str:
    """SQL for the name of a type, for use on each of many rows, where the view would be slow."""
    fixed, later = ([tuple_type.name for tuple_type in part] for part in (FIXED_TYPES, LATER_TYPES))
    built_in = f"(ARRAY{fixed})[{type_id}], (ARRAY{later})[-({type_id})]"
    return f"coalesce({built_in}, (SELECT name FROM hyperfile.defined_types WHERE id = {type_id}))"


def all_types(session: Session) -> TypeTable:
    # Not from the view, whose later kinds cannot be read in the transaction that migrates.
    rows = session.rows(
        "SELECT name, key_kind::text, data_kind::text FROM hyperfile.defined_types "
        f"WHERE id > {len(FIXED_TYPES)} ORDER BY id"
    )
    defined = TypeTable(TupleType(*row) for row in rows)
    return TypeTable([*(t for t in BUILT_IN.values() if t.name not in defined), *defined.values()])


def types_for(session: Session, names: Iterable[object]) -> TypeTable:
    """A table that has these types if they exist. Fixed ones cannot change, so need no query."""
    if all(isinstance(name, str) and name in _FIXED for name in names):
        return _FIXED
    return all_types(session)


def define_type(session: Session, wanted: TupleType) -> TupleType:
    """Add a type. Defining it again with the same kinds changes nothing."""
    name, key, data = wanted
    if not isinstance(name, str) or not _IDENTIFIER.fullmatch(name) or name.lower() in _RESERVED:
        raise DataError(
            f"{describe(name)} cannot name a type: use up to 63 ASCII letters, digits and "
            "underscores, not starting with a digit, and neither 'not' nor 'Root'"
        )
    for role, kind, allowed in (("key", key, KEY_KINDS), ("data", data, DATA_KINDS)):
        if kind not in allowed:
            raise DataError(f"a {role} kind is one of {', '.join(allowed)}, not {describe(kind)}")
    known = all_types(session).get(name)
    if known is None or (known in LATER_TYPES and (known.key, known.data) != (key, data)):
        session.execute(
            "INSERT INTO hyperfile.defined_types (name, key_kind, data_kind) "
            "VALUES ($1, $2, $3) ON CONFLICT DO NOTHING",
            *wanted,
        )
    found = all_types(session)[name]
    if (found.key, found.data) != (key, data):
        raise DataError(
            f"the type {found.name} exists already, with a {found.key} key and {found.data} data"
        )
    return found
