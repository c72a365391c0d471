"""Finds the tables that a caller names, and hands them to the functions in sql/tables/."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from psycopg import sql

from hyperfile_blade.errors import DataError, NotFoundError, did_you_mean
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store import locks
from hyperfile_blade.store.upkeep import TABLES, tidy
from hyperfile_blade.values import checked_text, describe

# Each relation under all of its spellings: as SQL has it, and as it is, without quotes.
_RELATIONS = """
SELECT format('%I.%I', nspname, relname), ARRAY[nspname || '.' || relname] || CASE
    WHEN pg_table_is_visible(c.oid) THEN ARRAY[relname::text, quote_ident(relname)] END
FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND nspname NOT IN ('pg_catalog', 'information_schema')
"""
_IN_SCHEMA = """
SELECT ARRAY(
    SELECT format('%I.%I', nspname, relname) FROM pg_class c
    WHERE relnamespace = n.oid AND relkind IN ('r', 'p') AND NOT relispartition
        AND relname <> 'alembic_version' AND NOT EXISTS (
            SELECT FROM pg_depend
            WHERE (classid, objid, deptype) = ('pg_class'::regclass, c.oid, 'e')))
FROM pg_namespace n WHERE $1::text IN (nspname::text, quote_ident(nspname))
"""
_TRACKED = """
SELECT ARRAY(
    SELECT label FROM hyperfile.tracked_tables WHERE $1 IN (schema_name, quote_ident(schema_name)))
"""
_MAPPING = """
SELECT "table", columns, becomes, note
FROM hyperfile.tracked_columns JOIN hyperfile.tracked_tables t ON label = "table"
WHERE $1::regclass[] IS NULL OR hyperfile.tracked_relation(t) = ANY($1::regclass[])
ORDER BY label, place
"""
_WRITERS = "a transaction that uses these tables"


class TrackedColumn(NamedTuple):
    """What becomes of one column of a table, or of the columns of a key."""

    table: str
    columns: str
    becomes: str
    note: str


class Options(NamedTuple):
    columns: Iterable[str] | None
    exclude: Iterable[str] | None
    links: Mapping[str, str] | None
    force: bool | None


def track(
    session: Session, names: Sequence[str], schema: str | None, options: Options, *, dry_run: bool
) -> list[TrackedColumn]:
    columns, exclude, links, force = options
    with locks.read_committed(session):
        _require_some(names, schema)
        tables = _resolve(session, names) + _in_schema(session, schema)
        call = sql.SQL("hyperfile.track({}::regclass[], {}, {}, {}, {}, {})").format(
            tables, _texts(columns), _texts(exclude), _declared(links), force, bool(dry_run)
        )
        query = f'SELECT "table", columns, becomes, note FROM {call.as_string(session.connection)}'
        if dry_run:
            return [TrackedColumn(*row) for row in session.rows(query)]
        # The application's writers must not deadlock with us while we lock table after table.
        locks.patiently(session, query, _WRITERS)
        lines = mapping(session, tables)
    tidy(session, *TABLES)
    return lines


def untrack(session: Session, names: Sequence[str], schema: str | None, *, keep: bool) -> None:
    with locks.read_committed(session):
        _require_some(names, schema)
        labels = [checked_text(name) for name in names]
        if schema is not None:
            if not (found := session.value(_TRACKED, checked_text(schema))):
                raise NotFoundError(f"no table of the schema {schema!r} is tracked")
            labels += found
        call = sql.SQL("SELECT hyperfile.untrack({}, {})").format(labels, bool(keep))
        locks.patiently(session, call.as_string(session.connection), _WRITERS)


def mapping(session: Session, tables: list[str] | None = None) -> list[TrackedColumn]:
    return [TrackedColumn(*row) for row in session.rows(_MAPPING, tables)]


def _require_some(names: Sequence[str], schema: str | None) -> None:
    if not names and schema is None:
        raise DataError("name some tables, or a schema")
    for name in (*names, "" if schema is None else schema):
        if not isinstance(name, str):
            raise DataError(f"a table or a schema is given by its name, not {describe(name)}")


def _resolve(session: Session, names: Sequence[str]) -> list[str]:
    relations = session.rows(_RELATIONS) if names else []
    known = {spelling: full for full, spellings in relations for spelling in (full, *spellings)}
    for name in names:
        if name not in known and name.lower() not in known:
            raise NotFoundError(f"there is no table {name!r}{did_you_mean(name, known)}")
    return [known.get(name) or known[name.lower()] for name in names]


def _in_schema(session: Session, schema: str | None) -> list[str]:
    if schema is None:
        return []
    tables: list[str] | None = session.value(_IN_SCHEMA, checked_text(schema))
    if not tables:
        raise NotFoundError(f"there is no schema {schema!r} with tables in it")
    return tables


def _texts(names: Iterable[str] | None) -> list[str] | None:
    if names is None:
        return None
    listed = [names] if isinstance(names, str) or not isinstance(names, Iterable) else list(names)
    if not all(isinstance(name, str) for name in listed):
        raise DataError(f"columns are given by their names, not {describe(names)}")
    return [checked_text(name) for name in listed]


def _declared(links: Mapping[str, str] | None) -> str | None:
    if links is None:
        return None
    if not isinstance(links, Mapping) or not all(
        isinstance(name, str) for pair in links.items() for name in pair
    ):
        raise DataError(f"links maps each column to a table's name, unlike {describe(links)}")
    return json.dumps({checked_text(name): checked_text(table) for name, table in links.items()})
