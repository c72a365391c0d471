"""Derives what a HIL query is about to read, and remembers when there is nothing to derive."""

import time
from collections import OrderedDict
from collections.abc import Hashable
from typing import Any

import numpy as np

from hyperfile_blade.engines.demand import Demand
from hyperfile_blade.hil.plan import Plan
from hyperfile_blade.postgres.arrays import Ids, array_text
from hyperfile_blade.views.asks import Asks, Backward, Forward
from hyperfile_blade.views.catalog import Loaded
from hyperfile_blade.views.derivation import Derivation, Deriver, Work
from hyperfile_blade.views.language.model import IS, OBJECT, Rule
from hyperfile_blade.views.relevance import Relevance

_MAX_PLANS = 256
_MAX_REMEMBERED = 10_000
_CLASSES = """
SELECT DISTINCT string FROM hyperfile.value_triples
WHERE attribute = $1 AND object = ANY($2::bigint[])
"""


class Server:
    def __init__(self, deriver: Deriver) -> None:
        self._deriver = deriver
        self._asks: OrderedDict[Plan, tuple[Loaded, dict[Any, Any], Asks]] = OrderedDict()
        self._version: int | None = None
        # The rest holds until the database changes.
        self._loaded: Loaded | None = None
        self._served: set[Hashable] = set()
        self._is_complete: dict[Rule, bool] = {}
        # Checking that a rule has fired everywhere takes a scan of its anchors, and spares all
        # later probes. It is done once the probes have taken as long as the last scan did.
        self._probe_seconds = self._scan_seconds = 0.0

    def serve(self, demand: Demand) -> bool:
        """Returns whether anything was written."""
        if demand.version != self._version or self._loaded is None:
            self._loaded, self._version = self._deriver.catalog.current(), demand.version
            self._served, self._is_complete, self._probe_seconds = set(), {}, 0.0
        asks = self._asks_of(demand, self._loaded)
        if all(self._is_complete.get(rule) for rule in asks.rules):
            return False
        key = demand.plan, *map(_hashable, demand.arguments.values())
        if key in self._served:
            return False
        writes, started = self._deriver.writes, time.perf_counter()
        self._deriver.run(lambda it: self._work(it, demand), demand.deadline, self._loaded)
        if writes != self._deriver.writes:
            self._loaded = None
            return True
        if len(self._served) >= _MAX_REMEMBERED:
            self._served.clear()
        self._served.add(key)
        if self._probe_seconds > self._scan_seconds:
            self._scan(Derivation(self._deriver, self._loaded, demand.deadline), asks)
        self._probe_seconds += time.perf_counter() - started
        return False

    def _scan(self, derivation: Derivation, asks: Asks) -> None:
        started = time.perf_counter()
        if unknown := asks.rules - self._is_complete.keys():
            self._is_complete |= {rule: not derivation.unfired(rule, None, 1) for rule in unknown}
            self._scan_seconds = time.perf_counter() - started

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
        yield from derivation.complete(asks.for_root)
        seen = [np.empty(0, np.int64) for _ in asks.steps]
        before = None
        while asks.steps and before != derivation.firings:
            before = derivation.firings
            sets = demand.run(asks.probe).sets
            for index, step in enumerate(asks.steps):
                fresh = np.setdiff1d(sets[step.objects], seen[index], assume_unique=True)
                seen[index] = sets[step.objects]
                if isinstance(step, Forward):
                    yield from derivation.need(step.rules, fresh.tolist())
                elif len(fresh):
                    yield from derivation.complete(_pointing_to(derivation, step, fresh))
                if derivation.firings != before:
                    break  # What reaches the later steps has changed.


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
