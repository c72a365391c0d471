"""From a query's text to its result."""

import time
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from hyperfile_blade.engines import probe, storing
from hyperfile_blade.engines.answer import Answer
from hyperfile_blade.engines.arguments import (
    Arguments,
    bind,
    look_up,
    lookups_of,
    require_found,
    unresolved,
)
from hyperfile_blade.engines.call import Call, read_call
from hyperfile_blade.engines.deadline import Deadline
from hyperfile_blade.engines.demand import Demand
from hyperfile_blade.engines.elsewhere import Detour, Elsewhere, Request
from hyperfile_blade.engines.explanation import Explanation, explain
from hyperfile_blade.engines.fetching import Fetcher
from hyperfile_blade.engines.planner import Choice, Engine, Planner
from hyperfile_blade.engines.prepared import Prepared, Preparer
from hyperfile_blade.engines.result import Result
from hyperfile_blade.engines.sql.compiler import POSITION, Variant
from hyperfile_blade.errors import RetryError
from hyperfile_blade.hil import plan
from hyperfile_blade.postgres.arrays import unpack
from hyperfile_blade.postgres.session import Row, Session
from hyperfile_blade.store import changes
from hyperfile_blade.store.objects import Reference

if TYPE_CHECKING:
    from hyperfile_blade.engines.memory.cache import Cache

_LONG_SQL = 3_000
_MAX_RACES = 10
_Ids = Mapping[Reference, int | None]


class _Ready(NamedTuple):
    prepared: Prepared
    arguments: Arguments
    choice: Choice


