"""A plan as one statement. Its one row has a packed array of ids for each of the plan's outputs.

Each stage of an automaton is a CTE. A stage with a loop is recursive, and its UNION over
`(object, state)` is the paper's mark table.
"""

from collections.abc import Iterable, Sequence
from textwrap import indent
from typing import NamedTuple

from hyperfile_blade.ace import packed_sql
from hyperfile_blade.backends.arguments import Lookups
from hyperfile_blade.backends.sql import marks, triples
from hyperfile_blade.backends.sql.conditions import Matcher, each_level, is_plain
from hyperfile_blade.backends.sql.statement import Statement, Template
from hyperfile_blade.errors import QueryError
from hyperfile_blade.hil import limits, plan
from hyperfile_blade.hil.automaton import Edge
from hyperfile_blade.hil.checked import Links
from hyperfile_blade.hil.conditions import ALWAYS, Condition, Parameter, some_of
from hyperfile_blade.hil.stages import Stage
from hyperfile_blade.indexes import closure_sql
from hyperfile_blade.indexes.closures import IndexUse
from hyperfile_blade.postgres.arrays import packed
from hyperfile_blade.postgres.builder import both, select
from hyperfile_blade.store import changes

HAS_SITES = "EXISTS (SELECT FROM hyperfile.sites)"
# Not hyperfile.has_rules(), which servers before 18 would plan again for every query.
HAS_RULES = "EXISTS (SELECT FROM hyperfile.rules)"
IS_SERIALIZABLE = "(current_setting('transaction_isolation') = 'serializable')"

_MANY = 3_000
_EVERYTHING = "(SELECT id AS object FROM hyperfile.objects)"


class Variant(NamedTuple):
    """What shapes a plan's SQL, besides the plan."""

    uses: tuple[IndexUse, ...] = ()
    has_packed_links: bool = False
    # If given, the statement finds the objects itself, and returns their ids after the outputs.
    lookups: Lookups | None = None
    # With rules, an answer is whole only if nothing has changed since they last looked.
    has_rules: bool = False
    # A hashed test reads a whole key, which there would conflict with all of that key's writers.
    is_serializable: bool = False


# The arguments that give a statement with `has_rules` the position at which they looked, and
# say whether a transaction is open.
POSITION = tuple(
    Parameter(f"log {field}", "string") for field in (*changes.Position._fields, "open")
)


def compile_plan(whole: plan.Plan, variant: Variant) -> Template:
    """If the variant assumes anything about the database, a last column says whether it holds."""
    statement = Statement(variant.lookups or ())
    compiler = Compiler(whole, statement, variant)
    columns = [f"(SELECT {packed('object')} FROM {compiler.sets[out]} s)" for out in whole.outputs]
    assumptions = []
    if variant.lookups is not None:
        # No probe came first. At another isolation level than was assumed, nothing is read.
        assumptions.append(f"{IS_SERIALIZABLE} = {variant.is_serializable}")
        columns = [f"CASE WHEN {assumptions[0]} THEN {column} END" for column in columns]
        columns += [statement.value(operand) for operand, _ in variant.lookups]
        assumptions.append(f"NOT {HAS_SITES} AND {HAS_RULES} = {variant.has_rules}")
    if variant.has_rules:
        assumptions.append(changes.unchanged_since(*map(statement.value, POSITION)))
    if assumptions:
        columns.append(both(assumptions))
    return compiler.finish("SELECT " + ",\n  ".join(columns))


def compile_scout(whole: plan.Plan) -> Template:
    """Whether the plan's first loop reaches many objects. PostgreSQL stops it once it has."""
    compiler = Compiler(whole, Statement(), Variant())
    return compiler.finish(f"SELECT EXISTS (SELECT FROM {compiler.loops[0]} OFFSET {_MANY})")


