"""Quicker ways to parts of a plan, offered by features. Each stays right without its index.

The two kinds are `conditions.SelectorShortcut` and `compiler.StageShortcut`.
"""

from collections.abc import Hashable
from typing import Protocol


class Priced(Protocol):
    # What it replaces: a selector's `Match`, or a search and the first state of one of its stages.
    part: Hashable
    name: str
    # What it is expected to take. If None, the planner goes by the last one of this `source`.
    seconds: float | None
    source: Hashable

    @property
    def reason(self) -> str: ...
