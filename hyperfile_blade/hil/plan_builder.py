"""Checked query to plan."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import TypeVar

from hyperfile_blade.errors import QueryError
from hyperfile_blade.hil import automaton, checked, clauses, conditions, places, plan
from hyperfile_blade.hil.checked import RETRIEVED, Expression
from hyperfile_blade.hil.plan import ObjectSet, Triples
from hyperfile_blade.hil.simplify import simplify
from hyperfile_blade.hil.slots import slots_in
from hyperfile_blade.hil.stages import Stage, stages_of
from hyperfile_blade.hil.syntax import SetOperator

_Part = TypeVar("_Part")
_IS_MEMBER = checked.Selector(conditions.MEMBER)


def lower(query: checked.Query) -> plan.Plan:
    lowering = _Lowering(tuple(query.mentions.retrieved))
    triples = lowering.triples(query.expression)
    members = _members(triples)
    rows = members if query.has_clauses and isinstance(members, plan.Rows) else None
    return plan.Plan(query, members, triples, tuple(lowering.retrievals), rows)


class _Lowering:
    def __init__(self, retrieved: tuple[str, ...]) -> None:
        self.retrievals: list[plan.FromObjects | plan.FromTriples] = []
        self._retrieved = retrieved
        self._shared: dict[Expression, ObjectSet] = {}

    def triples(self, expression: Expression) -> Triples:
        if isinstance(expression, checked.Root):
            return Triples(plan.Everything(), None)
        if isinstance(expression, checked.Listed):
            return Triples(plan.Given(expression.objects), None)
        if isinstance(expression, checked.Piped):
            return Triples(self._piped(expression), None)
        if isinstance(expression, checked.Narrowed):
            return self._narrowed(expression)
        if isinstance(expression, checked.Combined):
            return self._combined(expression)
        if isinstance(expression, checked.Defined):
            return Triples(self._once(expression.expression), None)
        if isinstance(expression, checked.Held):
            sets = self._sets(clauses.nodes_in(expression.values))
            return Triples(plan.Held(expression.values, sets), None)
        if isinstance(expression, checked.Selected):
            return Triples(self._rows(expression), None)
        return Triples(None, expression)

    def _once(self, expression: Expression) -> ObjectSet:
        if expression not in self._shared:
            self._shared[expression] = _members(self.triples(expression))
        return self._shared[expression]

    def _aside(self, expression: Expression) -> ObjectSet:
        """A set that is only consulted, so that what it retrieves is not the members'."""
        before, shared = len(self.retrievals), set(self._shared)
        objects = self._once(expression)
        if len(self.retrievals) > before:
            del self.retrievals[before:]
            self._shared = {key: self._shared[key] for key in shared}
        return objects

    def _sets(self, nodes: Iterable[clauses.Argument]) -> dict[Expression, ObjectSet]:
        return {each: self._aside(each) for node in nodes for each in clauses.searches_of(node)}

    def _rows(self, expression: checked.Selected) -> plan.Rows:
        start, own = _members(self.triples(expression.source)), expression.clauses
        names = {slot.name for slot in own.retrieved}
        retrievals = []
        for retrieval in (each for each in self.retrievals if each.name in names):
            if isinstance(retrieval, plan.FromTriples):
                raise QueryError(f"a row is a member's, so ->{retrieval.name} must follow a |")
            retrievals.append(retrieval)
        sets = self._sets(own.nodes())
        return plan.Rows(
            start, own, sets, tuple(retrievals), slots_in(expression), expression.source
        )

    def _piped(self, expression: checked.Piped) -> ObjectSet:
        start = _members(self.triples(expression.source))
        within = {test: self._aside(test.members) for test in checked.sets_tested(expression.steps)}
        try:
            machine, stages = _compile(expression.steps, self._retrieved)
        except automaton.NeedsValuesError as why:
            unrolled = places.unroll(expression.steps, self._retrieved)
            return plan.Carried(start, unrolled, str(why), within)
        search = plan.Search(start, machine, stages, within)
        everything_out = plan.Reached(search, tuple(machine.finals))
        for state, variables in machine.finals.items():
            objects = plan.Reached(search, (state,)) if len(machine.finals) > 1 else everything_out
            self.retrievals += [
                plan.FromObjects(name.removeprefix(RETRIEVED), objects, binding)
                for name, binding in variables
            ]
        return everything_out

    def _narrowed(self, expression: checked.Narrowed) -> Triples:
        source = self.triples(expression.source)
        members, others = source.members, source.others
        if members is not None:
            passing = plan.Targets(checked.Narrowed(checked.Root(), expression.test))
            members = plan.Merged(members, (("intersect", passing),))
        narrowed = Triples(members, others and checked.Narrowed(others, expression.test))
        owner = expression.source
        while isinstance(owner, checked.Narrowed):
            owner = owner.source
        stored = owner.object if isinstance(owner, checked.Stored) else None
        self.retrievals += [
            plan.FromTriples(name.removeprefix(RETRIEVED), narrowed, selector.match, field, stored)
            for selector in checked.selectors_in(expression.test, negated_too=False)
            for field, name in selector.binds
            if name.startswith(RETRIEVED)
        ]
        return narrowed

    def _combined(self, expression: checked.Combined) -> Triples:
        chain: list[tuple[SetOperator, Triples]] = [("union", self.triples(expression.first))]
        chain += [(operator, self.triples(part)) for operator, part in expression.rest]
        if any(part.members for _, part in chain):
            chain = [(operator, _with_members_apart(part)) for operator, part in chain]
        members = _without_empty([(operator, part.members) for operator, part in chain])
        others = _without_empty([(operator, part.others) for operator, part in chain])
        return Triples(
            plan.Merged(members[0][1], tuple(members[1:])) if members else None,
            checked.Combined(others[0][1], tuple(others[1:])) if others else None,
        )


@lru_cache(maxsize=256)
def _compile(
    steps: tuple[checked.Step, ...], retrieved: tuple[str, ...]
) -> tuple[automaton.Automaton, tuple[Stage, ...]]:
    machine = simplify(automaton.build(places.unroll(steps, retrieved)))
    return machine, stages_of(machine)


def _members(triples: Triples) -> ObjectSet:
    if triples.others is None:
        return triples.members or plan.Given(())
    targets = plan.Targets(triples.others)
    return plan.Merged(triples.members, (("union", targets),)) if triples.members else targets


def _with_members_apart(triples: Triples) -> Triples:
    """The same triples, with no `(Pointer, "member", x)` left among the others."""
    if triples.members is not None or triples.others is None:
        return triples
    return Triples(
        plan.Targets(checked.Narrowed(triples.others, _IS_MEMBER)),
        checked.Narrowed(triples.others, checked.Not(_IS_MEMBER)),
    )


def _without_empty(
    chain: Sequence[tuple[SetOperator, _Part | None]],
) -> list[tuple[SetOperator, _Part]]:
    """A left-to-right chain of set operations, in which None is the empty set."""
    kept: list[tuple[SetOperator, _Part]] = []
    for operator, part in chain:
        if part is None:
            if operator == "intersect":
                kept.clear()
        elif kept or operator == "union":
            kept.append((operator, part))
    return kept
