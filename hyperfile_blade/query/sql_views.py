"""A HIL query as an ordinary SQL view, which needs no Python to read."""

from collections.abc import Iterable, Mapping
from typing import Any

from psycopg import errors as pg
from psycopg.sql import Identifier

from hyperfile_blade.backends.arguments import given_values, unresolved
from hyperfile_blade.backends.sql.compiler import Shortcut, Variant
from hyperfile_blade.backends.sql.keys import Keys
from hyperfile_blade.errors import DataError, QueryError, ServerError
from hyperfile_blade.hil import syntax
from hyperfile_blade.hil.parser import parse
from hyperfile_blade.hil.plan import Everything, Plan
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.query.plan_cache import Prepared, Preparer
from hyperfile_blade.query.result import as_parameter
from hyperfile_blade.query.seams import Feature, ShortcutSource
from hyperfile_blade.query.sql_literals import Literals, literal
from hyperfile_blade.query.view_compiler import MAX_NAME_BYTES, ViewCompiler, unpriced
from hyperfile_blade.values import checked_text

COMMENT_PREFIX = "HIL: "
_PLACE = "SELECT parse_ident($1), current_schema()::text"


def create_view(
    session: Session,
    features: Iterable[Feature],
    name: str,
    hil: str,
    params: Mapping[str, Any],
    *,
    replace: bool,
) -> None:
    query, given = parsed("view", hil, params)
    with session.transaction():
        view = Identifier(*place_of("view", session, name)).as_string()
        plan = plan_in_sql("view", Preparer(session).prepare(query, given))
        literals = Literals(session, unresolved(session, plan.query, given))
        lasting = lasting_shortcuts(features, plan)
        compiler = ViewCompiler(plan, literals, Variant(lasting), Keys())
        is_overpriced = lasting or any(it.has_loops or it.is_long for it in plan.searches)
        if plan.rows and not any(isinstance(part, Everything) for part in plan.every_part):
            is_overpriced = True  # Each column is priced for every kind of value.
        if is_overpriced and not plan.rows:
            compiler.hide_sets()
        select = compiler.select(session)
        body = select.sql
        if is_overpriced and plan.rows:
            body = unpriced(select, select.types(session, collated=True))
        try:
            session.execute(f"CREATE {'OR REPLACE' if replace else ''} VIEW {view} AS {body}")
        except ServerError as error:
            if isinstance(error.__cause__, pg.DuplicateTable):
                raise DataError(f"{view} exists; choose another name, or replace it") from error
            if isinstance(error.__cause__, pg.InvalidTableDefinition):
                raise DataError(f"{view} has other columns; DROP VIEW it first") from error
            raise
        session.execute(f"COMMENT ON VIEW {view} IS {literal(session, COMMENT_PREFIX + hil)}")


def parsed(noun: str, hil: str, params: Mapping[str, Any]) -> tuple[syntax.Query, dict[str, Any]]:
    query = parse(checked_text(hil))
    if query.target is not None:
        raise QueryError(f"a {noun} cannot store its result; leave this out", hil, query.target.at)
    return query, given_values(query, {key: as_parameter(value) for key, value in params.items()})


def plan_in_sql(noun: str, prepared: Prepared) -> Plan:
    if prepared.why_not_sql:
        raise QueryError(f"this query cannot be a SQL {noun}, because {prepared.why_not_sql}")
    return prepared.plan


def lasting_shortcuts(features: Iterable[Feature], plan: Plan) -> tuple[Shortcut, ...]:
    sources = (each for each in features if isinstance(each, ShortcutSource))
    return tuple(it for each in sources for it in each.lasting_shortcuts(plan))


def place_of(noun: str, session: Session, name: str) -> tuple[str, str]:
    """Its schema and its own name."""
    ((parts, default_schema),) = session.rows(_PLACE, checked_text(name))
    parts = parts if len(parts) > 1 else [default_schema, *parts]
    if len(parts) > 2 or parts[0] in (None, "hyperfile"):
        raise DataError(f"name the {noun} like public.pages, in a schema of yours, not {name!r}")
    if len(parts[1].encode()) > MAX_NAME_BYTES:
        raise DataError(f"a {noun}'s name has at most {MAX_NAME_BYTES} bytes")
    return parts[0], parts[1]
