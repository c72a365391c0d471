"""How a feature takes part in a query, without the core knowing of it.

Its plug-in is a `Feature` with the methods of any of the protocols here.
It is asked only while the database uses the feature, so it imports the rest of its package late.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, runtime_checkable

from hyperfile_blade.backends.answer import Answer
from hyperfile_blade.backends.arguments import Arguments
from hyperfile_blade.backends.deadline import Deadline
from hyperfile_blade.backends.links import LinkSource
from hyperfile_blade.backends.sql.compiler import Shortcut
from hyperfile_blade.hil.plan import Plan
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.query.answer_reader import Fetcher
from hyperfile_blade.query.explanation import Explanation
from hyperfile_blade.query.plan_cache import Prepared
from hyperfile_blade.query.planner import Engine
from hyperfile_blade.store.objects import Reference


class Feature:
    # Its column in every query's probe: false or empty unless the database uses the feature.
    # A preparation's or a backend's is a boolean.
    probe = "false"
    # A module whose `check(session, repair=)` lists how its data disagrees with the triples.
    upkeep: str | None = None
    # If that takes locks, it runs last and outside the snapshot that the others share.
    check_takes_locks = False
    # It belongs to no handle, since the plans that handles share are kept by it.
    link_source: LinkSource | None = None

    def __init__(self, session: Session, facade: Callable[[], Any]) -> None:
        self.session = session
        # Gives the handle's attribute that has the feature's name.
        self.facade = facade
        # Differs whenever the probe's column does, or the database is another one.
        self.stamp: object = None


@dataclass(frozen=True)
class Demand:
    """What a query is about to read."""

    plan: Plan
    arguments: Arguments
    deadline: Deadline
    # Differs from the last query's if the store may have changed in between.
    version: int
    # Runs another plan over the same arguments, on the engine that the caller asked for.
    # Without it, a preparation only says whether it might have work to do.
    run: Callable[[Plan], Answer] | None
    # Like `run`, for a demand that only asks. It gives None if `version` is out of date.
    peek: Callable[[Plan], Answer | None] | None = None
    # Takes the query's own answer, if the search that was peeked at gives that too.
    accept: Callable[[Answer], None] | None = None


Prepare = Callable[[Demand], bool]


@dataclass
class Request:
    prepared: Prepared
    given: Mapping[str, Any]
    # Its objects are still names or `Object`s.
    named: Arguments
    engine: Engine
    deadline: Deadline
    partial: bool
    # The probe finds these two: the objects' ids in this database, and all preparations as one.
    ids: Mapping[Reference, int | None] = field(default_factory=dict)
    prepare: Prepare | None = None

    @property
    def plan(self) -> Plan:
        return self.prepared.plan


class Offer(NamedTuple):
    # Gives the answer, and the name of the engine that found it.
    run: Callable[[], tuple[Fetcher, str]]
    explain: Callable[[], Explanation]


@runtime_checkable
class Backend(Protocol):
    def offer(self, request: Request) -> Offer | None:
        """None leaves the request to the next backend. Its run must call `request.prepare`."""


@runtime_checkable
class Preparation(Protocol):
    def prepare(self, demand: Demand) -> bool:
        """Bring the store up to date. Says whether it wrote or, if it cannot run, might."""


@runtime_checkable
class ShortcutSource(Protocol):
    def shortcuts(self, plan: Plan, arguments: Arguments) -> Iterable[Shortcut]: ...

    def lasting_shortcuts(self, plan: Plan) -> Iterable[Shortcut]:
        """For a SQL view or function, which outlives whatever the feature holds now."""

    def why_no_shortcut(self, plan: Plan, engine: str) -> str:
        """For `explain`, which asks even if the database does not use the feature."""


@runtime_checkable
class KeySource(Protocol):
    def keys(self, wanted: list[tuple[str | None, str]]) -> Iterable[tuple[str, str]]:
        """Types and keys that queries find though no triple here has them: at least the wanted."""


class Run(NamedTuple):
    """How a query was answered."""

    plan: Plan
    arguments: Arguments
    engine: str
    seconds: float


@runtime_checkable
class Adviser(Protocol):
    def advice(self, run: Run) -> Iterable[str]:
        """Warnings of what would have made it quicker. Asked even if the feature is not in use."""
