"""A set filter as an automaton over objects.

A state is a place together with the bindings that a pair has gathered on its way there. An engine
then only marks `(object, state)` pairs, which is the paper's mark table.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from hyperfile_blade.hil import checked, conditions
from hyperfile_blade.hil.checked import Follow, Links, Test
from hyperfile_blade.hil.conditions import ALWAYS, NEVER, Binding, Check, Condition, Match
from hyperfile_blade.hil.places import END, START, Places

Variables = frozenset[tuple[str, Binding]]
_NONE: Variables = frozenset()

# Past these, carrying the values themselves is cheaper than describing them.
_MAX_DEPTH = 6
_MAX_SIZE = 3_000
_MAX_STATES_PER_PLACE = 32
_MAX_EXTRA_STATES = 20_000


class NeedsValuesError(Exception):
    """The variables have no small description, so pairs must carry their values."""


class Edge(NamedTuple):
    """An object in `source` that meets the condition goes to `target`, along `links` if given."""

    source: int
    target: int
    condition: Condition = ALWAYS
    links: Links | None = None


@dataclass(frozen=True)
class Automaton:
    start: int
    edges: tuple[Edge, ...]
    # The states whose objects come out, each with what its pairs have retrieved.
    finals: Mapping[int, Variables]


def build(places: Places) -> Automaton:
    states: dict[tuple[int, Variables], int] = {(START, _NONE): 0}
    pending = list(states)
    visits = [0] * len(places.arcs)
    edges = []
    while pending:
        place, variables = here = pending.pop()
        for action, target in places.arcs[place]:
            for condition, links, after in _outcomes(action, variables):
                there = target, frozenset(b for b in after if b[0] in places.live[target])
                if there not in states:
                    states[there] = len(states)
                    pending.append(there)
                    visits[target] += 1
                    _require_few(visits[target], len(states) - len(visits))
                edges.append(Edge(states[here], states[there], condition, links))
    finals = {state: variables for (place, variables), state in states.items() if place == END}
    _require_own_triples(binding for held in finals.values() for _, binding in held)
    return Automaton(0, tuple(edges), finals)


def _require_own_triples(bindings: Iterable[Binding]) -> None:
    """Their values are read by statements that know nothing of the plan's sets."""
    if any(conditions.tests_sets(binding.guard) for binding in bindings):
        raise NeedsValuesError("whether a variable is bound depends on an 'in' under an 'or'")


def _require_few(at_one_place: int, beyond_places: int) -> None:
    if at_one_place > _MAX_STATES_PER_PLACE or beyond_places > _MAX_EXTRA_STATES:
        raise NeedsValuesError("its variables can be bound in too many different ways")


def _outcomes(
    action: Test | Follow, variables: Variables
) -> Iterator[tuple[Condition, Links | None, Variables]]:
    if not isinstance(action, Follow):
        condition, after = describe_test(action, variables)
        if condition.size > _MAX_SIZE:
            raise NeedsValuesError("its variables depend on too many tests")
        if condition != NEVER:
            yield condition, None, after
    elif isinstance(action.along, Links):
        yield ALWAYS, action.along, _NONE
    else:
        for binding in conditions.in_order(_bindings(action.along, variables)):
            if "pointer" in binding.match.kinds(binding.field):
                yield binding.guard, Links(binding.match, binding.field), _NONE


def describe_test(test: Test, variables: Variables = _NONE) -> tuple[Condition, Variables]:
    """When an object passes the test, and its variables if it does."""
    if isinstance(test, checked.Selector):
        return _selector(test, variables)
    if isinstance(test, conditions.Within):
        return test, variables
    if isinstance(test, checked.Not):
        return conditions.negation(describe_test(test.test, variables)[0]), variables
    parts = []
    if isinstance(test, checked.And):
        for part in test.tests:
            condition, variables = describe_test(part, variables)
            parts.append(condition)
        return conditions.all_of(parts), variables
    gathered = set(variables)
    for part in test.tests:
        condition, after = describe_test(part, variables)
        parts.append(condition)
        if condition != NEVER:
            gathered.update((name, _only_if(condition, new)) for name, new in after - variables)
    return conditions.some_of(parts), frozenset(gathered)


def _only_if(condition: Condition, binding: Binding) -> Binding:
    if implied_by(binding.match, condition):
        return binding
    return replace(binding, guard=conditions.all_of([binding.guard, condition]))


def implied_by(match: Match, condition: Condition) -> bool:
    """Whether an object that has a matching triple is sure to meet the condition."""
    if isinstance(condition, conditions.Some):
        return match in condition.parts
    return condition in (ALWAYS, match)


def _selector(selector: checked.Selector, variables: Variables) -> tuple[Condition, Variables]:
    match = selector.match
    for read in selector.reads:
        bindings = _bindings(read.variable, variables)
        if not bindings:
            return NEVER, variables
        _require_own_triples(bindings)
        check = Check(read.operator, bindings)
        if read.field == "key":
            match = replace(match, key=(*match.key, check))
        else:
            match = replace(match, data=(*match.data, check))
    if match.depth > _MAX_DEPTH or match.size > _MAX_SIZE:
        raise NeedsValuesError(
            "a variable's values depend on a long chain of other variables, or on themselves "
            "round a loop"
        )
    return match, variables | {(name, Binding(match, field)) for field, name in selector.binds}


def _bindings(variable: str, variables: Variables) -> frozenset[Binding]:
    return frozenset(binding for name, binding in variables if name == variable)
