"""A plan's sets as the CTEs of one statement.

Each stage of an automaton is a CTE. A stage with a loop is recursive, and its UNION over
`(object, state)` is the paper's mark table.
"""

from collections.abc import Iterable, Sequence
from textwrap import indent
from typing import NamedTuple, Protocol, cast

from hyperfile_blade.backends.links import LinkSource
from hyperfile_blade.backends.sql import marks, triples
from hyperfile_blade.backends.sql.conditions import Matcher, SelectorShortcut, each_level, is_plain
from hyperfile_blade.backends.sql.shortcuts import Priced
from hyperfile_blade.backends.sql.statement import Statement, Template
from hyperfile_blade.errors import QueryError
from hyperfile_blade.hil import limits, plan
from hyperfile_blade.hil.automaton import Edge
from hyperfile_blade.hil.checked import Links
from hyperfile_blade.hil.conditions import ALWAYS, Condition, Match, Parameter
from hyperfile_blade.hil.stages import Stage
from hyperfile_blade.postgres.builder import select

_EVERYTHING = "(SELECT id AS object FROM hyperfile.objects)"


class StageShortcut(Priced, Protocol):
    def define(self, compiler: "Compiler", stage: Stage, states: dict[int, str]) -> str:
        """Add CTEs, and name the one with the stage's objects. `states` has the earlier ones'."""

    def guard(self, matcher: Matcher) -> str:
        """The condition without which it saves nothing, or "true"."""


def of_stages(offered: Iterable[Priced]) -> tuple[StageShortcut, ...]:
    return tuple(cast(StageShortcut, it) for it in offered if not isinstance(it.part, Match))


Shortcut = StageShortcut | SelectorShortcut


class Variant(NamedTuple):
    """What shapes a plan's SQL, besides the plan."""

    shortcuts: tuple[Shortcut, ...] = ()
    link_sources: tuple[LinkSource, ...] = ()
    # A hashed test reads a whole key, which there would conflict with all of that key's writers.
    is_serializable: bool = False


