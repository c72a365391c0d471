"""Finds the closures in a plan that an anchored index can answer."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from hyperfile_blade.backends.arguments import Arguments
from hyperfile_blade.hil import conditions, plan
from hyperfile_blade.hil.automaton import Edge
from hyperfile_blade.hil.checked import Links
from hyperfile_blade.hil.conditions import ALWAYS, POINTER, Condition, Field, Match, Operand
from hyperfile_blade.hil.stages import Stage
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.values import describe, fingerprint

# Within one change log, this differs whenever an index is made or dropped.
CATALOGUE_STAMP = "ARRAY(SELECT concat(xmin, '.', id) FROM hyperfile.anchored_indexes)::text"
_CATALOGUE = """
SELECT i.id, i.name, i.layout, link.key_string, y.name, a.fingerprint,
    ARRAY(SELECT anchor FROM hyperfile.index_regions r WHERE r.index = i.id)
FROM hyperfile.anchored_indexes i
JOIN hyperfile.attributes link ON link.id = i.link
JOIN hyperfile.tuple_types y ON y.id = i.type
LEFT JOIN hyperfile.attributes a ON a.id = i.attribute
ORDER BY a.id IS NULL, i.id
"""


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


@dataclass(frozen=True)
class IndexUse:
    closure: FilteredClosure
    index: Index
    # An object that passes the closure's test has a triple that fits one of these.
    matches: tuple[Match, ...]
    starts_at_anchors: bool

    @property
    def reason(self) -> str:
        covered = f"it holds the {self.index.type} triples along {describe(self.index.link)} links"
        if self.starts_at_anchors:
            return f"{covered}, and the search starts at its anchors"
        return f"{covered}, and takes over wherever the search meets an anchor"


def read_catalogue(session: Session) -> list[Index]:
    rows = session.rows(_CATALOGUE)
    return [Index(*row[:-1], anchors=frozenset(row[-1])) for row in rows]  # type: ignore[misc]


def filtered_closures(whole: plan.Plan) -> Iterator[FilteredClosure]:
    for search in whole.searches:
        for stage in () if search.is_long else search.stages:
            if len(stage.loops) == 1 and (closure := _as_closure(search, stage)):
                yield closure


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


def index_uses(
    closures: Sequence[FilteredClosure], catalogue: Sequence[Index], arguments: Arguments
) -> tuple[IndexUse, ...]:
    """The best index for each closure that has one."""
    uses = []
    for closure in closures:
        starts = closure.starts and arguments.ids(closure.starts.objects).tolist()
        options = [
            IndexUse(closure, index, matches, bool(starts and index.anchors.issuperset(starts)))
            for index in catalogue
            if index.link == arguments[closure.key] and index.anchors
            if (matches := _served(closure.exit.condition, index, arguments))
        ]
        if options:
            uses.append(max(options, key=lambda use: use.starts_at_anchors))
    return tuple(uses)


def exact_operand(match: Match, field_name: Field) -> Operand | None:
    for check in match.key if field_name == "key" else match.data:
        if check.operator == "=" and not isinstance(check.against, frozenset):
            return check.against
    return None


def _served(
    condition: Condition, index: Index, arguments: Mapping[Operand, Any]
) -> tuple[Match, ...]:
    if isinstance(condition, Match):
        key = exact_operand(condition, "key")
        has_key = index.key_fingerprint is None or (
            key is not None and fingerprint(arguments[key]) == index.key_fingerprint
        )
        has_type = condition.type is not None and condition.type.name == index.type
        return (condition,) if has_type and has_key and not condition.bindings else ()
    served = [_served(part, index, arguments) for part in condition.parts]
    if isinstance(condition, conditions.All):
        return max(served, key=_narrowness, default=())
    if isinstance(condition, conditions.Some) and all(served):
        return tuple(match for matches in served for match in matches)
    return ()


def _narrowness(matches: tuple[Match, ...]) -> int:
    return min((1 + len(match.key) + 2 * len(match.data) for match in matches), default=0)
