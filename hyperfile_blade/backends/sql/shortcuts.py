"""Quicker ways to parts of a plan, offered by features. Each stays right without its index."""

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Protocol, cast

from hyperfile_blade.hil.conditions import Match
from hyperfile_blade.hil.stages import Stage

if TYPE_CHECKING:
    from hyperfile_blade.backends.sql.compiler import Compiler
    from hyperfile_blade.backends.sql.conditions import Matcher


class Priced(Protocol):
    # What it replaces: a selector's `Match`, or a search and the first state of one of its stages.
    part: Hashable
    name: str
    # What it is expected to take. If None, the planner goes by the last one of this `source`.
    seconds: float | None
    source: Hashable

    @property
    def reason(self) -> str: ...


class StageShortcut(Priced, Protocol):
    def define(self, compiler: "Compiler", stage: Stage, states: dict[int, str]) -> str:
        """Add CTEs, and name the one with the stage's objects. `states` has the earlier ones'."""

    def guard(self, matcher: "Matcher") -> str:
        """The condition without which it saves nothing, or "true"."""


class SelectorShortcut(Priced, Protocol):
    """Both engines take these."""

    def listing(self, matcher: "Matcher") -> str:
        """A FROM item whose column `object` has every object that passes, once."""

    def holds(self, matcher: "Matcher", subject: str, plain: str, among: str | None) -> str:
        """Like the condition `plain`. `among` is a FROM item with all that `subject` will be."""

    def guard(self, matcher: "Matcher") -> str:
        """The condition under which the listing may be read, or "true"."""


def of_selectors(offered: Iterable[Priced]) -> tuple[SelectorShortcut, ...]:
    return tuple(cast(SelectorShortcut, it) for it in offered if isinstance(it.part, Match))


def of_stages(offered: Iterable[Priced]) -> tuple[StageShortcut, ...]:
    return tuple(cast(StageShortcut, it) for it in offered if not isinstance(it.part, Match))
