"""Runs prepared plans on either engine, and keeps what they know of the database."""

import time
from collections.abc import Mapping
from contextlib import nullcontext
from typing import TYPE_CHECKING, NamedTuple

from hyperfile_blade.backends.answer import Answer
from hyperfile_blade.backends.arguments import (
    Arguments,
    bind,
    look_up,
    require_found,
)
from hyperfile_blade.backends.deadline import Deadline
from hyperfile_blade.backends.sql.compiler import POSITION, Variant
from hyperfile_blade.postgres.arrays import unpack
from hyperfile_blade.postgres.session import Row, Session
from hyperfile_blade.query import probe
from hyperfile_blade.query.plan_cache import Prepared, Preparer
from hyperfile_blade.query.planner import Choice, Engine, Planner
from hyperfile_blade.store import changes
from hyperfile_blade.store.objects import Reference

if TYPE_CHECKING:
    from hyperfile_blade.backends.memory.cache import Cache

_LONG_SQL = 3_000
FoundIds = Mapping[Reference, int | None]


class Ready(NamedTuple):
    prepared: Prepared
    arguments: Arguments
    choice: Choice


class Executor:
    def __init__(self, session: Session, memory_budget: int) -> None:
        self.preparer = Preparer(session)
        self.watch = changes.Watch()
        # As of the last probe.
        self.has_rules: bool | None = None
        self.has_sites = self._has_packed_links = self.is_serializable = False
        self._session = session
        self._budget = memory_budget
        self._planner = Planner(session, memory_budget)
        self._cache: Cache | None = None
        self._generation = session.generation

    @property
    def cache_bytes(self) -> int:
        return self._cache.nbytes if self._cache else 0

    def look_up(self, prepared: Prepared, named: Arguments) -> FoundIds:
        since = *self.watch.era.position, self._session.in_transaction
        ids, row = look_up(self._session, prepared.plan.query, named, probe.COLUMNS, *since)
        self._take_in(probe.read(row))
        return ids

    def catch_up(self) -> None:
        since = *self.watch.era.position, self._session.in_transaction
        rows = self._session.rows(f"SELECT {probe.COLUMNS}", *since)
        self._take_in(probe.read(rows[0]))

    def ready(self, prepared: Prepared, named: Arguments, ids: FoundIds, engine: Engine) -> Ready:
        require_found(self._session, prepared.plan.query, named, ids)
        arguments = bind(named, ids)
        return Ready(prepared, arguments, self.choose(prepared, arguments, engine))

    def choose(self, prepared: Prepared, arguments: Arguments, engine: Engine) -> Choice:
        if self.watch.era.position.is_provable:
            return self.guess(prepared, arguments, engine)
        if engine == "memory" and self.is_serializable:
            engine = "auto"  # The evaluator reads whole keys, and would conflict with every writer.
        return self._planner.choose(engine, prepared, arguments, None)

    def guess(self, prepared: Prepared, arguments: Arguments, engine: Engine) -> Choice:
        """The choice before the query's probe, which may yet rule the cache out."""
        return self._planner.choose(engine, prepared, arguments, self._cache or set())

    def variant(self, choice: Choice) -> Variant:
        return Variant(choice.uses, self._has_packed_links, is_serializable=self.is_serializable)

    def run(self, ready: Ready, deadline: Deadline) -> Answer:
        deadline.check()
        if ready.choice.engine == "memory":
            return self._evaluate(ready, deadline)
        return answer_in(self.execute(ready, self.variant(ready.choice)), ready.prepared)

    def run_during(self, era: changes.Era, ready: Ready, deadline: Deadline) -> Answer | None:
        """None if the store is no longer as it was in that era."""
        if ready.choice.engine == "memory":
            answer = self.run(ready, deadline)
            return answer if self.watch.era is era else None
        row = self.execute(ready, self.variant(ready.choice)._replace(has_rules=True))
        return answer_in(row, ready.prepared) if row[-1] and self.watch.era is era else None

    def execute(self, ready: Ready, variant: Variant) -> Row:
        template, arguments = ready.prepared.sql(variant), ready.arguments
        if variant.has_rules:
            since = *self.watch.era.position, str(self._session.in_transaction)
            position = zip(POSITION, since, strict=True)
            arguments = Arguments(arguments | dict(position))
        started = time.perf_counter()
        is_large = ready.prepared.loop_count or len(template.sql) > _LONG_SQL
        with self._session.without_jit() if is_large else nullcontext():
            row = self._session.rows(template.sql, *template.values(arguments))[0]
        self._planner.note_sql_time(ready.choice, time.perf_counter() - started)
        return row

    def _take_in(self, probed: probe.Probe) -> None:
        is_same_server = self._generation == self._session.generation
        if not is_same_server:
            self._cache, self._generation = None, self._session.generation
        self.watch.advance(probed.position, is_unchanged=probed.is_unchanged and is_same_server)
        self._planner.note_catalogue(probed.catalogue_stamp)
        self.has_rules, self._has_packed_links = probed.has_rules, probed.has_packed_links
        self.has_sites, self.is_serializable = probed.has_sites, probed.is_serializable

    def _evaluate(self, ready: Ready, deadline: Deadline) -> Answer:
        from hyperfile_blade.backends.memory.cache import Cache
        from hyperfile_blade.backends.memory.evaluator import evaluate

        if self._cache is None:
            self._cache = Cache(self._session, self.watch, self._budget)
        return evaluate(
            self._cache, ready.prepared.plan, ready.choice.keys, ready.arguments, deadline
        )


def answer_in(row: Row, prepared: Prepared) -> Answer:
    return Answer(dict(zip(prepared.plan.outputs, map(unpack, row), strict=False)))