class Compiler:
    def __init__(self, whole: plan.Plan, statement: Statement, variant: Variant) -> None:
        self._uses = {(use.closure.search, use.closure.state): use for use in variant.uses}
        # Edges whose test an index has already applied.
        self._answered: set[tuple[Edge, str]] = set()
        # FROM items, each with a column `object` that has no duplicates.
        self.sets: dict[plan.ObjectSet, str] = {}
        self._states: dict[plan.Search, dict[int, str]] = {}
        self.loops: list[str] = []
        self._ctes: list[str] = []
        self._statement = statement
        self._matcher = Matcher(statement, always_probes=variant.is_serializable)
        self._has_packed_links = variant.has_packed_links
        for part in whole.parts:
            self.sets[part] = self._define(part)

    def finish(self, query: str) -> Template:
        ctes = "WITH RECURSIVE " + ",\n".join(self._ctes) + "\n" if self._ctes else ""
        return self._statement.finish(ctes + query)

    def _define(self, part: plan.ObjectSet) -> str:
        if isinstance(part, plan.Everything):
            return _EVERYTHING
        if isinstance(part, plan.Given):
            return self._cte("given", self._statement.objects(part.objects))
        if isinstance(part, plan.Targets):
            return self._cte("members", triples.targets(self._matcher, part.triples))
        if isinstance(part, plan.Merged):
            rest = [(operator, _objects_of(self.sets[other])) for operator, other in part.rest]
            return self._cte("merged", triples.chain(_objects_of(self.sets[part.first]), rest))
        if isinstance(part, plan.Carried):
            raise QueryError(
                f"the SQL engine cannot run this query, because {part.why}; "
                'use the engine "auto" or "memory"'
            )
        if part.search not in self._states:
            self._states[part.search] = self._search(part.search)
        reached = [self._states[part.search][state] for state in part.states]
        if len(reached) == 1:
            return reached[0]
        nothing = "SELECT NULL::bigint WHERE false"
        return self._cte("found", "\nUNION\n".join(map(_objects_of, reached)) or nothing)

    def _search(self, search: plan.Search) -> dict[int, str]:
        stages = search.stages
        if search.is_long:
            every_state = tuple(state for stage in stages for state in stage.states)
            if not search.has_loops:
                start = search.automaton.start, _objects_of(self.sets[search.start])
                whole = Stage(every_state, (), marks.in_lockstep(stages))
                return self._loop_of_states(whole, [start], in_lockstep=True)
            stages = (Stage(every_state, (), search.automaton.edges),)
        states: dict[int, str] = {}
        for stage in stages:
            if use := self._uses.get((search, stage.states[0])):
                states[stage.states[0]] = self._indexed(use, stage, states)
                continue
            # With several ways in, or a loop, a UNION takes out the duplicates.
            is_alone = len(stage.entries) == 1 and not stage.loops
            arrivals = [
                (edge.target, self._along(edge, states[edge.source], distinct=is_alone))
                for edge in stage.entries
            ]
            if search.automaton.start in stage.states:
                if not stage.loops:
                    states[search.automaton.start] = self.sets[search.start]
                    continue
                arrivals.append((search.automaton.start, _objects_of(self.sets[search.start])))
            if len(stage.states) > 1:
                states |= self._loop_of_states(stage, arrivals)
            else:
                states[stage.states[0]] = self._one_state(stage, [sql for _, sql in arrivals])
        return states

    def _indexed(self, use: IndexUse, stage: Stage, states: dict[int, str]) -> str:
        search, first_step = use.closure.search, use.closure.first_step
        if first_step:
            arrivals = [_objects_of(states[first_step.source])]
        else:
            arrivals = [self._along(edge, states[edge.source]) for edge in stage.entries]
        if search.automaton.start in stage.states:
            arrivals.append(_objects_of(self.sets[search.start]))
        found = closure_sql.candidates(
            self._matcher,
            use,
            "\nUNION\n".join(arrivals),
            lambda name, body: self._add_cte(name, "object", body),
        )
        if use.closure.exit.condition == some_of(use.matches):
            self._answered.add((use.closure.exit, found))
        return found

    def _one_state(self, stage: Stage, arrivals: list[str]) -> str:
        name = self._statement.alias("reach" if stage.loops else "step")
        self.loops += [name] if stage.loops else []
        if len(stage.loops) == 1:
            arrivals = [*arrivals, each_level(name, self._along(stage.loops[0], "level"))]
        elif stage.loops:
            ways = "\nUNION ALL\n".join(self._along(edge, "level") for edge in stage.loops)
            arrivals = [*arrivals, each_level(name, ways)]
        return self._add_cte(name, "object", "\nUNION\n".join(arrivals))

    def _loop_of_states(
        self, stage: Stage, arrivals: Sequence[tuple[int, str]], *, in_lockstep: bool = False
    ) -> dict[int, str]:
        name = self._statement.alias("marks")
        self.loops.append(name)
        ways: dict[tuple[Condition, Links | None], int] = {}
        moves = ", ".join(
            f"({edge.source}, {ways.setdefault((edge.condition, edge.links), len(ways))}, "
            f"{edge.target})"
            for edge in stage.loops
        )
        branches = _union_all(self._next(*way, f"m.way = {n}") for way, n in ways.items())
        parts = [f"SELECT object, {state} FROM ({sql}) arrival" for state, sql in arrivals]
        parts.append(
            f"SELECT {'DISTINCT ' * in_lockstep}n.object, m.target FROM {name} p\n"
            f"JOIN (VALUES {moves}) m (source, way, target) ON m.source = p.state,\n"
            f"LATERAL (\n{branches}\n) n"
        )
        self._add_cte(name, "object, state", f"\nUNION{' ALL' * in_lockstep}\n".join(parts))
        if len(stage.states) > limits.FEW_STEPS:
            most = limits.MAX_MARKS_ON_DISK if in_lockstep else limits.MAX_MARKS_HASHED
            name = f"({marks.at_most(most, name, self._statement)}) bounded"
        return {
            state: f"(SELECT object FROM {name} WHERE state = {state})" for state in stage.states
        }

    def _along(self, edge: Edge, source: str, *, distinct: bool = False) -> str:
        if (edge, source) in self._answered:
            edge = edge._replace(condition=ALWAYS)
        as_join = source == _EVERYTHING
        passes = self._matcher.holds(edge.condition, "p.object", as_join=as_join)
        passing = select("p.object", [f"{source} p"], [passes])
        if edge.links is None:
            return passing
        if is_plain(edge.links):
            if (
                self._has_packed_links
                and source == "level"
                and packed_sql.serves(edge.links.match, edge.links.field)
            ):
                return packed_sql.follow(self._matcher, edge.links, passing)
            return self._matcher.follow(edge.links, passing, distinct=distinct)
        step = indent(self._next(ALWAYS, edge.links), "  ")
        return select(
            "n.object", [f"{source} p", f"LATERAL (\n{step}\n) n"], [passes], distinct=distinct
        )

    def _next(self, condition: Condition, links: Links | None, *filters: str) -> str:
        """Where the object `p.object` goes."""
        filters = (*filters, self._matcher.holds(condition, "p.object"))
        if links is None:
            return select("p.object", [], filters)
        scan, source, target = self._matcher.link_scan(links.match, links.field)
        here, there = (target, source) if links.backward else (source, target)
        # OFFSET 0 keeps this an index lookup per object. A join might scan every link per level.
        return f"{scan.select(f'{there} AS object', *filters, f'{here} = p.object')} OFFSET 0"

    def _cte(self, stem: str, body: str) -> str:
        return self._add_cte(self._statement.alias(stem), "object", body)

    def _add_cte(self, name: str, columns: str, body: str) -> str:
        self._ctes.append(f"{name} ({columns}) AS (\n{indent(body, '  ')}\n)")
        return name


def _objects_of(item: str) -> str:
    return f"SELECT object FROM {item} s"


def _union_all(branches: Iterable[str]) -> str:
    return indent("\nUNION ALL\n".join(f"({branch})" for branch in branches), "  ")
