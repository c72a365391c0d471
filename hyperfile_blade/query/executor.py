"""This database's own backend: the planner's engine runs the plan, after any preparations."""

import time
from collections.abc import Callable
from typing import NamedTuple

from hyperfile_blade.backends.answer import Answer
from hyperfile_blade.backends.arguments import Arguments, Lookups, bind, lookups_of, require_found
from hyperfile_blade.backends.deadline import Deadline
from hyperfile_blade.backends.memory.cache_keys import text_tests_of
from hyperfile_blade.backends.memory.shelves import Shelf, shelf_for
from hyperfile_blade.backends.sql.backend import Assumptions
from hyperfile_blade.backends.sql.compiler import Variant
from hyperfile_blade.errors import RetryError
from hyperfile_blade.hil.plan import Plan
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.query.answer_reader import Fetcher
from hyperfile_blade.query.explanation import Explanation
from hyperfile_blade.query.plan_cache import Prepared, Preparer
from hyperfile_blade.query.planner import Choice, Engine, Planner
from hyperfile_blade.query.probe import Probe
from hyperfile_blade.query.seams import Demand, Offer, Prepare, Request, ShortcutSource
from hyperfile_blade.store.changes import Era

_MAX_RACES = 10
_AT_ONCE = "its few members are usually read at once, and one statement gives their names too"


class Job(NamedTuple):
    prepared: Prepared
    arguments: Arguments
    choice: Choice


