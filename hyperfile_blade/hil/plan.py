"""What both engines run: sets of objects, each defined from the store or from other such sets.

Set filters only ever make `(Pointer, "member", x)` triples. So any value splits into those, which
an engine computes as a set of objects, and the remaining triples, which depend on no set filter
and are read with plain SQL when somebody asks for them.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from hyperfile_blade.hil import checked, limits
from hyperfile_blade.hil.automaton import Automaton, Edge
from hyperfile_blade.hil.conditions import Binding, Field, Match, Operand
from hyperfile_blade.hil.places import Places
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


ObjectSet = Everything | Given | Targets | Merged | Reached | Carried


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
    def parts(self) -> tuple[ObjectSet, ...]:
        """Every set in the plan, each after those that it needs."""
        seen: set[ObjectSet] = set()
        return tuple(part for output in self.outputs for part in _parts(output, seen))

    @cached_property
    def searches(self) -> tuple[Search, ...]:
        return tuple(dict.fromkeys(part.search for part in self.parts if isinstance(part, Reached)))


def _parts(objects: ObjectSet, seen: set[ObjectSet]) -> Iterator[ObjectSet]:
    if objects in seen:
        return
    seen.add(objects)
    if isinstance(objects, Merged):
        for part in (objects.first, *(part for _, part in objects.rest)):
            yield from _parts(part, seen)
    elif isinstance(objects, Reached):
        yield from _parts(objects.search.start, seen)
    elif isinstance(objects, Carried):
        yield from _parts(objects.start, seen)
    yield objects
