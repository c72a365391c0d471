"""Runs a plan as one statement, whose one row has a packed array of ids for each of its outputs."""

from contextlib import nullcontext
from functools import cached_property
from math import inf
from typing import NamedTuple

from hyperfile_blade.backends.answer import Answer
from hyperfile_blade.backends.arguments import Arguments, Lookups
from hyperfile_blade.backends.sql import marks
from hyperfile_blade.backends.sql.compiler import Compiler, Shortcut, Variant
from hyperfile_blade.backends.sql.statement import Statement, Template
from hyperfile_blade.hil.conditions import Parameter
from hyperfile_blade.hil.plan import Plan
from hyperfile_blade.postgres.arrays import packed, unpack
from hyperfile_blade.postgres.builder import both
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store import changes

IS_SERIALIZABLE = "(current_setting('transaction_isolation') = 'serializable')"

_LONG_SQL = 3_000
_MANY = 3_000
# A position in the change log, and whether a transaction is open.
_POSITION = [Parameter(f"log {name}", "string") for name in (*changes.Position._fields, "open")]


class Assumptions(NamedTuple):
    """What the statement checks for itself, which saves a round trip before it."""

    # If given, it finds these objects, and checks the variant's isolation level.
    lookups: Lookups | None = None
    conditions: tuple[str, ...] = ()
    is_unchanged: bool = False


class SqlPlan:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._templates: dict[tuple[Variant, Assumptions], Template] = {}
        self._scouts: dict[tuple[Shortcut, ...], Template] = {}
        # Each as a search and the first state of its stage.
        self.loops = {(it, s.states[0]) for it in plan.searches for s in it.stages if s.loops}

    @cached_property
    def most_objects(self) -> float:
        """How many objects each step may reach before the statement could refuse to go on."""
        return min(map(marks.most_objects, self._plan.searches), default=inf)

    def scout(self, selectors: tuple[Shortcut, ...]) -> Template:
        """Whether the first loop reaches many objects. PostgreSQL stops it once it has."""
        if selectors not in self._scouts:
            compiler = Compiler(self._plan, Statement(), Variant(selectors))
            reaches = f"SELECT EXISTS (SELECT FROM {compiler.loops[0]} OFFSET {_MANY})"
            self._scouts[selectors] = compiler.finish(reaches)
        return self._scouts[selectors]

    def template(self, variant: Variant, assumed: Assumptions) -> Template:
        if (template := self._templates.get((variant, assumed))) is None:
            template = self._templates[variant, assumed] = self._compile(variant, assumed)
        return template

    def run(
        self,
        session: Session,
        variant: Variant,
        assumed: Assumptions,
        arguments: Arguments,
        position: changes.Position,
    ) -> Answer | None:
        """None if an assumption failed. The ids of the objects looked up go into `arguments`."""
        template, values = self.template(variant, assumed), arguments
        if assumed.is_unchanged:
            since = zip(_POSITION, (*position, str(session.in_transaction)), strict=True)
            values = Arguments(arguments | dict(since))
        is_large = self.loops or len(template.sql) > _LONG_SQL
        with session.without_jit() if is_large else nullcontext():
            row = session.rows(template.sql, *template.values(values))[0]
        rest = row[len(self._plan.outputs) :]
        if rest and (not rest[-1] or None in rest):
            return None
        arguments.update(zip(dict(assumed.lookups or ()), rest, strict=False))
        return Answer(dict(zip(self._plan.outputs, map(unpack, row), strict=False)))

    def _compile(self, variant: Variant, assumed: Assumptions) -> Template:
        """After the outputs come the objects' ids, and then whether the assumptions hold."""
        statement, checks = Statement(assumed.lookups or ()), list(assumed.conditions)
        compiler = Compiler(self._plan, statement, variant)
        sets = [compiler.sets[output] for output in self._plan.outputs]
        columns = [f"(SELECT {packed('object')} FROM {each} s)" for each in sets]
        if assumed.lookups is not None:
            # At another isolation level than was assumed, nothing is read.
            checks.insert(0, f"{IS_SERIALIZABLE} = {variant.is_serializable}")
            columns = [f"CASE WHEN {checks[0]} THEN {column} END" for column in columns]
            columns += [statement.value(operand) for operand, _ in assumed.lookups]
        if assumed.is_unchanged:
            checks.append(changes.unchanged_since(*map(statement.value, _POSITION)))
        return compiler.finish("SELECT " + ",\n  ".join(columns + [both(checks)] * bool(checks)))