class Executor:
    def __init__(self, session: Session, plans: Preparer, probe: Probe, memory_budget: int) -> None:
        self._session = session
        self._plans = plans
        self._probe = probe
        self._budget = memory_budget

    @property
    def shelf(self) -> Shelf:
        """As of the last probe. It is not kept, so that the budget can free it."""
        return shelf_for(self._probe.viewpoint, self._budget)

    @property
    def _planner(self) -> Planner:
        return Planner(self._session, self.shelf)

    def offer(self, request: Request) -> Offer:
        job = self._bind(request)
        return Offer(lambda: self._answer(request, job), lambda: self._explain(job))

    def without_probe(self, request: Request) -> tuple[Fetcher, str] | None:
        """For a small query the probe would be half of the work, so SQL checks the last one."""
        probe, prepared, named = self._probe, request.prepared, request.named
        # Indexes and the planner's trial of a loop need the objects' ids.
        quicker = prepared.timings.quicker if prepared.plan.tables else None
        needs_ids = prepared.sql.loops and (probe.shortcut_sources or quicker != "sql")
        engine = quicker if request.engine == "auto" else request.engine
        if engine == "memory" or needs_ids or probe.backends:
            return None
        if probe.still_holds is None or (lookups := lookups_of(named)) is None:
            return None
        job = self._job(prepared, named, request.engine, is_guess=True)
        # Only a probe can tell of a new index, and it costs nothing beside a scan of texts.
        if job.choice.engine != "sql" or len(job.choice.shortcuts) < len(
            text_tests_of(request.plan)
        ):
            return None
        prepare, era = probe.prepare, probe.watch.era
        # What a preparation remembers goes by ids, so with objects to find it is asked again below.
        question = Demand(request.plan, named, request.deadline, era.number, run=None)
        in_doubt = prepare and prepare(question)
        if in_doubt and not lookups:
            return None
        job = job._replace(arguments=Arguments(named))
        answer = self._in_sql(job, era if prepare else None, lookups)
        if not answer or (prepare and in_doubt and prepare(self._question(request, job))):
            return None
        return self._fetcher(job, answer), "sql"

    def _answer(self, request: Request, job: Job) -> tuple[Fetcher, str]:
        if request.prepare is None:
            answer = self._run(job, request.deadline)
        elif found := self._run_if_prepared(request, job, request.prepare):
            answer = found
        else:
            job, answer = self._prepare_and_run(request, request.prepare)
        return self._fetcher(job, answer), job.choice.engine

    def _fetcher(self, job: Job, answer: Answer) -> Fetcher:
        plan, reading = job.prepared.plan, job.prepared.sql.members
        return Fetcher(self._session, plan, job.arguments, answer, reading=reading)

    def _explain(self, job: Job) -> Explanation:
        prepared, arguments, (engine, reason, _, taken) = job
        if prepared.why_not_sql and engine == "memory":
            return Explanation(engine, reason, sql=None)
        template = prepared.sql.template(self._session, self._variant(job), Assumptions())
        sources = [each for each in self._probe.features if isinstance(each, ShortcutSource)]
        why_none = (each.why_no_shortcut(prepared.plan, engine) for each in sources)
        index = ", ".join(dict.fromkeys(it.name for it in taken)) or None
        why = "; ".join(dict.fromkeys(it.reason for it in taken) or why_none)
        return Explanation(engine, reason, template.sql, template.values(arguments), index, why)

    def _bind(self, request: Request) -> Job:
        require_found(self._session, request.plan.query, request.named, request.ids)
        return self._job(request.prepared, bind(request.named, request.ids), request.engine)

    def _job(
        self, prepared: Prepared, arguments: Arguments, engine: Engine, *, is_guess: bool = False
    ) -> Job:
        """A guess comes before the query's probe, which may yet rule the cache out."""
        may_cache = is_guess or self._probe.watch.era.position.is_provable
        if engine == "memory" and not may_cache and self._probe.is_serializable:
            engine = "auto"  # The evaluator reads whole keys, and would conflict with every writer.
        sources = self._probe.shortcut_sources
        if (engine == "memory" or prepared.why_not_sql) and not text_tests_of(prepared.plan):
            sources = []
        shortcuts = tuple(it for each in sources for it in each.shortcuts(prepared.plan, arguments))
        is_read_whole = prepared.sql.members.expected is not None and not prepared.why_not_sql
        if engine == "auto" and is_read_whole and prepared.timings.suits_one_statement:
            return Job(prepared, arguments, Choice("sql", _AT_ONCE, {}, shortcuts))
        cached = self.shelf if may_cache else None
        choice = self._planner.choose(engine, prepared, arguments, shortcuts, cached)
        return Job(prepared, arguments, choice)

    def _variant(self, job: Job) -> Variant:
        return Variant(job.choice.shortcuts, self._probe.link_sources, self._probe.is_serializable)

    def _run(self, job: Job, deadline: Deadline) -> Answer:
        deadline.check()
        if job.choice.engine == "sql":
            answer = self._in_sql(job)
            assert answer, "it assumed nothing"
            return answer
        from hyperfile_blade.backends.memory.cache import Cache
        from hyperfile_blade.backends.memory.evaluator import evaluate

        session, watch, (prepared, arguments, choice) = self._session, self._probe.watch, job
        sources = [each.link_source for each in self._probe.features if each.link_source]
        # What cannot be proved current is of no use to any other query.
        shelf = self.shelf if watch.era.position.is_provable else Shelf(self._budget)
        with shelf.lend(deadline, may_hold_locks=session.in_transaction) as contents:
            cache = Cache(contents, session, watch, deadline, sources, choice.shortcuts)
            started = time.perf_counter()
            answer = evaluate(cache, prepared.plan, choice.keys, arguments, deadline, self._budget)
        job.prepared.timings.note("memory", time.perf_counter() - started)
        return answer

    def _in_sql(
        self, job: Job, era: Era | None = None, lookups: Lookups | None = None
    ) -> Answer | None:
        conditions = () if lookups is None else self._probe.still_holds or ()
        assumed = Assumptions(lookups, conditions, is_unchanged=era is not None)
        position, variant = self._probe.watch.era.position, self._variant(job)
        job.prepared.sql.template(
            self._session, variant, assumed
        )  # A cache would not save this time.
        started = time.perf_counter()
        answer = job.prepared.sql.run(self._session, variant, assumed, job.arguments, position)
        seconds = time.perf_counter() - started
        self._planner.note_sql_time(job.choice, seconds)
        job.prepared.timings.note("sql", seconds)
        return answer

    def _run_during(self, era: Era, job: Job, deadline: Deadline) -> Answer | None:
        """None if the store is no longer as it was in that era."""
        answer = self._in_sql(job, era) if job.choice.engine == "sql" else self._run(job, deadline)
        return answer if self._probe.watch.era is era else None

    def _run_if_prepared(self, request: Request, job: Job, prepare: Prepare) -> Answer | None:
        """None if there was something to prepare, or if anything changed before the query ran."""
        era, demand = self._probe.watch.era, self._demand(request, job)
        offered: list[Answer] = []
        # A preparation's own search could not take the shortcuts.
        accept = None if job.choice.shortcuts else offered.append
        must_look = prepare(self._question(request, job, accept))
        if offered:
            return offered[0]
        if must_look and prepare(demand):
            return None
        if must_look and job.choice.engine == "memory":
            self._probe.catch_up()  # It may have seen a later state than the cache holds.
        return self._run_during(era, job, request.deadline)

    def _prepare_and_run(self, request: Request, prepare: Prepare) -> tuple[Job, Answer]:
        """A writer could withdraw what has just been prepared, so check and run at one instant."""
        races = 0
        while True:
            try:
                with self._session.snapshot():
                    self._probe.look_up(request)
                    job = self._bind(request)
                    if prepare(self._demand(request, job)):
                        self._probe.look_up(request)
                        job = self._bind(request)
                    return job, self._run(job, request.deadline)
            except RetryError:
                # Writing in a snapshot loses to any later writer, which the caller did not ask for.
                races += 1
                if self._session.in_transaction or races == _MAX_RACES:
                    raise

    def _question(
        self, request: Request, job: Job, accept: Callable[[Answer], None] | None = None
    ) -> Demand:
        era, choice = self._probe.watch.era, job.choice

        def peek(part: Plan) -> Answer | None:
            # The query's own choice of plain SQL is kept, so that the planner counts this time.
            other = job._replace(prepared=self._plans.of_plan(part))
            if choice.shortcuts or choice.engine == "memory":
                engine = request.engine if choice.shortcuts else "memory"
                other = self._job(other.prepared, job.arguments, engine)
            return self._run_during(era, other, request.deadline)

        return Demand(request.plan, job.arguments, request.deadline, era.number, None, peek, accept)

    def _demand(self, request: Request, job: Job) -> Demand:
        def run(part: Plan) -> Answer:
            self._probe.catch_up()
            other = self._job(self._plans.of_plan(part), job.arguments, request.engine)
            return self._run(other, request.deadline)

        version = self._probe.watch.era.number
        return Demand(request.plan, job.arguments, request.deadline, version, run)
