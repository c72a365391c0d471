"""A HIL query as an ordinary SQL view, which needs no Python to read."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from psycopg import errors as pg
from psycopg.sql import Identifier, Literal

from hyperfile_blade.backends.arguments import Arguments, given_values, unresolved
from hyperfile_blade.backends.sql import keys, values
from hyperfile_blade.backends.sql.compiler import Variant
from hyperfile_blade.backends.sql.row_compiler import RowCompiler
from hyperfile_blade.backends.sql.statement import Form, Statement, Template
from hyperfile_blade.errors import DataError, QueryError, ServerError
from hyperfile_blade.hil.clauses import is_float
from hyperfile_blade.hil.parser import parse
from hyperfile_blade.hil.plan import FromObjects, Plan
from hyperfile_blade.kinds import KINDS
from hyperfile_blade.postgres.builder import either
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.query.plan_cache import Preparer
from hyperfile_blade.query.result import as_parameter
from hyperfile_blade.query.seams import Feature, ShortcutSource
from hyperfile_blade.store import objects
from hyperfile_blade.store.tuple_types import type_name_sql
from hyperfile_blade.values import Object, checked_text

_MAX_NAME_BYTES = 63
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
    query = parse(checked_text(hil))
    if query.target is not None:
        raise QueryError("a view cannot store its result; leave this out", hil, query.target.at)
    given = given_values(query, {key: as_parameter(value) for key, value in params.items()})
    with session.transaction():
        view = _qualified(session, name)
        prepared = Preparer(session).prepare(query, given)
        if prepared.why_not_sql:
            raise QueryError(f"this query cannot be a SQL view, because {prepared.why_not_sql}")
        named = unresolved(session, prepared.plan.query, given)
        plan = prepared.plan
        sources = (each for each in features if isinstance(each, ShortcutSource))
        lasting = tuple(it for each in sources for it in each.lasting_shortcuts(prepared.plan))
        compiler = _ViewCompiler(plan, _Literals(session, named), Variant(lasting), keys.Keys())
        select = (compiler.view_of_rows(session) if plan.rows else compiler.view_of(plan)).sql
        try:
            session.execute(f"CREATE {'OR REPLACE' if replace else ''} VIEW {view} AS {select}")
        except ServerError as error:
            if isinstance(error.__cause__, pg.DuplicateTable):
                raise DataError(f"{view} exists; choose another name, or replace it") from error
            if isinstance(error.__cause__, pg.InvalidTableDefinition):
                raise DataError(f"{view} has other columns; DROP VIEW it first") from error
            raise
        session.execute(f"COMMENT ON VIEW {view} IS {_literal(session, f'HIL: {hil}')}")


class _ViewCompiler(RowCompiler):
    """It uses no anchored index, because the view would outlive it."""

    def view_of(self, plan: Plan) -> Template:
        columns = ["o.id", "o.name"]
        columns += [self._column(plan, name) for name in plan.query.mentions.retrieved]
        members = f"SELECT object FROM {self.sets[plan.members]} s"
        return self.finish(
            f"SELECT {', '.join(columns)} FROM hyperfile.objects o WHERE o.id IN ({members})"
        )

    def view_of_rows(self, session: Session) -> Template:
        """Its clauses work on values of any kind. A column takes the kind that it has today."""
        assert self.plan.rows
        known, own = keys.look_up(session, self.plan), self.plan.rows.clauses
        today = RowCompiler(self.plan, Statement(), Variant(), known).table().stored
        layer, columns = self.table(), []
        for slot, column in own.columns:
            if len(slot.name.encode()) > _MAX_NAME_BYTES or not slot.name:
                raise QueryError(f"a view's column cannot be {slot.name!r}; rename it with 'as'")
            cells, forms = layer.stored[slot], list(today[slot])
            form = forms[0] if len(forms) == 1 and forms[0] in cells else None
            cell = cells[form] if form else _as_text(cells)
            if form == "numeric" and is_float(column, own):
                cell += "::float8"
            elif form == values.LINK:
                cell = values.ends_of(cell)
            columns.append(f"{cell} AS {Identifier(slot.name).as_string()}")
        return self.finish(f"SELECT {', '.join(columns)}\nFROM {layer.item}")

    def _column(self, plan: Plan, name: str) -> str:
        if name in ("id", "name") or len(name.encode()) > _MAX_NAME_BYTES:
            raise QueryError(f"a view's column cannot be ->{name}; choose another name")
        selects, kinds = [], set[str]()
        for retrieval in (item for item in plan.retrievals if item.name == name):
            if not isinstance(retrieval, FromObjects):
                raise QueryError(f"a view has a row for each member, so ->{name} must follow a |")
            binding = retrieval.binding
            scan = self.matcher.scan(binding.match, whole=True)
            if binding.field == "type":
                kinds.add("string")
                value = type_name_sql(f"{scan.key}.type")
            else:
                kinds.update(possible := binding.match.kinds(binding.field))
                value = scan.column(binding.field, possible[0])
            passed = f"(o.id IN (SELECT object FROM {self.sets[retrieval.objects]} s)) IS TRUE"
            guard = self.matcher.holds(binding.guard, "o.id")
            selects.append(
                scan.select(value, f"{scan.data}.object = o.id", passed, guard, distinct=True)
            )
        if len(kinds) > 1:
            raise QueryError(f"a view's column has one kind, so name the type that ->{name} reads")
        values = " UNION ".join(selects) or "SELECT NULL::text WHERE false"
        return f"ARRAY({values} ORDER BY 1) AS {Identifier(name).as_string()}"


def _as_text(cells: values.Cells) -> str:
    """For a column of several kinds, or of none yet."""

    def text(kind: str, cell: str) -> str:
        if kind == "pointer":
            return f"coalesce({values.name_of(cell)}, '#' || {cell})"
        return f"encode({cell}, 'base64')" if kind == "blob" else KINDS[kind].sql_text.format(cell)

    lists = [
        f"ARRAY(SELECT {text(form.removesuffix('[]'), 'item')} FROM unnest({cells[form]}) item)"
        for form in values.in_order(cells)
        if values.is_list(form)
    ]
    singles = [text(form, cell) for form, cell in cells.items() if form in KINDS]
    if lists and not singles:
        return f"({' || '.join(lists)})"
    return f"coalesce({', '.join([*singles, 'NULL::text'])})"


def _qualified(session: Session, name: str) -> str:
    ((parts, default_schema),) = session.rows(_PLACE, checked_text(name))
    parts = parts if len(parts) > 1 else [default_schema, *parts]
    if len(parts) > 2 or parts[0] in (None, "hyperfile"):
        raise DataError(f"name the view like public.pages, in a schema of yours, not {name!r}")
    if len(parts[1].encode()) > _MAX_NAME_BYTES:
        raise DataError(f"a view's name has at most {_MAX_NAME_BYTES} bytes")
    return Identifier(*parts).as_string()


class _Literals(Statement):
    """CREATE VIEW takes no parameters, so each is written as a quoted literal."""

    def __init__(self, session: Session, named: Arguments) -> None:
        super().__init__()
        self._session, self._named = session, named

    def parameter(self, value: tuple[Form, Any], sql_type: str) -> str:
        (form, source), session, named = value, self._session, self._named
        if form == "values" and source.kind == "pointer":
            form, source = "ids", source.items
        if form == "ids":
            return f"ARRAY({_finding(session, [named[operand] for operand in source])})::{sql_type}"
        if form == "value" and source.kind == "pointer":
            return f"({_finding(session, [named[source]])})::{sql_type}"
        return f"({_literal(session, *Template('', (value,)).values(named))})::{sql_type}"


def _finding(session: Session, arguments: list[Any]) -> str:
    """What was given by name is looked up at each read, as when a query is run again."""
    names, ids = [], []
    for argument in arguments:
        for item in argument if isinstance(argument, list | np.ndarray) else [argument]:
            if isinstance(item, str):
                objects.get(session, item)  # A mistyped name would make an empty view.
                names.append(str(item))
            else:
                ids.append(item.id if isinstance(item, Object) else int(item))
    tests = [f"name = ANY({_literal(session, names)}::text[])"] if names else []
    tests += [f"id = ANY({_literal(session, ids)}::bigint[])"] if ids else []
    return f"SELECT id FROM hyperfile.objects WHERE {either(tests)}"


def _literal(session: Session, value: Any) -> str:
    return Literal(value).as_string(session.connection)
