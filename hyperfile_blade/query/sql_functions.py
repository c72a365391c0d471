"""A HIL query as a set-returning SQL function, whose arguments are the query's parameters.

Its body is text, so nothing in it holds up an upgrade or a restore. It names no index and no
attribute by id.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from psycopg.sql import Identifier

from hyperfile_blade.backends.sql.compiler import Shortcut, Variant
from hyperfile_blade.backends.sql.conditions import Matcher
from hyperfile_blade.backends.sql.keys import Keys
from hyperfile_blade.errors import DataError
from hyperfile_blade.postgres.builder import either
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.query import sql_views
from hyperfile_blade.query.function_arguments import ArgumentStatement
from hyperfile_blade.query.function_signature import signature_of
from hyperfile_blade.query.seams import Feature
from hyperfile_blade.query.sql_literals import literal
from hyperfile_blade.query.view_compiler import Select, ViewCompiler

# The statements hide their values from the planner, so planning each call would gain nothing.
_OPTIONS = (
    "STABLE STRICT ROWS 100 SET search_path = pg_catalog, pg_temp SET jit = off "
    "SET plan_cache_mode = force_generic_plan SET gin_fuzzy_search_limit = 0"
)
_NAMESAKES = """
SELECT pg_get_function_identity_arguments(p.oid), obj_description(p.oid, 'pg_proc'),
    ARRAY(SELECT t::regtype::text FROM unnest(proallargtypes) t), proargnames, pronargs
FROM pg_proc p JOIN pg_namespace n ON n.oid = pronamespace
WHERE nspname::text = $1 AND proname::text = $2
"""
_TYPE_NAMES = "SELECT $1::text[]::regtype[]::text[]"


def create_function(
    session: Session,
    features: Iterable[Feature],
    name: str,
    hil: str,
    params: Mapping[str, Any],
    kinds: Mapping[str, str],
    *,
    replace: bool,
) -> str:
    query, fixed = sql_views.parsed("function", hil, params)
    with session.transaction():
        place = sql_views.place_of("function", session, name)
        signature = signature_of(session, query, fixed, kinds)
        plan, arguments = signature.plan, signature.types

        def compiled(shortcuts: tuple[Shortcut, ...]) -> Select:
            statement = ArgumentStatement(session, signature)
            return ViewCompiler(plan, statement, Variant(shortcuts), Keys()).select(session)

        lasting = sql_views.lasting_shortcuts(features, plan)
        select = compiled(lasting)
        types = select.types(session, list(arguments.values()))
        language, body = "plpgsql", f"RETURN QUERY {_guarded(select)};"
        if not arguments.keys().isdisjoint(select.names):
            # PL/pgSQL keeps its plans, but has one namespace for arguments and columns.
            language, body = "sql", _guarded(select)
        elif lasting:
            # Without an index, the plain statement starts sooner.
            matcher = Matcher(ArgumentStatement(session, signature))
            any_index = either(it.guard(matcher) for it in lasting)
            plain = f"RETURN QUERY {_guarded(compiled(()))};"
            body = f"IF {any_index} THEN\n{body}\nELSE\n{plain}\nEND IF;"
        if language == "plpgsql":
            body = f"#variable_conflict use_column\nBEGIN\n{body}\nEND"

        all_types = session.value(_TYPE_NAMES, [*arguments.values(), *types])
        _make_way(session, place, (all_types, [*arguments, *select.names], len(arguments)), replace)
        declared = Select("", tuple(arguments)).declared(list(arguments.values()))
        function = f"{Identifier(*place).as_string()}({declared})"
        session.execute(
            f"CREATE {'OR REPLACE' if replace else ''} FUNCTION {function} "
            f"RETURNS TABLE ({select.declared(types)}) "
            f"LANGUAGE {language} {_OPTIONS} AS {literal(session, body)}"
        )
        comment = literal(session, sql_views.COMMENT_PREFIX + hil)
        session.execute(f"COMMENT ON FUNCTION {function} IS {comment}")
        return f"{name}({session.rows(_NAMESAKES, *place)[0][0]})"


def _guarded(select: Select) -> str:
    """The store's views must be no way round a row policy on its tables."""
    return f"SELECT * FROM {select.item} WHERE hyperfile.sees_every_triple()"


def _make_way(
    session: Session, place: tuple[str, str], wanted: tuple[Any, ...], replace: bool
) -> None:
    """One with the same arguments and columns stays, with its grants and whatever uses it."""
    function = Identifier(*place).as_string()
    for arguments, comment, *found in session.rows(_NAMESAKES, *place):
        if not (comment or "").startswith(sql_views.COMMENT_PREFIX):
            raise DataError(f"{function} exists, and was not made from HIL; choose another name")
        if not replace:
            raise DataError(f"{function} exists; choose another name, or replace it")
        if tuple(found) != wanted:
            raise DataError(
                f"{function} has other arguments or columns; "
                f"first DROP FUNCTION {function}({arguments})"
            )
