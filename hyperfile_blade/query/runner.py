"""From a query's text to its result."""

from collections.abc import Callable, Mapping
from typing import Any

from hyperfile_blade.backends.arguments import (
    Arguments,
    lookups_of,
    unresolved,
)
from hyperfile_blade.backends.deadline import Deadline
from hyperfile_blade.backends.sql.compiler import Variant
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.query import stored_results
from hyperfile_blade.query.answer_reader import Fetcher
from hyperfile_blade.query.executor import Executor, FoundIds, Ready, answer_in
from hyperfile_blade.query.explanation import Explanation, explain
from hyperfile_blade.query.plan_cache import Prepared
from hyperfile_blade.query.planner import Engine
from hyperfile_blade.query.request import Call, read_call
from hyperfile_blade.query.result import Result
from hyperfile_blade.query.seams import Demand
from hyperfile_blade.rules.query_runs import DerivingRunner
from hyperfile_blade.sites.requests import Detour, Elsewhere, Request


class Runner:
    def __init__(
        self,
        session: Session,
        memory_budget: int,
        derive: Callable[[Demand], bool],
        elsewhere: Elsewhere,
    ) -> None:
        self._session = session
        self._derive = derive
        self._elsewhere = elsewhere
        self._executor = Executor(session, memory_budget)
        self._deriving = DerivingRunner(session, self._executor, derive)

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
        target = stored_results.target_of(call.query, call.given)
        session = self._session
        scope = session.atomic if target is None else session.transaction
        with call.deadline.bounding(session, scope):
            fetcher, engine_used = self._answer(call)
            if target is None:
                return Result(fetcher, engine_used)
            stored = stored_results.claim(session, call.query, target)
            stored_results.store(fetcher, stored)
            return Result(fetcher.once_stored(stored), engine_used, stored)

    def explain(self, text: str, params: Mapping[str, Any], engine: Engine) -> Explanation:
        call = read_call(text, params, engine, None, partial=False)
        with self._session.atomic():
            prepared, named = self._prepare(call)
            ids = self._executor.look_up(prepared, named)
            if detour := self._detour(call, prepared, named, ids):
                return Explanation("sites", detour.reason, sql=None)
            _, arguments, choice = self._executor.ready(prepared, named, ids, engine)
        return explain(prepared, arguments, choice, self._executor.variant(choice))

    def _prepare(self, call: Call) -> tuple[Prepared, Arguments]:
        prepared = self._executor.preparer.prepare(call.query, call.given)
        return prepared, unresolved(self._session, prepared.plan.query, call.given)

    def _answer(self, call: Call) -> tuple[Fetcher, str]:
        engine, deadline = call.engine, call.deadline
        prepared, named = self._prepare(call)
        deadline.check()
        if direct := self._in_one_round_trip(prepared, named, engine, deadline):
            return direct, "sql"
        ids = self._executor.look_up(prepared, named)
        if detour := self._detour(call, prepared, named, ids):
            return detour.run(), "sites"
        ready = self._executor.ready(prepared, named, ids, engine)
        if self._executor.has_rules:
            ready, answer = self._deriving.run(call, ready, named)
        else:
            answer = self._executor.run(ready, deadline)
        return Fetcher(self._session, prepared.plan, ready.arguments, answer), ready.choice.engine

    def _in_one_round_trip(
        self, prepared: Prepared, named: Arguments, engine: Engine, deadline: Deadline
    ) -> Fetcher | None:
        """For a small query in SQL, finding its objects beforehand would be half of the work."""
        if (
            engine == "memory"
            or prepared.loop_count
            or self._executor.has_rules is None
            or self._executor.has_sites
        ):
            return None
        lookups = lookups_of(named)
        if (
            lookups is None
            or (choice := self._executor.guess(prepared, named, engine)).engine != "sql"
        ):
            return None
        question = Demand(prepared.plan, named, deadline, self._executor.watch.era.number, run=None)
        # What the rules remember goes by ids, so with objects to find they are asked again below.
        is_in_doubt = self._executor.has_rules and self._derive(question)
        if is_in_doubt and not lookups:
            return None
        variant = Variant(
            lookups=lookups,
            has_rules=self._executor.has_rules,
            is_serializable=self._executor.is_serializable,
        )
        row = self._executor.execute(Ready(prepared, named, choice), variant)
        *ids, is_valid = row[len(prepared.plan.outputs) :]
        if not is_valid or None in ids:
            return None
        arguments = Arguments(
            named | {operand: i for (operand, _), i in zip(lookups, ids, strict=True)}
        )
        ready = Ready(prepared, arguments, choice)
        if is_in_doubt and self._derive(self._deriving.question(ready, engine, deadline)):
            return None
        return Fetcher(self._session, prepared.plan, arguments, answer_in(row, prepared))

    def _detour(
        self, call: Call, prepared: Prepared, named: Arguments, ids: FoundIds
    ) -> Detour | None:
        if not self._executor.has_sites:
            return None
        found_all = None not in ids.values()
        derive = self._derive if self._executor.has_rules else None
        return self._elsewhere(
            Request(
                prepared.plan, call.given, named, found_all, call.deadline, call.partial, derive
            )
        )
