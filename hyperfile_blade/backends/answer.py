"""What a backend hands back."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hyperfile_blade.hil.plan import FromObjects, ObjectSet
from hyperfile_blade.postgres.arrays import Ids

Pairs = list[tuple[int, Any]]


class Preview(NamedTuple):
    """What the query's own statement saw of its few members, by their ids and in no order."""

    names: Pairs
    values: dict[FromObjects, Pairs]


@dataclass
class Table:
    """The rows of a query that ends in clauses, in their order."""

    names: tuple[str, ...]
    # It can be read any number of times, and a large one may not be in memory. A value is None, an
    # `Object` with its name, a list, a float where HIL computes one, or else in its stored form.
    # A link is the list of its source and its target.
    rows: Iterable[tuple[Any, ...]]
    count: int


@dataclass
class Answer:
    # The ids, without duplicates, of each of the plan's outputs. With a table, the members
    # are in the order of the rows that first hold them.
    sets: dict[ObjectSet, Ids]
    # By name, and then by member: the values that the backend has computed. A member may have none.
    columns: dict[str, dict[int, set[Any]]] = field(default_factory=dict)
    table: Table | None = None
    preview: Preview | None = None

    def add(self, name: str, member: int, value: Any) -> None:
        self.columns.setdefault(name, {}).setdefault(member, set()).add(value)

    def row(self, member: int) -> dict[str, list[Any]]:
        return {name: list(column.get(member, ())) for name, column in self.columns.items()}
