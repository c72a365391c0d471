"""Statements about one object's own triples: all that an engine ever has to test.

A pair's variables hold values from its own object, so a variable is described by the selectors
that bound it, and no value needs to be carried.
"""

import operator
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

from hyperfile_blade.hil.expression import Expression
from hyperfile_blade.hil.syntax import Operator
from hyperfile_blade.kinds import BUILT_IN_TYPES, DATA_KINDS, KEY_KINDS, Kind, TupleType

Field = Literal["type", "key", "data"]
POINTER = BUILT_IN_TYPES[0]
COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


@dataclass(frozen=True)
class Constant:
    value: Any
    kind: Kind


@dataclass(frozen=True)
class Parameter:
    name: str
    kind: Kind
    is_set: bool = False
    # Of a list that mixes kinds, this is the items of one. No string in it names an object.
    is_part: bool = False


@dataclass(frozen=True)
class Named:
    """The object with this name."""

    name: str
    kind: Kind = "pointer"


@dataclass(frozen=True)
class OneOf:
    """The values after `in`. An item may be a parameter that holds many."""

    items: tuple["Operand", ...]
    kind: Kind


Operand = Constant | Parameter | Named | OneOf


@dataclass(frozen=True)
class Check:
    operator: Operator
    # A variable's bindings stand for its values, and the check holds if it holds for any of them.
    against: Operand | frozenset["Binding"]


@dataclass(frozen=True)
class Match:
    """The object has a triple of this type whose key and data pass these checks."""

    type: TupleType | None = None
    key: tuple[Check, ...] = ()
    data: tuple[Check, ...] = ()
    # For a link: what its own triples must meet.
    link: "Condition | None" = None

    def kinds(self, field: Field) -> tuple[Kind, ...]:
        """The kinds that this field of a matching triple may have."""
        if field == "type":
            return ("string",)
        if self.type is not None:
            return (self.type.key if field == "key" else self.type.data,)
        for check in self.key if field == "key" else self.data:
            if not isinstance(check.against, frozenset):
                return (check.against.kind,)
        return KEY_KINDS if field == "key" else DATA_KINDS

    @cached_property
    def bindings(self) -> tuple["Binding", ...]:
        return tuple(
            binding
            for check in self.key + self.data
            if isinstance(check.against, frozenset)
            for binding in check.against
        )

    @cached_property
    def size(self) -> int:
        return 1 + sum(binding.match.size + binding.guard.size for binding in self.bindings)

    @cached_property
    def depth(self) -> int:
        return 1 + max((max(b.match.depth, b.guard.depth) for b in self.bindings), default=0)


@dataclass(frozen=True)
class Junction:
    parts: tuple["Condition", ...]

    @cached_property
    def size(self) -> int:
        return sum(part.size for part in self.parts)

    @cached_property
    def depth(self) -> int:
        return max((part.depth for part in self.parts), default=0)


class All(Junction):
    pass


class Some(Junction):
    pass


class Neither(Junction):
    pass


@dataclass(frozen=True, kw_only=True)
class Within(Junction):
    """`in N`, the one condition that is not about triples. It is also a checked test."""

    members: Expression
    parts: tuple["Condition", ...] = ()


Condition = Match | Junction
ALWAYS = All(())
NEVER = Some(())


@dataclass(frozen=True)
class Binding:
    """One field of the object's triples that fit `match`, provided that `guard` holds."""

    match: Match
    field: Field
    guard: Condition = ALWAYS


def all_of(conditions: Iterable[Condition]) -> Condition:
    return _join(All, NEVER, conditions)


def some_of(conditions: Iterable[Condition]) -> Condition:
    return _join(Some, ALWAYS, conditions)


def negation(condition: Condition) -> Condition:
    if condition == ALWAYS:
        return NEVER
    return ALWAYS if condition == NEVER else Neither((condition,))


def matches_in(condition: Condition) -> Iterator[Match]:
    if isinstance(condition, Match):
        yield condition
    else:
        for part in condition.parts:
            yield from matches_in(part)


def tests_sets(condition: Condition) -> bool:
    if isinstance(condition, Match):
        return False
    return isinstance(condition, Within) or any(map(tests_sets, condition.parts))


def in_order(bindings: Iterable[Binding]) -> list[Binding]:
    """A set's order changes between runs, and generated SQL should not."""
    listed = list(bindings)
    return sorted(listed, key=repr) if len(listed) > 1 else listed


def _join(kind: type[Junction], decisive: Junction, conditions: Iterable[Condition]) -> Condition:
    parts: dict[Condition, None] = {}
    for condition in conditions:
        if condition == decisive:
            return decisive
        parts.update(dict.fromkeys(condition.parts if isinstance(condition, kind) else [condition]))
    return next(iter(parts)) if len(parts) == 1 else kind(tuple(parts))


MEMBER = Match(POINTER, (Check("=", Constant("member", "string")),))
