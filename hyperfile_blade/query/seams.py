"""What a query is about to read, for rules that must first derive some of it."""

from collections.abc import Callable
from dataclasses import dataclass

from hyperfile_blade.backends.answer import Answer
from hyperfile_blade.backends.arguments import Arguments
from hyperfile_blade.backends.deadline import Deadline
from hyperfile_blade.hil.plan import Plan


@dataclass(frozen=True)
class Demand:
    plan: Plan
    arguments: Arguments
    deadline: Deadline
    # Differs from the last query's if the store may have changed in between.
    version: int
    # Runs another plan over the same arguments, on the engine that the caller asked for.
    # Without it, the rules only say whether they might have work to do.
    run: Callable[[Plan], Answer] | None
    # Like `run`, for a demand that only asks. It gives None if `version` is out of date.
    peek: Callable[[Plan], Answer | None] | None = None
    # Takes the query's own answer, if the rules can get it from the search that they peek at.
    accept: Callable[[Answer], None] | None = None