class Runner:
    def __init__(
        self,
        session: Session,
        memory_budget: int,
        derive: Callable[[Demand], bool],
        elsewhere: Elsewhere,
    ) -> None:
        self._session = session
        self._budget = memory_budget
        self._derive = derive
        self._elsewhere = elsewhere
        self._preparer = Preparer(session)
        self._planner = Planner(session, memory_budget)
        self._cache: Cache | None = None
        self._watch = changes.Watch()
        self._generation = session.generation
        # As of the last probe.
        self._has_rules: bool | None = None
        self._has_packed_links = self._has_sites = False

    @property
    def cache_bytes(self) -> int:
        return self._cache.nbytes if self._cache else 0

    def query(
        self,
        text: str,
        params: Mapping[str, Any],
        engine: Engine,
        timeout: float | None,
        *,
        partial: bool = False,
    ) -> Result:
        call = read_call(text, params, engine, timeout, partial)
        target = storing.target_of(call.query, call.given)
        session = self._session
        scope = session.atomic() if target is None else session.transaction()
        with scope, call.deadline.cancelling(session):
            fetcher, engine_used = self._answer(call)
            if target is None:
                return Result(fetcher, engine_used)
            stored = storing.claim(session, call.query, target)
            storing.store(fetcher, stored)
            return Result(fetcher.once_stored(stored), engine_used, stored)

    def explain(self, text: str, params: Mapping[str, Any], engine: Engine) -> Explanation:
        call = read_call(text, params, engine, None, partial=False)
        with self._session.atomic():
            prepared, named = self._prepare(call)
            ids = self._look_up(prepared, named)
            if detour := self._detour(call, prepared, named, ids):
                return Explanation("sites", detour.reason, sql=None)
            _, arguments, choice = self._ready(prepared, named, ids, engine)
        return explain(prepared, arguments, choice, self._variant(choice))

    def _prepare(self, call: Call) -> tuple[Prepared, Arguments]:
        prepared = self._preparer.prepare(call.query, call.given)
        return prepared, unresolved(self._session, prepared.plan.query, call.given)

    def _answer(self, call: Call) -> tuple[Fetcher, str]:
        engine, deadline = call.engine, call.deadline
        prepared, named = self._prepare(call)
        if direct := self._in_one_round_trip(prepared, named, engine, deadline):
            return direct, "sql"
        ids = self._look_up(prepared, named)
        if detour := self._detour(call, prepared, named, ids):
            return detour.run(), "sites"
        ready = self._ready(prepared, named, ids, engine)
        answer: Answer | None
        if not self._has_rules:
            answer = self._run(ready, deadline)
        elif not (answer := self._run_if_derived(ready, engine, deadline)):
            ready, answer = self._derive_and_run(call, prepared, named)
        return Fetcher(self._session, prepared.plan, ready.arguments, answer), ready.choice.engine

    def _derive_and_run(
        self, call: Call, prepared: Prepared, named: Arguments
    ) -> tuple[_Ready, Answer]:
        """A writer could withdraw what has just been derived, so check and run at one instant."""

        def look_up_again() -> _Ready:
            return self._ready(prepared, named, self._look_up(prepared, named), call.engine)

        races = 0
        while True:
            try:
                with self._session.snapshot():
                    ready = look_up_again()
                    if self._derive(self._demand(ready, call.engine, call.deadline)):
                        ready = look_up_again()
                    return ready, self._run(ready, call.deadline)
            except RetryError:
                # Firing in a snapshot loses to any later writer, which the caller did not ask for.
                races += 1
                if self._session.in_transaction or races == _MAX_RACES:
                    raise

    def _run_if_derived(self, ready: _Ready, engine: Engine, deadline: Deadline) -> Answer | None:
        """None if the rules had work to do, or if anything changed before the query ran."""
        era, demand = self._watch.era, self._demand(ready, engine, deadline)
        question = self._question(ready, engine, deadline)
        offered: list[Answer] = []
        if not ready.choice.uses:  # The rules' search could not use the index.
            question = replace(question, accept=offered.append)
        must_look = self._derive(question)
        if offered:
            return offered[0]
        if must_look and self._derive(demand):
            return None
        if must_look and ready.choice.engine == "memory":
            self._probe()  # The rules may have seen a later state than the cache holds.
        return self._run_during(era, ready, deadline)

    def _run_during(self, era: changes.Era, ready: _Ready, deadline: Deadline) -> Answer | None:
        """None if the store is no longer as it was in that era."""
        if ready.choice.engine == "memory":
            answer = self._run(ready, deadline)
            return answer if self._watch.era is era else None
        row = self._execute(ready, self._variant(ready.choice)._replace(has_rules=True))
        return _answer_in(row, ready.prepared) if row[-1] and self._watch.era is era else None

    def _in_one_round_trip(
        self, prepared: Prepared, named: Arguments, engine: Engine, deadline: Deadline
    ) -> Fetcher | None:
        """For a small query in SQL, finding its objects beforehand would be half of the work."""
        if engine == "memory" or prepared.loop_count or self._has_rules is None or self._has_sites:
            return None
        lookups = lookups_of(named)
        if lookups is None or (choice := self._choose(prepared, named, engine)).engine != "sql":
            return None
        question = Demand(prepared.plan, named, deadline, self._watch.era.number, run=None)
        # What the rules remember goes by ids, so with objects to find they are asked again below.
        is_in_doubt = self._has_rules and self._derive(question)
        if is_in_doubt and not lookups:
            return None
        variant = Variant(lookups=lookups, has_rules=self._has_rules)
        row = self._execute(_Ready(prepared, named, choice), variant)
        *ids, is_valid = row[len(prepared.plan.outputs) :]
        if not is_valid or None in ids:
            return None
        arguments = Arguments(
            named | {operand: i for (operand, _), i in zip(lookups, ids, strict=True)}
        )
        ready = _Ready(prepared, arguments, choice)
        if is_in_doubt and self._derive(self._question(ready, engine, deadline)):
            return None
        return Fetcher(self._session, prepared.plan, arguments, _answer_in(row, prepared))

    def _look_up(self, prepared: Prepared, named: Arguments) -> _Ids:
        position = self._watch.era.position
        ids, row = look_up(self._session, prepared.plan.query, named, probe.COLUMNS, *position)
        self._take_in(probe.read(row))
        return ids

    def _detour(self, call: Call, prepared: Prepared, named: Arguments, ids: _Ids) -> Detour | None:
        if not self._has_sites:
            return None
        found_all = None not in ids.values()
        derive = self._derive if self._has_rules else None
        return self._elsewhere(
            Request(
                prepared.plan, call.given, named, found_all, call.deadline, call.partial, derive
            )
        )

    def _ready(self, prepared: Prepared, named: Arguments, ids: _Ids, engine: Engine) -> _Ready:
        require_found(self._session, prepared.plan.query, named, ids)
        arguments = bind(named, ids)
        return _Ready(prepared, arguments, self._choose(prepared, arguments, engine))

    def _probe(self) -> None:
        rows = self._session.rows(f"SELECT {probe.COLUMNS}", *self._watch.era.position)
        self._take_in(probe.read(rows[0]))

    def _take_in(self, probed: probe.Probe) -> None:
        is_same_server = self._generation == self._session.generation
        if not is_same_server:
            self._cache, self._generation = None, self._session.generation
        self._watch.advance(probed.position, is_unchanged=probed.is_unchanged and is_same_server)
        self._planner.note_catalogue(probed.catalogue_stamp)
        self._has_rules, self._has_packed_links = probed.has_rules, probed.has_packed_links
        self._has_sites = probed.has_sites

    def _choose(self, prepared: Prepared, arguments: Arguments, engine: Engine) -> Choice:
        return self._planner.choose(engine, prepared, arguments, self._cache or set())

    def _question(self, ready: _Ready, engine: Engine, deadline: Deadline) -> Demand:
        era, arguments = self._watch.era, ready.arguments

        def peek(part: plan.Plan) -> Answer | None:
            prepared = self._preparer.of_plan(part)
            # The query's own choice of plain SQL is kept, so that the planner counts this time.
            choice = ready.choice
            if choice.uses or choice.engine == "memory":
                choice = self._choose(prepared, arguments, engine if choice.uses else "memory")
            return self._run_during(era, _Ready(prepared, arguments, choice), deadline)

        return Demand(ready.prepared.plan, arguments, deadline, era.number, None, peek)

    def _demand(self, ready: _Ready, engine: Engine, deadline: Deadline) -> Demand:
        def run(part: plan.Plan) -> Answer:
            self._probe()
            prepared = self._preparer.of_plan(part)
            choice = self._choose(prepared, ready.arguments, engine)
            return self._run(_Ready(prepared, ready.arguments, choice), deadline)

        return Demand(ready.prepared.plan, ready.arguments, deadline, self._watch.era.number, run)

    def _run(self, ready: _Ready, deadline: Deadline) -> Answer:
        deadline.check()
        if ready.choice.engine == "memory":
            return self._evaluate(ready, deadline)
        return _answer_in(self._execute(ready, self._variant(ready.choice)), ready.prepared)

    def _variant(self, choice: Choice) -> Variant:
        return Variant(choice.uses, self._has_packed_links)

    def _execute(self, ready: _Ready, variant: Variant) -> Row:
        template, arguments = ready.prepared.sql(variant), ready.arguments
        if variant.has_rules:
            position = zip(POSITION, self._watch.era.position, strict=True)
            arguments = Arguments(arguments | dict(position))
        started = time.perf_counter()
        is_large = ready.prepared.loop_count or len(template.sql) > _LONG_SQL
        with self._session.without_jit() if is_large else nullcontext():
            row = self._session.rows(template.sql, *template.values(arguments))[0]
        self._planner.note_sql_time(ready.choice, time.perf_counter() - started)
        return row

    def _evaluate(self, ready: _Ready, deadline: Deadline) -> Answer:
        from hyperfile_blade.engines.memory.cache import Cache
        from hyperfile_blade.engines.memory.evaluator import evaluate

        if self._cache is None:
            self._cache = Cache(self._session, self._watch, self._budget)
        return evaluate(
            self._cache, ready.prepared.plan, ready.choice.keys, ready.arguments, deadline
        )


def _answer_in(row: Row, prepared: Prepared) -> Answer:
    return Answer(dict(zip(prepared.plan.outputs, map(unpack, row), strict=False)))
