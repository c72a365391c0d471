"""The settings that change what a statement means, and the values that ours are written for."""

import re
from collections.abc import Callable, Mapping, Sequence

from psycopg.sql import Identifier

from hyperfile_blade.postgres.cursors import Connection, Cursor

# For each setting that has another value than we need, that value.
Deviations = Mapping[str, str]

_NEEDED = {
    "client_encoding": "UTF8",
    "standard_conforming_strings": "on",
    "array_nulls": "on",
    "transform_null_equals": "off",
    "quote_all_identifiers": "off",
    "bytea_output": "hex",
    "gin_fuzzy_search_limit": "0",
    "DateStyle": "ISO",
    "extra_float_digits": "1",
}
# PostgreSQL looks in these first, unless the path gives them a later place.
_FIRST_SCHEMAS = ("pg_catalog", "pg_temp")
_IS_AS_GOOD: dict[str, Callable[[str], bool]] = {
    "DateStyle": lambda value: value.startswith("ISO"),
    "extra_float_digits": lambda value: int(value) > 0,
    "search_path": lambda value: set(_schemas(value)[1:]).isdisjoint(_FIRST_SCHEMAS),
}
_NAMES = (*_NEEDED, "search_path")

# Bytes and full names, because neither the encoding nor the path can be relied on yet.
COLUMNS = ", ".join(
    f"pg_catalog.convert_to(pg_catalog.current_setting('{name}'), 'UTF8')" for name in _NAMES
)


def deviations(columns: Sequence[bytes]) -> Deviations:
    return {
        name: value
        for name, value in zip(_NAMES, map(bytes.decode, columns), strict=True)
        if not (_IS_AS_GOOD[name](value) if name in _IS_AS_GOOD else value == _NEEDED[name])
    }


def correct(connection: Connection, found: Deviations, scope: str) -> None:
    """By SET, which takes no snapshot, so that an isolation level can still be chosen."""
    if fixed := [f"SET {scope} {name} = '{_NEEDED[name]}'" for name in found if name in _NEEDED]:
        Cursor(connection).execute("; ".join(fixed), prepare=False)
    if "search_path" in found:
        # The rest stays, for the tables that users name and for their own triggers.
        kept = [name for name in _schemas(found["search_path"]) if name not in _FIRST_SCHEMAS]
        path = ", ".join(Identifier(name).as_string() for name in kept if name) or "''"
        Cursor(connection).execute(f"SET {scope} search_path = {path}", prepare=False)


def restore(connection: Connection, found: Deviations) -> None:
    """For the rest of a transaction that goes on without us."""
    calls = ", ".join(
        f"pg_catalog.set_config('{name}', pg_catalog.convert_from(${number}, 'UTF8'), true) IS NULL"
        for number, name in enumerate(found, 1)
    )
    values = [value.encode() for value in found.values()]
    Cursor(connection).execute(f"SELECT {calls}", values, prepare=False)


def _schemas(path: str) -> list[str]:
    names = re.findall(r'"((?:[^"]|"")*)"|([^,\s]+)', path)
    return [quoted.replace('""', '"') or bare.lower() for quoted, bare in names]
