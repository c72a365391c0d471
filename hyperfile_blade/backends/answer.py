"""What a backend hands back."""

from dataclasses import dataclass, field
from typing import Any

from hyperfile_blade.hil.plan import ObjectSet
from hyperfile_blade.postgres.arrays import Ids


@dataclass
class Answer:
    # The ids, without duplicates, of each of the plan's outputs.
    sets: dict[ObjectSet, Ids]
    # By name, and then by member: the values that the backend has computed. A member may have none.
    columns: dict[str, dict[int, set[Any]]] = field(default_factory=dict)

    def add(self, name: str, member: int, value: Any) -> None:
        self.columns.setdefault(name, {}).setdefault(member, set()).add(value)

    def row(self, member: int) -> dict[str, set[Any]]:
        return {name: set(column.get(member, ())) for name, column in self.columns.items()}
