"""What an engine hands back."""

from dataclasses import dataclass, field
from typing import Any

from hyperfile_blade.hil.plan import ObjectSet
from hyperfile_blade.postgres.arrays import Ids


@dataclass
class Answer:
    # The ids, without duplicates, of each of the plan's outputs.
    sets: dict[ObjectSet, Ids]
    # Retrieved values that pairs carried to the end, by object id and name.
    carried: dict[int, dict[str, set[Any]]] = field(default_factory=dict)
