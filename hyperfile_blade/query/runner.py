"""The route of a query: text, plan, choice of backend, answer, result."""

import functools
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar, get_args

from hyperfile_blade.backends.arguments import given_values, unresolved
from hyperfile_blade.backends.deadline import Deadline
from hyperfile_blade.backends.sql.compiler import RefusalError
from hyperfile_blade.errors import QueryError
from hyperfile_blade.hil import syntax
from hyperfile_blade.hil.parser import parse
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.query import stored_results
from hyperfile_blade.query.answer_reader import Fetcher
from hyperfile_blade.query.executor import Executor
from hyperfile_blade.query.explanation import Explanation
from hyperfile_blade.query.plan_cache import Preparer
from hyperfile_blade.query.planner import Engine
from hyperfile_blade.query.probe import Probe
from hyperfile_blade.query.result import Result, as_parameter
from hyperfile_blade.query.seams import Adviser, Feature, Offer, Request, Run

Params = Mapping[str, Any]
T = TypeVar("T")


class Runner:
    def __init__(self, session: Session, memory_budget: int, features: Sequence[Feature]) -> None:
        self._session = session
        self._plans = Preparer(session)
        self._probe = Probe(session, features)
        self._executor = Executor(session, self._plans, self._probe, memory_budget)

    def query(
        self, text: str, params: Params, engine: Engine, timeout: float | None, *, partial: bool
    ) -> Result:
        session, deadline = self._session, Deadline(timeout)
        query, given = _parse(text, params, engine)
        target = stored_results.target_of(query, given)
        with deadline.bounding(session, session.atomic if target is None else session.transaction):
            request = self._plan(query, given, engine, deadline, partial)
            started = time.perf_counter()
            fetcher, used = _or_in_memory(self._answer, request)
            run = Run(request.plan, request.named, used, time.perf_counter() - started)
            warn = functools.partial(self._warnings, query, given, tuple(params), fetcher, run)
            if target is not None:
                stored = stored_results.claim(session, query, target)
                stored_results.store(fetcher, stored)
                return Result(fetcher.once_stored(stored), used, stored, warn=warn)
        result = Result(fetcher, used, warn=warn)
        fetcher.hand_over()
        return result

    def explain(self, text: str, params: Params, engine: Engine) -> Explanation:
        query, given = _parse(text, params, engine)
        with self._session.atomic():
            request = self._plan(query, given, engine, Deadline(None), partial=False)
            return _or_in_memory(lambda it: self._choose(it).explain(), request)

    def _plan(
        self, query: syntax.Query, given: Params, engine: Engine, deadline: Deadline, partial: bool
    ) -> Request:
        prepared = self._plans.prepare(query, given)
        named = unresolved(self._session, prepared.plan.query, given)
        deadline.check()
        return Request(prepared, given, named, engine, deadline, partial)

    def _warnings(
        self, query: syntax.Query, given: Params, passed: Sequence[str], fetcher: Fetcher, run: Run
    ) -> list[str]:
        from hyperfile_blade.query.warnings import warnings_of

        is_empty = not len(fetcher.answer.sets[fetcher.plan.members])
        features = self._probe.features
        doubts = warnings_of(self._session, features, query, given, passed, is_empty)
        advisers = (each for each in features if isinstance(each, Adviser))
        return doubts + [it for each in advisers for it in each.advice(run)]

    def _answer(self, request: Request) -> tuple[Fetcher, str]:
        return self._executor.without_probe(request) or self._choose(request).run()

    def _choose(self, request: Request) -> Offer:
        self._probe.look_up(request)
        request.prepare = self._probe.prepare
        for backend in self._probe.backends:
            if offer := backend.offer(request):
                return offer
        return self._executor.offer(request)


def _or_in_memory(work: Callable[[Request], T], request: Request) -> T:
    """Some of SQL's limits show only once it is compiled for the kinds that the keys hold."""
    try:
        return work(request)
    except RefusalError as error:
        if request.engine == "sql":
            raise
        request.prepared.why_not_sql = error.why
        return work(request)


def _parse(text: str, params: Params, engine: Engine) -> tuple[syntax.Query, Params]:
    if engine not in get_args(Engine):
        raise QueryError(f"the engines are {', '.join(get_args(Engine))}, not {engine!r}")
    if not isinstance(text, str):
        raise QueryError(f"a query is a string, not {type(text).__name__}")
    if not isinstance(params, Mapping):
        raise QueryError(f"parameters are a dict by name, not {type(params).__name__}")
    query = parse(text)
    return query, given_values(query, {name: as_parameter(it) for name, it in params.items()})
