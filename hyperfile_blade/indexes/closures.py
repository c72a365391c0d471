"""Finds the closures in a plan that an anchored index can answer."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary

from hyperfile_blade.hil import conditions, plan
from hyperfile_blade.hil.automaton import Edge
from hyperfile_blade.hil.checked import Links
from hyperfile_blade.hil.conditions import ALWAYS, POINTER, Condition, Field, Match, Operand
from hyperfile_blade.hil.stages import Stage
from hyperfile_blade.kinds import fingerprint


@dataclass(frozen=True, eq=False)
class Index:
    id: int
    name: str
    layout: str
    link: str
    type: str
    key_fingerprint: bytes | None
    anchors: frozenset[int] = field(repr=False)


@dataclass(frozen=True, eq=False)
class FilteredClosure:
    """A state that follows one key any number of times, and is left by one edge with a test."""

    search: plan.Search
    state: int
    links: Links
    key: Operand
    exit: Edge
    # For `[ | ^"key" ]+`: the edge of the first step, which is the only way in.
    first_step: Edge | None
    # The objects that it starts from, if the query simply lists them.
    starts: plan.Given | None


_FOUND: WeakKeyDictionary[plan.Plan, list[FilteredClosure]] = WeakKeyDictionary()


def filtered_closures(whole: plan.Plan) -> list[FilteredClosure]:
    """Always the same objects for one plan, because compiled statements are kept by them."""
    if whole not in _FOUND:
        stages = [(it, stage) for it in whole.searches if not it.is_long for stage in it.stages]
        closures = (_as_closure(search, stage) for search, stage in stages if len(stage.loops) == 1)
        _FOUND[whole] = list(filter(None, closures))
    return _FOUND[whole]


def _as_closure(search: plan.Search, stage: Stage) -> FilteredClosure | None:
    automaton, (loop,) = search.automaton, stage.loops
    state, links = loop.source, loop.links
    exits = [edge for edge in automaton.edges if edge.source == state != edge.target]
    if not links or loop.condition != ALWAYS or state in automaton.finals or len(exits) != 1:
        return None
    key = exact_operand(links.match, "key")
    if not key or links != Links(Match(POINTER, links.match.key[:1])):
        return None
    ways_in = {(edge.condition, edge.links) for edge in stage.entries}
    is_plus = state != automaton.start and len(stage.entries) == 1 and ways_in == {(ALWAYS, links)}
    comes_straight_from_start = state == automaton.start or (
        not search.stages[0].loops
        and ways_in <= {(ALWAYS, links), (ALWAYS, None)}
        and all(edge.source == automaton.start for edge in stage.entries)
    )
    starts = search.start if isinstance(search.start, plan.Given) else None
    return FilteredClosure(
        search,
        state,
        links,
        key,
        exits[0],
        first_step=stage.entries[0] if is_plus else None,
        starts=starts if comes_straight_from_start else None,
    )


def exact_operand(match: Match, field_name: Field) -> Operand | None:
    for check in match.key if field_name == "key" else match.data:
        if check.operator == "=" and not isinstance(check.against, frozenset):
            return check.against
    return None


def served_by(
    condition: Condition, index: Index, arguments: Mapping[Operand, Any]
) -> tuple[Match, ...]:
    if isinstance(condition, Match):
        key = exact_operand(condition, "key")
        has_key = index.key_fingerprint is None or (
            key is not None and fingerprint(arguments[key]) == index.key_fingerprint
        )
        has_type = condition.type is not None and condition.type.name == index.type
        return (condition,) if has_type and has_key and not condition.bindings else ()
    served = [served_by(part, index, arguments) for part in condition.parts]
    if isinstance(condition, conditions.All):
        return max(served, key=_narrowness, default=())
    if isinstance(condition, conditions.Some) and all(served):
        return tuple(match for matches in served for match in matches)
    return ()


def _narrowness(matches: tuple[Match, ...]) -> int:
    return min((1 + len(match.key) + 2 * len(match.data) for match in matches), default=0)
