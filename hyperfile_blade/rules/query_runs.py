"""Runs a query in a database with rules, which may first have to derive what it reads."""

from collections.abc import Callable
from dataclasses import replace

from hyperfile_blade.backends.answer import Answer
from hyperfile_blade.backends.arguments import (
    Arguments,
)
from hyperfile_blade.backends.deadline import Deadline
from hyperfile_blade.errors import RetryError
from hyperfile_blade.hil import plan
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.query.executor import Executor, Ready
from hyperfile_blade.query.plan_cache import Prepared
from hyperfile_blade.query.planner import Engine
from hyperfile_blade.query.request import Call
from hyperfile_blade.query.seams import Demand

_MAX_RACES = 10


class DerivingRunner:
    def __init__(
        self, session: Session, executor: Executor, derive: Callable[[Demand], bool]
    ) -> None:
        self._session = session
        self._executor = executor
        self._derive = derive

    def run(self, call: Call, ready: Ready, named: Arguments) -> tuple[Ready, Answer]:
        if answer := self._run_if_derived(ready, call.engine, call.deadline):
            return ready, answer
        return self._derive_and_run(call, ready.prepared, named)

    def _derive_and_run(
        self, call: Call, prepared: Prepared, named: Arguments
    ) -> tuple[Ready, Answer]:
        """A writer could withdraw what has just been derived, so check and run at one instant."""

        def look_up_again() -> Ready:
            return self._executor.ready(
                prepared, named, self._executor.look_up(prepared, named), call.engine
            )

        races = 0
        while True:
            try:
                with self._session.snapshot():
                    ready = look_up_again()
                    if self._derive(self._demand(ready, call.engine, call.deadline)):
                        ready = look_up_again()
                    return ready, self._executor.run(ready, call.deadline)
            except RetryError:
                # Firing in a snapshot loses to any later writer, which the caller did not ask for.
                races += 1
                if self._session.in_transaction or races == _MAX_RACES:
                    raise

    def _run_if_derived(self, ready: Ready, engine: Engine, deadline: Deadline) -> Answer | None:
        """None if the rules had work to do, or if anything changed before the query ran."""
        era, demand = self._executor.watch.era, self._demand(ready, engine, deadline)
        question = self.question(ready, engine, deadline)
        offered: list[Answer] = []
        if not ready.choice.uses:  # The rules' search could not use the index.
            question = replace(question, accept=offered.append)
        must_look = self._derive(question)
        if offered:
            return offered[0]
        if must_look and self._derive(demand):
            return None
        if must_look and ready.choice.engine == "memory":
            self._executor.catch_up()  # The rules may have seen a later state than the cache holds.
        return self._executor.run_during(era, ready, deadline)

    def question(self, ready: Ready, engine: Engine, deadline: Deadline) -> Demand:
        era, arguments = self._executor.watch.era, ready.arguments

        def peek(part: plan.Plan) -> Answer | None:
            prepared = self._executor.preparer.of_plan(part)
            # The query's own choice of plain SQL is kept, so that the planner counts this time.
            choice = ready.choice
            if choice.uses or choice.engine == "memory":
                choice = self._executor.choose(
                    prepared, arguments, engine if choice.uses else "memory"
                )
            return self._executor.run_during(era, Ready(prepared, arguments, choice), deadline)

        return Demand(ready.prepared.plan, arguments, deadline, era.number, None, peek)

    def _demand(self, ready: Ready, engine: Engine, deadline: Deadline) -> Demand:
        def run(part: plan.Plan) -> Answer:
            self._executor.catch_up()
            prepared = self._executor.preparer.of_plan(part)
            choice = self._executor.choose(prepared, ready.arguments, engine)
            return self._executor.run(Ready(prepared, ready.arguments, choice), deadline)

        return Demand(
            ready.prepared.plan, ready.arguments, deadline, self._executor.watch.era.number, run
        )
