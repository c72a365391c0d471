"""Derives what a HIL query is about to read, and remembers when there is nothing to derive."""

import time
from collections import OrderedDict
from collections.abc import Hashable
from typing import Any

import numpy as np

from hyperfile_blade.backends.answer import Answer
from hyperfile_blade.hil.plan import Given, Plan
from hyperfile_blade.postgres.arrays import NO_IDS, Ids, among, array_text
from hyperfile_blade.query.seams import Demand
from hyperfile_blade.rules import ledger
from hyperfile_blade.rules.derivation import Derivation, Work
from hyperfile_blade.rules.derived_reads import Asks, Backward, Forward
from hyperfile_blade.rules.deriver import Deriver
from hyperfile_blade.rules.language.model import IS, OBJECT, Rule
from hyperfile_blade.rules.realms import Loaded
from hyperfile_blade.rules.relevance import Relevance

_MAX_PLANS = 256
_MAX_REMEMBERED = 10_000
_SCAN_SECONDS_PER_BYTE = 2e-8
_CLASSES = """
SELECT DISTINCT string FROM hyperfile.value_triples
WHERE attribute = $1 AND object = ANY($2::bigint[])
"""


class Server:
    def __init__(self, deriver: Deriver) -> None:
        self._deriver = deriver
        self._asks: OrderedDict[Plan, tuple[Loaded, dict[Any, Any], Asks]] = OrderedDict()
        self._version: int | None = None
        # Holds until the database changes.
        self._served: set[Hashable] = set()
        self._stamp: str | None = None
        # The next three also outlast changes that leave the stamp as it is.
        self._loaded: Loaded | None = None
        self._is_owing = False
        self._unfired: dict[Rule, Ids] = {}
        # Listing a rule's unfired anchors takes a scan, which spares later queries their look-ups.
        # It is made once those have taken as long as the scan will.
        self._lookup_seconds = 0.0
        self._scan_seconds: float | None = None

    def serve(self, demand: Demand) -> bool:
        """Returns whether anything was written or, for a demand that cannot run, might be."""
        if demand.version != self._version or self._loaded is None:
            self._loaded, self._version = self._after_change(), demand.version
        asks = self._asks_of(demand, self._loaded)
        if self._is_owing and asks.reads_written:
            if demand.run is not None:
                self._deriver.run(lambda it: self._work(it, demand), demand.deadline)
                self._loaded = None
            return True
        if all(map(self._is_complete, asks.rules)):
            return False
        key = demand.plan, *map(_hashable, demand.arguments.values())
        if key in self._served:
            return False
        if self._misses_unfired(asks, demand):
            self._remember(key)
            return False
        if demand.run is None:
            return True
        writes, started = self._deriver.writes, time.perf_counter()
        self._deriver.run(lambda it: self._work(it, demand), demand.deadline, self._loaded)
        if writes != self._deriver.writes:
            self._loaded = None
            return True
        self._remember(key)
        if unknown := asks.rules - self._unfired.keys():
            self._lookup_seconds += time.perf_counter() - started
            self._scan_if_due(self._deriver.start(self._loaded, demand.deadline), unknown)
        return False

    def _after_change(self) -> Loaded:
        self._served = set()
        stamp = ledger.stamp(self._deriver.session)
        if self._loaded and stamp is not None and stamp == self._stamp:
            return self._loaded
        loaded = self._deriver.catalog.current()
        self._is_owing = ledger.is_owing(self._deriver.session)
        self._stamp, self._unfired, self._lookup_seconds = stamp, {}, 0.0
        return loaded

    def _remember(self, key: Hashable) -> None:
        if len(self._served) >= _MAX_REMEMBERED:
            self._served.clear()
        self._served.add(key)

    def _misses_unfired(self, asks: Asks, demand: Demand) -> bool:
        """Whether the lists of unfired anchors show that the query reaches none of them."""
        if demand.peek is None or not asks.rules <= self._unfired.keys():
            return False
        if not all(map(self._is_complete, asks.everywhere)):
            return False
        probe = asks.with_answer if demand.accept and asks.with_answer else asks.probe
        answer = demand.peek(probe) if probe else Answer({})
        if answer is None or any(
            _among(_reaching(step, demand, answer), self._unfired[rule])
            for step in asks.steps
            if isinstance(step, Forward)
            for rule in step.rules
        ):
            return False
        if demand.accept and asks.with_answer:
            demand.accept(Answer({own: answer.sets[twin] for own, twin in asks.twins.items()}))
        return True

    def _is_complete(self, rule: Rule) -> bool:
        return rule in self._unfired and not len(self._unfired[rule])

    def _scan_if_due(self, derivation: Derivation, rules: set[Rule]) -> None:
        if self._scan_seconds is None:
            size = derivation.session.value("SELECT pg_relation_size('hyperfile.objects')")
            self._scan_seconds = size * _SCAN_SECONDS_PER_BYTE
        if self._lookup_seconds > self._scan_seconds:
            started = time.perf_counter()
            for rule in rules:
                self._unfired[rule] = np.sort(np.array(derivation.unfired(rule, None), np.int64))
            self._scan_seconds = time.perf_counter() - started
            if ledger.stamp(derivation.session) != self._stamp:
                self._stamp = None  # The scan may have seen firings that will be rolled back.

    def _asks_of(self, demand: Demand, loaded: Loaded) -> Asks:
        known = self._asks.get(demand.plan)
        if (
            known
            and known[0] is loaded
            and all(demand.arguments[p] == v for p, v in known[1].items())
        ):
            return known[2]
        relevance = Relevance(self._deriver.session, demand.arguments)
        asks = Asks(demand.plan, loaded.program, relevance)
        self._asks[demand.plan] = loaded, relevance.consulted, asks
        if len(self._asks) > _MAX_PLANS:
            self._asks.popitem(last=False)
        return asks

    def _work(self, derivation: Derivation, demand: Demand) -> Work:
        asks = self._asks_of(demand, derivation.loaded)
        unfired = {} if derivation.may_write else self._unfired
        if asks.reads_written and (self._is_owing or derivation.may_write):
            yield from derivation.settle()
        yield from derivation.complete(asks.for_root)
        seen = [NO_IDS] * len(asks.steps)
        before = None
        while asks.steps and before != derivation.firings:
            before = derivation.firings
            answer = demand.run(asks.probe) if asks.probe and demand.run else Answer({})
            for index, step in enumerate(asks.steps):
                ids = _reaching(step, demand, answer)
                fresh = ids[~np.isin(ids, seen[index])] if len(seen[index]) else ids
                seen[index] = ids
                if isinstance(step, Forward):
                    for rule in step.rules:
                        yield from derivation.need([rule], _among(fresh, unfired.get(rule)))
                elif len(fresh):
                    yield from derivation.complete(_pointing_to(derivation, step, fresh))
                if derivation.firings != before:
                    break  # What reaches the later steps has changed.


def _reaching(step: Forward | Backward, demand: Demand, probed: Answer) -> Ids:
    if isinstance(step.objects, Given):
        return demand.arguments.ids(step.objects.objects)
    return probed.sets[step.objects]


def _among(ids: Ids, ordered: Ids | None) -> list[int]:
    """The ids that are also in a sorted array, or all of them if there is none."""
    if ordered is not None:
        ids = ids[among(ids, ordered)]
    return list(ids.tolist())


def _pointing_to(derivation: Derivation, step: Backward, ids: Ids) -> list[Rule]:
    rows = derivation.session.rows(_CLASSES, derivation.attribute_id(IS), array_text(ids))
    classes = {OBJECT, *(row[0] for row in rows)}
    return [
        rule
        for rule in derivation.loaded.program.rules
        if any(a in step.attributes and sort.of_class in classes for _, a, sort in rule.writes)
    ]


def _hashable(value: Any) -> Hashable:
    return value.tobytes() if isinstance(value, np.ndarray) else value
