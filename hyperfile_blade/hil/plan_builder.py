"""Checked query to plan."""

from collections.abc import Sequence
from functools import lru_cache
from typing import TypeVar

from hyperfile_blade.hil import automaton, checked, conditions, places, plan
from hyperfile_blade.hil.checked import RETRIEVED, Expression
from hyperfile_blade.hil.plan import ObjectSet, Triples
from hyperfile_blade.hil.simplify import simplify
from hyperfile_blade.hil.stages import Stage, stages_of
from hyperfile_blade.hil.syntax import SetOperator

_Part = TypeVar("_Part")
_IS_MEMBER = checked.Selector(conditions.MEMBER)


def lower(query: checked.Query) -> plan.Plan:
    lowering = _Lowering(tuple(query.mentions.retrieved))
    triples = lowering.triples(query.expression)
    return plan.Plan(query, _members(triples), triples, tuple(lowering.retrievals))


class _Lowering:
    def __init__(self, retrieved: tuple[str, ...]) -> None:
        self.retrievals: list[plan.FromObjects | plan.FromTriples] = []
        self._retrieved = retrieved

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
        return Triples(None, expression)

    def _piped(self, expression: checked.Piped) -> ObjectSet:
        start = _members(self.triples(expression.source))
        try:
            machine, stages = _compile(expression.steps, self._retrieved)
        except automaton.NeedsValuesError as why:
            return plan.Carried(start, places.unroll(expression.steps, self._retrieved), str(why))
        search = plan.Search(start, machine, stages)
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
