"""Schemas, patterns and rules after checking."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

from hyperfile_blade.kinds import KINDS, Kind

# The class that every object has.
OBJECT = "Object"


class Attribute(NamedTuple):
    type: str
    key: str


# A vertex's class, and with that its realm, is the triple (String, "is", "realm.Class").
IS = Attribute("String", "is")


class Sort(NamedTuple):
    """What a variable holds. `of_class` is set for objects."""

    kind: Kind | Literal["element"]
    of_class: str | None = None

    def __str__(self) -> str:
        if self.kind == "element":
            return "an element of a page"
        return (
            f"a {self.of_class}" if self.of_class not in (None, OBJECT) else KINDS[self.kind].noun
        )


def vertex_of(class_name: str) -> Sort:
    return Sort("pointer", class_name)


def may_overlap(one: str | None, other: str | None) -> bool:
    """Whether an object can have both classes."""
    return one == other or OBJECT in (one, other)


class Edge(NamedTuple):
    """An edge class, and the realm that declares it."""

    realm: str
    source: str
    attribute: Attribute
    target: Sort

    def __str__(self) -> str:
        return f"{self.source}.{self.attribute.key}"


class Link(NamedTuple):
    """The object in the first variable has a triple whose data is in the second."""

    variables: tuple[str, ...]
    attribute: Attribute


class IsA(NamedTuple):
    variables: tuple[str, ...]
    class_name: str


class Compare(NamedTuple):
    variables: tuple[str, ...]
    operator: str


class StepCall(NamedTuple):
    """A built-in step. The variables are its receiver, its arguments and its result."""

    variables: tuple[str, ...]
    step: tuple[str, str]


Atom = Link | IsA | Compare | StepCall


@dataclass
class Scope:
    """The variables of a rule or query. A constant is a variable that is bound from the start."""

    sorts: dict[str, Sort] = field(default_factory=dict)
    # An object is given by its name, or as an `Object`.
    constants: dict[str, Any] = field(default_factory=dict)


class Pattern(NamedTuple):
    scope: Scope
    atoms: tuple[Atom, ...]
    # The variable behind each name that the query hands back.
    columns: Mapping[str, str]


class NewVertex(NamedTuple):
    """One vertex for each distinct value of `identity`. With `keys`, one that exists is reused."""

    atoms: tuple[Atom, ...]
    variable: str
    class_name: str
    identity: tuple[str, ...]
    keys: tuple[Attribute, ...] | None


class Addition(NamedTuple):
    atoms: tuple[Atom, ...]
    source: str
    edge: Edge
    value: str


@dataclass(eq=False)
class Rule:
    name: str
    anchor: str
    anchor_class: str
    primary: Edge
    scope: Scope
    query: tuple[Atom, ...]
    vertices: tuple[NewVertex, ...]
    additions: tuple[Addition, ...]
    text: str

    @cached_property
    def atoms(self) -> tuple[Atom, ...]:
        updates: list[NewVertex | Addition] = [*self.vertices, *self.additions]
        return (*self.query, *(atom for update in updates for atom in update.atoms))

    @cached_property
    def writes(self) -> frozenset[tuple[str, Attribute, Sort]]:
        """The source class, attribute and target of every edge that it may add."""
        sorts = self.scope.sorts
        added = {
            (sorts[a.source].of_class or OBJECT, a.edge.attribute, sorts[a.value])
            for a in self.additions
        }
        for vertex in self.vertices:
            added.add((vertex.class_name, IS, Sort("string")))
            for key, variable in zip(vertex.keys or (), vertex.identity, strict=False):
                added.add((vertex.class_name, key, sorts[variable]))
        return frozenset(added)

    @cached_property
    def invents(self) -> bool:
        """Whether it makes vertices or values, so that its recursion might never end."""
        return bool(self.vertices) or any(isinstance(atom, StepCall) for atom in self.atoms)

    @property
    def digest(self) -> bytes:
        """Differs if the meaning may, but not for comments and layout."""
        parts = self.anchor, self.primary, self.scope, self.query, self.vertices, self.additions
        return hashlib.sha256(repr(parts).encode()).digest()


class Reference(NamedTuple):
    """A pointer among declared triples."""

    name: str


# The triples that a text declares, by object name.
Declared = dict[str, set[tuple[str, str, Any]]]
