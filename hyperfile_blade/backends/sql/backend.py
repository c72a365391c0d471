"""Runs a plan as one statement, whose one row has a packed array of ids for each of its outputs.

If the query ends in clauses, their rows are joined to that one.
"""

from collections.abc import Iterator
from contextlib import nullcontext
from functools import cached_property
from math import inf
from typing import NamedTuple

from hyperfile_blade.backends.answer import Answer
from hyperfile_blade.backends.arguments import Arguments, Lookups
from hyperfile_blade.backends.sql import keys, marks, member_values
from hyperfile_blade.backends.sql.compiler import Compiler, Shortcut, Variant
from hyperfile_blade.backends.sql.row_compiler import RowCompiler
from hyperfile_blade.backends.sql.statement import Statement, Template
from hyperfile_blade.backends.sql.table import Layout
from hyperfile_blade.hil.conditions import Parameter
from hyperfile_blade.hil.plan import FromObjects, Plan
from hyperfile_blade.postgres import row_stream
from hyperfile_blade.postgres.arrays import packed, unpack
from hyperfile_blade.postgres.builder import both
from hyperfile_blade.postgres.cursors import Row
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store import changes

IS_SERIALIZABLE = "(current_setting('transaction_isolation') = 'serializable')"

_LONG_SQL = 3_000
_MANY = 3_000
_ROWS_AT_ONCE = 10_000
# A position in the change log, and whether a transaction is open.
_POSITION = [Parameter(f"log {name}", "string") for name in (*changes.Position._fields, "open")]


class Assumptions(NamedTuple):
    """What the statement checks for itself, which saves a round trip before it."""

    # If given, it finds these objects, and checks the variant's isolation level.
    lookups: Lookups | None = None
    conditions: tuple[str, ...] = ()
    is_unchanged: bool = False


class _Compiled(NamedTuple):
    template: Template
    layout: Layout | None = None
    previewed: tuple[FromObjects, ...] | None = None


_Templates = dict[tuple[Variant, Assumptions, int], _Compiled]


