"""A plan as a SELECT with typed columns, which stays right however the store changes."""

from collections.abc import Sequence
from typing import NamedTuple

from psycopg.sql import Identifier

from hyperfile_blade.backends.sql import keys, values
from hyperfile_blade.backends.sql.compiler import Variant
from hyperfile_blade.backends.sql.row_compiler import RowCompiler
from hyperfile_blade.backends.sql.statement import Statement
from hyperfile_blade.errors import QueryError
from hyperfile_blade.hil.clauses import is_float
from hyperfile_blade.hil.plan import FromObjects, Plan
from hyperfile_blade.kinds import KINDS
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store.tuple_types import type_name_sql

MAX_NAME_BYTES = 63
_TYPE = "pg_typeof({0})::text"
_COLLATED_TYPE = (
    f"""concat_ws(' COLLATE ', {_TYPE}, nullif(pg_collation_for({{0}}::text), '"default"'))"""
)


class Select(NamedTuple):
    sql: str
    names: tuple[str, ...]

    @property
    def item(self) -> str:
        return f"({self.sql}) q ({', '.join(f'c{n}' for n in range(len(self.names)))})"

    @property
    def cells(self) -> list[str]:
        return [f"q.c{n}" for n in range(len(self.names))]

    def declared(self, types: Sequence[str]) -> str:
        pairs = zip(self.names, types, strict=True)
        return ", ".join(f"{Identifier(name).as_string()} {sql_type}" for name, sql_type in pairs)

    def types(
        self, session: Session, arguments: Sequence[str] = (), *, collated: bool = False
    ) -> list[str]:
        """As PostgreSQL finds them, without running it. `arguments` are the types of $1, $2..."""
        asked = ((_COLLATED_TYPE if collated else _TYPE).format(cell) for cell in self.cells)
        given = ", ".join(f"${n}::{sql_type}" for n, sql_type in enumerate(arguments, 1))
        query = (
            f"SELECT {', '.join(asked)} FROM (SELECT {given}) one LEFT JOIN {self.item} ON false"
        )
        return list(session.rows(query, *[None] * len(arguments))[0])


def unpriced(select: Select, types: Sequence[str]) -> str:
    """The same rows, at next to no estimated cost.

    PostgreSQL guesses wildly what a search costs, and would then spend longer compiling it than
    running it. A view cannot set `jit`, but a correlated subquery in VALUES is never priced.
    """
    rows = f"ARRAY(SELECT ROW({', '.join(select.cells)}) FROM {select.item} WHERE once.wanted)"
    return (
        "SELECT found.* FROM (SELECT true OFFSET 0) once (wanted),\n"
        f"LATERAL (VALUES ({rows}), (NULL)) hidden (found_rows),\n"
        f"unnest(hidden.found_rows) found ({select.declared(types)})"
    )


class ViewCompiler(RowCompiler):
    def select(self, session: Session) -> Select:
        return self._of_rows(session) if self.plan.rows else self._of_members()

    def hide_sets(self) -> None:
        """Computes the members out of the planner's sight. Their columns stay in view of it."""
        retrieved = (it.objects for it in self.plan.retrievals if isinstance(it, FromObjects))
        needed = dict.fromkeys([self.plan.members, *retrieved])
        parts = {part: f"s{n}" for n, part in enumerate(needed)}
        arrays = ", ".join(f"ARRAY(SELECT object FROM {self.sets[part]} s)" for part in parts)
        search = Select(self.finish(f"SELECT {arrays}").sql, tuple(parts.values()))
        self._ctes = []
        self.add_cte("sets", ", ".join(search.names), unpriced(search, ["bigint[]"] * len(parts)))
        self.sets = {part: f"(SELECT unnest({s}) AS object FROM sets)" for part, s in parts.items()}

    def _of_members(self) -> Select:
        plan, retrieved = self.plan, self.plan.query.mentions.retrieved
        columns = ", ".join(["o.id", "o.name", *(self._column(plan, name) for name in retrieved)])
        members = f"SELECT object FROM {self.sets[plan.members]} s"
        query = f"SELECT {columns} FROM hyperfile.objects o WHERE o.id IN ({members})"
        return Select(self.finish(query).sql, ("id", "name", *retrieved))

    def _of_rows(self, session: Session) -> Select:
        """Its clauses work on values of any kind. A column takes the kind that it has today."""
        assert self.plan.rows
        known, own = keys.look_up(session, self.plan), self.plan.rows.clauses
        today = RowCompiler(self.plan, Statement(), Variant(), known).table().stored
        layer, columns = self.table(), []
        for slot, column in own.columns:
            if len(slot.name.encode()) > MAX_NAME_BYTES or not slot.name:
                raise QueryError(f"a view's column cannot be {slot.name!r}; rename it with 'as'")
            cells, forms = layer.stored[slot], list(today[slot])
            form = forms[0] if len(forms) == 1 and forms[0] in cells else None
            cell = cells[form] if form else _as_text(cells)
            if form == "numeric" and is_float(column, own):
                cell += "::float8"
            elif form == values.LINK:
                cell = values.ends_of(cell)
            columns.append(f"{cell} AS {Identifier(slot.name).as_string()}")
        query = f"SELECT {', '.join(columns)}\nFROM {layer.item}"
        return Select(self.finish(query).sql, own.names)

    def _column(self, plan: Plan, name: str) -> str:
        if name in ("id", "name") or len(name.encode()) > MAX_NAME_BYTES:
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