class Compiler:
    def __init__(self, whole: plan.Plan, statement: Statement, variant: Variant) -> None:
        self._shortcuts = {it.part: it for it in of_stages(variant.shortcuts)}
        # Edges whose test a shortcut has already applied to a FROM item.
        self.answered: set[tuple[Edge, str]] = set()
        # FROM items, each with a column `object` that has no duplicates.
        self.sets: dict[plan.ObjectSet, str] = {}
        # The FROM items that hold at most one object, each with an expression for it.
        self.single: dict[str, str] = {}
        self._states: dict[plan.Search, dict[int, str]] = {}
        self.loops: list[str] = []
        self._ctes: list[str] = []
        self._statement = statement
        self.matcher = Matcher(
            statement,
            variant.shortcuts,
            always_probes=variant.is_serializable,
            tests_few=_stays_near(whole),
        )
        self._link_sources = variant.link_sources
        for part in whole.parts:
            self.sets[part] = self._define(part)

    def finish(self, query: str) -> Template:
        ctes = "WITH RECURSIVE " + ",\n".join(self._ctes) + "\n" if self._ctes else ""
        return self._statement.finish(ctes + query)

    def _define(self, part: plan.ObjectSet) -> str:
        if isinstance(part, plan.Everything):
            return _EVERYTHING
        if isinstance(part, plan.Given):
            item = self._cte("given", self._statement.objects(part.objects))
            is_set = any(isinstance(each, Parameter) and each.is_set for each in part.objects)
            if len(part.objects) == 1 and not is_set:
                self.single[item] = f"(SELECT object FROM {item})"
            return item
        if isinstance(part, plan.Targets):
            return self._cte("members", triples.targets(self.matcher, part.triples))
        if isinstance(part, plan.Merged):
            rest = [(operator, _objects_of(self.sets[other])) for operator, other in part.rest]
            return self._cte("merged", triples.chain(_objects_of(self.sets[part.first]), rest))
        if isinstance(part, plan.Carried):
            raise refusal(part.why)
        assert isinstance(part, plan.Reached), "`RowCompiler` defines the sets of clauses"
        self.matcher.sets |= {test: self.sets[other] for test, other in part.search.within.items()}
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
            if shortcut := self._shortcuts.get((search, stage.states[0])):
                states[stage.states[0]] = shortcut.define(self, stage, states)
            elif search.automaton.start in stage.states and not stage.loops:
                states[search.automaton.start] = self.sets[search.start]
            elif len(stage.states) > 1:
                states |= self._loop_of_states(stage, self.arrivals(search, stage, states))
            else:
                arrivals = [sql for _, sql in self.arrivals(search, stage, states)]
                states[stage.states[0]] = self._one_state(stage, arrivals)
        return states

    def arrivals(
        self, search: plan.Search, stage: Stage, states: dict[int, str]
    ) -> list[tuple[int, str]]:
        """Queries for the objects that enter a stage, each with the state that they enter."""
        # With several ways in, or a loop, a UNION takes out the duplicates.
        is_alone = len(stage.entries) == 1 and not stage.loops
        found = [
            (edge.target, self._along(edge, states[edge.source], distinct=is_alone))
            for edge in stage.entries
        ]
        if search.automaton.start in stage.states:
            found.append((search.automaton.start, _objects_of(self.sets[search.start])))
        return found

    def _one_state(self, stage: Stage, arrivals: list[str]) -> str:
        name = self._statement.alias("reach" if stage.loops else "step")
        self.loops += [name] if stage.loops else []
        if len(stage.loops) == 1:
            arrivals = [*arrivals, each_level(name, self._along(stage.loops[0], "level"))]
        elif stage.loops:
            ways = "\nUNION ALL\n".join(self._along(edge, "level") for edge in stage.loops)
            arrivals = [*arrivals, each_level(name, ways)]
        return self.add_cte(name, "object", "\nUNION\n".join(arrivals))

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
        self.add_cte(name, "object, state", f"\nUNION{' ALL' * in_lockstep}\n".join(parts))
        if len(stage.states) > limits.FEW_STEPS:
            most = limits.MAX_MARKS_ON_DISK if in_lockstep else limits.MAX_MARKS_HASHED
            name = f"({marks.at_most(most, name, self._statement)}) bounded"
        return {
            state: f"(SELECT object FROM {name} WHERE state = {state})" for state in stage.states
        }

    def _along(self, edge: Edge, source: str, *, distinct: bool = False) -> str:
        if (edge, source) in self.answered:
            edge = edge._replace(condition=ALWAYS)
        elif source in self.single and edge.links and is_plain(edge.links):
            return self._from_one(self.single[source], edge.condition, edge.links, distinct)
        source, passes = self._tested(source, edge.condition)
        passing = select("p.object", [f"{source} p"], [passes])
        if edge.links is None:
            return passing
        if is_plain(edge.links):
            for quicker in self._link_sources if source == "level" else ():
                if quicker.serves(edge.links.match, edge.links.field):
                    return quicker.follow(self.matcher, edge.links, passing)
            return self.matcher.follow(edge.links, passing, distinct=distinct)
        step = indent(self._next(ALWAYS, edge.links), "  ")
        return select(
            "n.object", [f"{source} p", f"LATERAL (\n{step}\n) n"], [passes], distinct=distinct
        )

    def _from_one(self, subject: str, condition: Condition, links: Links, distinct: bool) -> str:
        scan, start, end = self.matcher.link_scan(links.match, links.field)
        here, there = (end, start) if links.backward else (start, end)
        # One object has each link of one key once.
        is_one_key = links.match.type and any(
            check.operator == "=" and not isinstance(check.against, frozenset)
            for check in links.match.key
        )
        tests = f"{here} = {subject}", self.matcher.holds(condition, subject)
        # OFFSET 0 keeps the planner from finding the links by anything but this object.
        rows = scan.select(f"{there} AS object", *tests, distinct=distinct and not is_one_key)
        return f"({rows} OFFSET 0)"

    def _tested(self, source: str, condition: Condition) -> tuple[str, str]:
        """A FROM item and a test on `p.object`, which leave the objects that pass."""
        as_join = source == _EVERYTHING
        listing = self.matcher.listing(condition) if as_join else None
        if listing is None:
            return source, self.matcher.holds(condition, "p.object", as_join=as_join, among=source)
        item, guard, rest = listing
        passes = self.matcher.holds(rest, "p.object")
        if guard == "true":
            return item, passes
        plain = Matcher(self._statement).holds(condition, "p.object", as_join=True)
        ways = [(item, [guard, passes]), (source, [f"NOT ({guard})", plain])]
        union = _union_all(select("p.object", [f"{it} p"], filters) for it, filters in ways)
        return f"(\n{union}\n)", "true"

    def _next(self, condition: Condition, links: Links | None, *filters: str) -> str:
        """Where the object `p.object` goes."""
        filters = (*filters, self.matcher.holds(condition, "p.object"))
        if links is None:
            return select("p.object", [], filters)
        scan, source, target = self.matcher.link_scan(links.match, links.field)
        here, there = (target, source) if links.backward else (source, target)
        # OFFSET 0 keeps this an index lookup per object. A join might scan every link per level.
        return f"{scan.select(f'{there} AS object', *filters, f'{here} = p.object')} OFFSET 0"

    def _cte(self, stem: str, body: str) -> str:
        return self.add_cte(self._statement.alias(stem), "object", body)

    def add_cte(self, name: str, columns: str, body: str) -> str:
        self._ctes.append(f"{name} ({columns}) AS (\n{indent(body, '  ')}\n)")
        return name


class RefusalError(QueryError):
    """The evaluator could run the query."""

    why = ""


def refusal(why: str) -> QueryError:
    error = RefusalError(
        f'the SQL engine cannot run this query, because {why}; use the engine "auto" or "memory"'
    )
    error.why = why
    return error


def _stays_near(whole: plan.Plan) -> bool:
    """Whether it goes only a few steps from the objects that it is given."""
    is_wide = any(isinstance(part, plan.Everything) for part in whole.every_part)
    return not (is_wide or any(it.has_loops or it.is_long for it in whole.searches))


def _objects_of(item: str) -> str:
    return f"SELECT object FROM {item} s"


def _union_all(branches: Iterable[str]) -> str:
    return indent("\nUNION ALL\n".join(f"({branch})" for branch in branches), "  ")
