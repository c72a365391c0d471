"""What both engines run: sets of objects, each defined from the store or from other such sets.

Set filters only ever make `(Pointer, "member", x)` triples. So any value splits into those, which
an engine computes as a set of objects, and the remaining triples, which depend on no set filter
and are read with plain SQL when somebody asks for them.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from hyperfile_blade.hil import checked, clauses, limits
from hyperfile_blade.hil.automaton import Automaton, Edge
from hyperfile_blade.hil.clauses import Slot
from hyperfile_blade.hil.conditions import Binding, Field, Match, Operand, Within
from hyperfile_blade.hil.places import Places
from hyperfile_blade.hil.slots import slots_in
from hyperfile_blade.hil.stages import Stage
from hyperfile_blade.hil.syntax import SetOperator


@dataclass(frozen=True, eq=False)
class Everything:
    pass


@dataclass(frozen=True, eq=False)
class Given:
    objects: tuple[Operand, ...]


@dataclass(frozen=True, eq=False)
class Targets:
    """The members of an expression that has no set filter."""

    triples: checked.Expression


@dataclass(frozen=True, eq=False)
class Merged:
    first: "ObjectSet"
    rest: tuple[tuple[SetOperator, "ObjectSet"], ...]


@dataclass(frozen=True, eq=False)
class Search:
    """The objects of `start`, run through an automaton."""

    start: "ObjectSet"
    automaton: Automaton
    stages: tuple[Stage, ...]
    # The set behind each `in N` of its conditions. None of them depends on a row.
    within: Mapping[Within, "ObjectSet"] = field(default_factory=dict)

    @property
    def is_long(self) -> bool:
        """Whether it has too many stages for SQL to plan one by one, as a long repeat does."""
        return len(self.stages) > limits.FEW_STEPS

    @property
    def has_loops(self) -> bool:
        return any(stage.loops for stage in self.stages)

    @cached_property
    def exits(self) -> Mapping[int, Sequence[Edge]]:
        """The edges that lead from a state to a later stage."""
        leaving: dict[int, list[Edge]] = {}
        for edge in (edge for stage in self.stages for edge in stage.entries):
            leaving.setdefault(edge.source, []).append(edge)
        return leaving


@dataclass(frozen=True, eq=False)
class Reached:
    search: Search
    states: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Carried:
    """A set filter whose pairs must carry their variables' values, which SQL cannot do well."""

    start: "ObjectSet"
    places: Places
    why: str
    within: Mapping[Within, "ObjectSet"] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Held:
    """The objects among a column's values, from which a search in a column starts."""

    values: clauses.Column
    # As in `Rows`.
    sets: Mapping[checked.Expression, "ObjectSet"]


@dataclass(frozen=True, eq=False)
class Rows:
    """The members of `start`, run through clauses. As a set, it is the `it` objects of the rows."""

    start: "ObjectSet"
    clauses: clauses.Clauses
    # The plan of each search in its columns. `Plan.slots` says which differ from row to row.
    sets: Mapping[checked.Expression, "ObjectSet"]
    # What fills `clauses.retrieved`, besides the values that a `Carried` collects.
    retrievals: tuple["FromObjects", ...]
    # The slots of outer rows that it reads, if it stands in a column.
    outer: frozenset[Slot]
    # What `start` is the plan of.
    source: checked.Expression


ObjectSet = Everything | Given | Targets | Merged | Reached | Carried | Held | Rows


@dataclass(frozen=True)
class Triples:
    """A `(Pointer, "member", x)` for each x in `members`, and the triples of `others`."""

    members: ObjectSet | None
    others: checked.Expression | None


@dataclass(frozen=True)
class FromObjects:
    """Values that a set filter retrieved."""

    name: str
    objects: ObjectSet
    binding: Binding


@dataclass(frozen=True)
class FromTriples:
    """Values that a basic filter retrieved. `owner` is the object filtered, if it is stored."""

    name: str
    triples: Triples
    match: Match
    field: Field
    owner: Operand | None


@dataclass(frozen=True, eq=False)
class Plan:
    query: checked.Query
    members: ObjectSet
    triples: Triples
    retrievals: tuple[FromObjects | FromTriples, ...]
    # If the query ends in clauses, the same as `members`. An engine then fills `Answer.table`.
    rows: Rows | None = None

    @cached_property
    def outputs(self) -> tuple[ObjectSet, ...]:
        """The sets that an engine must deliver, the members first."""
        wanted = [self.members, self.triples.members]
        for retrieval in self.retrievals:
            if isinstance(retrieval, FromObjects):
                wanted.append(retrieval.objects)
            else:
                wanted.append(retrieval.triples.members)
        return tuple(dict.fromkeys(objects for objects in wanted if objects is not None))

    @cached_property
    def every_part(self) -> tuple[ObjectSet, ...]:
        """Every set in the plan, each after those that it needs."""
        seen: set[ObjectSet] = set()
        return tuple(part for output in self.outputs for part in _parts(output, seen))

    @cached_property
    def slots(self) -> Mapping[ObjectSet, frozenset[clauses.Slot]]:
        """For every set, the slots that it depends on. Most depend on none."""
        found: dict[ObjectSet, frozenset[clauses.Slot]] = {}
        for part in self.every_part:
            if isinstance(part, Held | Rows):
                found[part] = slots_in(part.values) if isinstance(part, Held) else part.outer
            else:
                found[part] = frozenset[clauses.Slot]().union(*(found[n] for n in inputs(part)))
        return found

    @cached_property
    def parts(self) -> tuple[ObjectSet, ...]:
        """The sets that depend on no row and so are computed once, each after those it needs."""
        return tuple(part for part in self.every_part if not self.slots[part])

    @cached_property
    def searches(self) -> tuple[Search, ...]:
        reached = (part for part in self.every_part if isinstance(part, Reached))
        return tuple(dict.fromkeys(part.search for part in reached))

    @cached_property
    def tables(self) -> tuple[Rows, ...]:
        """Each search that has clauses."""
        return tuple(part for part in self.every_part if isinstance(part, Rows))


def inputs(objects: ObjectSet) -> tuple[ObjectSet, ...]:
    if isinstance(objects, Merged):
        return objects.first, *(part for _, part in objects.rest)
    if isinstance(objects, Reached | Carried):
        search = objects.search if isinstance(objects, Reached) else objects
        return search.start, *search.within.values()
    if isinstance(objects, Rows):
        return objects.start, *(r.objects for r in objects.retrievals), *objects.sets.values()
    return tuple(objects.sets.values()) if isinstance(objects, Held) else ()


def _parts(objects: ObjectSet, seen: set[ObjectSet]) -> Iterator[ObjectSet]:
    if objects in seen:
        return
    seen.add(objects)
    for part in inputs(objects):
        yield from _parts(part, seen)
    yield objects
