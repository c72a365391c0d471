"""How the runner hands a query to other sites, which this package knows nothing about."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from hyperfile_blade.backends.arguments import Arguments
from hyperfile_blade.backends.deadline import Deadline
from hyperfile_blade.hil.plan import Plan
from hyperfile_blade.query.answer_reader import Fetcher
from hyperfile_blade.query.seams import Demand


@dataclass(frozen=True)
class Request:
    plan: Plan
    given: Mapping[str, Any]
    # Its objects are still names or `Object`s.
    named: Arguments
    # Whether all of those are in this database.
    found_all: bool
    deadline: Deadline
    partial: bool
    # None if this database has no rules.
    derive: Callable[[Demand], bool] | None


class Detour(NamedTuple):
    """Why a query may need other sites, and how to run it there."""

    reason: str
    run: Callable[[], Fetcher]


# Gives None if this database's own engines will do.
Elsewhere = Callable[[Request], Detour | None]