class SqlPlan:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.members = member_values.MemberValues(plan)
        self._outputs = [output for output in plan.outputs if output is not plan.rows]
        # Replaced as one, since handles in other threads share the plan.
        self._known: tuple[keys.Keys, _Templates] | None = None
        self._had_many_rows = False
        self._scouts: dict[tuple[Shortcut, ...], Template] = {}
        # Each as a search and the first state of its stage.
        searches = (it for it in plan.searches if not plan.slots[it.start])
        self.loops = {(it, s.states[0]) for it in searches for s in it.stages if s.loops}

    @cached_property
    def most_objects(self) -> float:
        """How many objects each step may reach before the statement could refuse to go on."""
        return min(map(marks.most_objects, self._plan.searches), default=inf)

    def scout(self, selectors: tuple[Shortcut, ...]) -> Template:
        """Whether the first loop reaches many objects. PostgreSQL stops it once it has."""
        if selectors not in self._scouts:
            compiler = RowCompiler(self._plan, Statement(), Variant(selectors), keys.Keys())
            reaches = f"SELECT EXISTS (SELECT FROM {compiler.loops[0]} OFFSET {_MANY})"
            self._scouts[selectors] = compiler.finish(reaches)
        return self._scouts[selectors]

    def template(self, session: Session, variant: Variant, assumed: Assumptions) -> Template:
        return self._compiled(session, variant, assumed).template

    def run(
        self,
        session: Session,
        variant: Variant,
        assumed: Assumptions,
        arguments: Arguments,
        position: changes.Position,
    ) -> Answer | None:
        """None if an assumption failed. The ids of the objects looked up go into `arguments`."""
        values, count = arguments, len(self._outputs)
        if assumed.is_unchanged:
            since = zip(_POSITION, (*position, str(session.in_transaction)), strict=True)
            values = Arguments(arguments | dict(since))
        preview = None
        while True:
            template, layout, previewed = self._compiled(session, variant, assumed)
            is_large = self.loops or self._plan.tables or len(template.sql) > _LONG_SQL
            with session.without_jit() if is_large else nullcontext():
                if layout:
                    first, table, members = layout.table(self._batches(session, template, values))
                    self._had_many_rows = table.count > _ROWS_AT_ONCE
                elif previewed is not None:
                    rows = session.rows(template.sql, *template.values(values))
                    first, preview = self.members.split(rows, previewed)
                else:
                    first = session.rows(template.sql, *template.values(values))[0]
            *ids, holds, knew_keys = first[count:]
            if not holds or None in ids:
                return None
            if knew_keys:
                break
            self._known = None
        arguments.update(zip(dict(assumed.lookups or ()), ids, strict=True))
        answer = Answer(dict(zip(self._outputs, map(unpack, first), strict=False)))
        if preview and len(answer.sets[self._plan.members]) <= member_values.FEW:
            answer.preview = preview
        if layout:
            answer.table, answer.sets[self._plan.members] = table, members
        return answer

    def _batches(
        self, session: Session, template: Template, arguments: Arguments
    ) -> Iterator[list[Row]]:
        """A cursor costs three more round trips, so it is only for what proves to be large."""
        values = template.values(arguments)
        if not self._had_many_rows:
            rows = session.rows(f"{template.sql} LIMIT {_ROWS_AT_ONCE + 1}", *values)
            if len(rows) <= _ROWS_AT_ONCE:
                yield rows
                return
        with session.transaction():
            yield from row_stream.batches(session, "WITHOUT HOLD", template.sql, values)

    def _compiled(self, session: Session, variant: Variant, assumed: Assumptions) -> _Compiled:
        known, templates = self._known = self._known or (keys.look_up(session, self._plan), {})
        # What is read in a SERIALIZABLE transaction can make it fail, so nothing is on a guess.
        previewed = None if variant.is_serializable else self.members.expected
        key = variant, assumed, -1 if previewed is None else len(previewed)
        if (compiled := templates.get(key)) is None:
            compiled = templates[key] = self._compile(variant, assumed, known, previewed)
        return compiled

    def _compile(
        self,
        variant: Variant,
        assumed: Assumptions,
        known: keys.Keys,
        previewed: tuple[FromObjects, ...] | None,
    ) -> _Compiled:
        """After the outputs come the objects' ids, then whether the assumptions and keys hold."""
        statement, checks = Statement(assumed.lookups or ()), list(assumed.conditions)
        compiler: Compiler = (
            RowCompiler(self._plan, statement, variant, known)
            if self._plan.tables
            else Compiler(self._plan, statement, variant)
        )
        sets = [compiler.sets[output] for output in self._outputs]
        columns = [f"(SELECT {packed('object')} FROM {each} s)" for each in sets]
        if assumed.lookups is not None:
            # At another isolation level than was assumed, nothing is read.
            checks.insert(0, f"{IS_SERIALIZABLE} = {variant.is_serializable}")
            columns = [f"CASE WHEN {checks[0]} THEN {column} END" for column in columns]
            columns += [statement.value(operand) for operand, _ in assumed.lookups]
        if assumed.is_unchanged:
            checks.append(changes.unchanged_since(*map(statement.value, _POSITION)))
        columns += [both(checks), known.guard]
        if previewed is not None:
            guard = "true" if assumed.lookups is None else checks[0]
            query = self.members.with_preview(compiler, columns, previewed, guard)
            return _Compiled(compiler.finish(query), previewed=previewed)
        if not (self._plan.rows and isinstance(compiler, RowCompiler)):
            return _Compiled(compiler.finish("SELECT " + ",\n  ".join(columns)))
        layout = Layout(self._plan.rows.clauses, compiler.table())
        return _Compiled(compiler.finish(layout.query(columns, len(sets))), layout)
