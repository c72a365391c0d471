"""The one place that plugs features into the core, and the upkeep that asks them all."""

from collections.abc import Sequence
from functools import partial
from importlib import import_module

from hyperfile_blade.postgres.session import Session
from hyperfile_blade.query.seams import Feature
from hyperfile_blade.store import locks
from hyperfile_blade.store.upkeep import excluding_writers

# Each is a package with a `plugin.Plugin`. They are asked in this order.
FEATURES = (
    "ace",  # Repaired first, because the others read packed links.
    "tables",
    "indexes",
    "subgraphs",
    "rules",
    "sites",
)
_PLUGINS = {name: import_module(f"hyperfile_blade.{name}.plugin").Plugin for name in FEATURES}


def plug_in(session: Session, handle: object) -> list[Feature]:
    return [plugin(session, partial(getattr, handle, name)) for name, plugin in _PLUGINS.items()]


def check(session: Session, features: Sequence[Feature], *, repair: bool) -> list[str]:
    def problems_of(*, locking: bool) -> list[str]:
        chosen = [it.upkeep for it in features if it.upkeep and it.check_takes_locks == locking]
        if not locking:
            chosen.insert(0, "hyperfile_blade.store.link_triples")
        return [one for name in chosen for one in import_module(name).check(session, repair=repair)]

    if repair:
        with excluding_writers(session):
            return problems_of(locking=False) + problems_of(locking=True)
    with session.snapshot():
        problems = problems_of(locking=False)
        if problems and not locks.snapshot_is_fixed(session):
            # In a caller's READ COMMITTED transaction, a definition may change between statements.
            again = problems_of(locking=False)
            problems = [problem for problem in problems if problem in again]
    # Work under a lock needs a snapshot from after the wait.
    return problems + problems_of(locking=True)
