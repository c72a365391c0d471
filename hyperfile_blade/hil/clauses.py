"""Clauses and columns after checking. Both engines run this tree.

A row gives each `Slot` its values. Every column gives any number of values, and where one is
needed, it is the least of them or null. A condition holds if that value is true, so `and`, `or`,
`not` and the comparisons are never null. The searches in the tree are planned in `plan.Rows.sets`.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from hyperfile_blade.hil.conditions import Operand
from hyperfile_blade.hil.expression import Expression
from hyperfile_blade.hil.functions import FUNCTIONS


@dataclass(frozen=True, eq=False)
class Slot:
    """A name in a row, which holds distinct values. Two are never equal, so none hides another."""

    name: str


@dataclass(frozen=True)
class Literal:
    """One value or, from a parameter that `is_set`, any number."""

    operand: Operand


@dataclass(frozen=True)
class Members:
    search: Expression


@dataclass(frozen=True)
class Key:
    """The data of each triple with this key, of the distinct objects or links in `of`."""

    of: "Column"
    key: str


@dataclass(frozen=True)
class PerObject:
    """The one value of `column` for each distinct object or link, which is in `it` meanwhile."""

    it: Slot
    column: "Column"


@dataclass(frozen=True)
class Walk:
    """A search that ends in a repeat. `round` is one round of it, starting at `frontier`."""

    start: Expression
    frontier: Slot
    round: Expression
    least: int
    most: int | None


@dataclass(frozen=True)
class Call:
    """Of a function or an operator in `functions`, whose roles say what the arguments are."""

    function: str
    arguments: tuple["Argument", ...]
    subject: Slot | None = None


Column = Slot | Literal | Members | Key | Call
Argument = Column | PerObject | Walk | None


class Bound(NamedTuple):
    slot: Slot
    column: Column


class Order(NamedTuple):
    column: Column
    descending: bool = False


@dataclass(frozen=True, eq=False)
class Clauses:
    """In the order in which they apply. Nothing is left to defaults."""

    it: Slot
    # Each holds what the `->name` of its name collected for `it`.
    retrieved: tuple[Slot, ...]
    each: tuple[Bound, ...]
    where: Column | None
    # None without `group by`. Afterwards the slots above hold all that they held in the group.
    groups: tuple[Bound, ...] | None
    # Each slot holds its column's one value, and has the column's name.
    columns: tuple[Bound, ...]
    having: Column | None
    # It ends with the slots that settle ties.
    order: tuple[Order, ...]
    # Whole numbers, not negative.
    limit: Operand | None
    offset: Operand | None

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(slot.name for slot, _ in self.columns)

    @property
    def bound(self) -> tuple[Bound, ...]:
        return (*self.each, *(self.groups or ()), *self.columns)

    @property
    def roots(self) -> tuple[Column, ...]:
        """Every column that stands directly in a clause."""
        conditions = (each for each in (self.where, self.having) if each is not None)
        return (*(b.column for b in self.bound), *conditions, *(o.column for o in self.order))

    def nodes(self) -> Iterator[Argument]:
        for root in self.roots:
            yield from nodes_in(root)


def nodes_in(node: Argument) -> Iterator[Argument]:
    """The node and all below it, short of the insides of searches."""
    yield node
    if isinstance(node, Key):
        yield from nodes_in(node.of)
    elif isinstance(node, PerObject):
        yield from nodes_in(node.column)
    elif isinstance(node, Call):
        for argument in (*node.arguments, node.subject):
            yield from nodes_in(argument)


def searches_of(node: Argument) -> tuple[Expression, ...]:
    if isinstance(node, Walk):
        return node.start, node.round
    return (node.search,) if isinstance(node, Members) else ()


def is_float(node: Argument, clauses: Clauses) -> bool:
    """Whether the column's numbers come from floating point."""
    if isinstance(node, Slot):
        return any(is_float(column, clauses) for slot, column in clauses.bound if slot is node)
    if isinstance(node, PerObject):
        return is_float(node.column, clauses)
    if not isinstance(node, Call) or node.function == "count":
        return False
    if node.function == "/" or (node.function in FUNCTIONS and FUNCTIONS[node.function].is_float):
        return True
    return any(is_float(argument, clauses) for argument in node.arguments)


def why_not_sql(nodes: Iterable[Argument]) -> str | None:
    for node in nodes:
        described = FUNCTIONS.get(node.function) if isinstance(node, Call) else None
        if isinstance(node, Call) and described and described.why_not_sql:
            return f"{node.function}() {described.why_not_sql}"
    return None
