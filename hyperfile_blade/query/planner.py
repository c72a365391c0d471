"""Chooses an engine, and the shortcuts that it takes.

The evaluator is much the faster once its cache is warm, but loading Numba and the links costs more
than a small query takes in SQL. So SQL runs until the time spent on it would have paid for the
load, which is never worse than about twice the best choice made with hindsight. The exception is
one closure that would cost more than the load by itself, which a short trial run detects.

A text test is part of the load, because the evaluator asks it of every text and SQL only of those
that it reaches. With an index, that part is small.
"""

import sys
import time
from collections.abc import Container, Mapping
from math import isinf
from typing import Literal, NamedTuple

from hyperfile_blade.backends.arguments import Arguments
from hyperfile_blade.backends.memory import cache_keys
from hyperfile_blade.backends.memory.cache_keys import Key, Need
from hyperfile_blade.backends.memory.clause_needs import ScoresOf
from hyperfile_blade.backends.memory.shelves import Shelf
from hyperfile_blade.backends.sql.compiler import Shortcut, of_stages
from hyperfile_blade.backends.sql.conditions import of_selectors
from hyperfile_blade.hil.text_tests import TextTest
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.query.plan_cache import Prepared
from hyperfile_blade.store.text_sizes import scan_seconds

Engine = Literal["auto", "sql", "memory"]

# Rough costs in seconds, from benchmarks/queries.py. Only their proportions matter.
_LOADING_NUMBA = 0.6
_LOADING_AT_LEAST = 0.002
_LOADING_A_LINK = 0.25e-6
_A_LINK_IN_SQL = 1e-6
_A_LINK_IN_MEMORY = 5e-9
_A_SMALL_QUERY = 0.005

_CACHE_BYTES_PER_LINK = 24
_STATISTICS_LAST_SECONDS = 5
_MAX_REMEMBERED = 10_000
_MEASURED = "with these clauses it is likely to be the quicker, as far as has been measured"
_NO_CACHE = (
    "no cache can be used in a SERIALIZABLE transaction that may write, or while the change log's "
    "triggers are off (see hyperfile.enable_change_log)"
)


class Choice(NamedTuple):
    engine: Literal["sql", "memory"]
    reason: str
    keys: Mapping[Need, Key] = {}
    shortcuts: tuple[Shortcut, ...] = ()


class Planner:
    def __init__(self, session: Session, shelf: Shelf) -> None:
        self._session, self._budget, self._known = session, shelf.budget, shelf.experience

    def choose(
        self,
        engine: Engine,
        prepared: Prepared,
        arguments: Arguments,
        shortcuts: tuple[Shortcut, ...],
        cached: Container[Key] | None,
    ) -> Choice:
        """`cached` is None where no cache can be proved current."""
        if engine == "sql":
            return Choice("sql", "it was asked for", {}, shortcuts)
        stages, selectors = of_stages(shortcuts), of_selectors(shortcuts)
        replaces_loops = bool(stages) and prepared.sql.loops <= {it.part for it in stages}
        may_use_sql = engine == "auto" and not prepared.why_not_sql
        if may_use_sql and replaces_loops and all(it.seconds == 0 for it in stages):
            return Choice("sql", "an index answers it", {}, shortcuts)
        quicker = prepared.timings.quicker if prepared.plan.tables else None
        if may_use_sql and quicker == "sql":
            return Choice("sql", _MEASURED, {}, shortcuts)
        keys = cache_keys.keys_of(prepared.needs, arguments)
        if engine == "memory":
            return Choice("memory", "it was asked for", keys, selectors)
        if why := prepared.why_not_sql:
            return Choice("memory", f"SQL cannot run it, because {why}", keys, selectors)
        if cached is None:
            return Choice("sql", _NO_CACHE, {}, shortcuts)
        if replaces_loops and self._are_quick(stages):
            return Choice("sql", "an index may answer most of it", keys, shortcuts)
        if quicker == "memory" and all(key in cached for key in _lasting(keys)):
            return Choice("memory", _MEASURED, keys, selectors)
        chosen, reason = self._by_cost(prepared, arguments, keys, cached, selectors)
        return Choice(chosen, reason, keys, shortcuts if chosen == "sql" else selectors)

    def note_sql_time(self, choice: Choice, seconds: float) -> None:
        for remembered in self._known.spent, self._known.last_took, self._known.scans:
            if len(remembered) > _MAX_REMEMBERED:
                remembered.clear()
        for key in choice.keys.values():
            self._known.spent[key] = self._known.spent.get(key, 0) + seconds
        self._known.last_took.update(
            (it.source, seconds) for it in choice.shortcuts if it.seconds is None
        )

    def _are_quick(self, shortcuts: tuple[Shortcut, ...]) -> bool:
        slowest = max(it.seconds or self._known.last_took.get(it.source, 0) for it in shortcuts)
        return slowest < _A_SMALL_QUERY or slowest < self._link_count() * _A_LINK_IN_MEMORY

    def _by_cost(
        self,
        prepared: Prepared,
        arguments: Arguments,
        keys: Mapping[Need, Key],
        cached: Container[Key],
        selectors: tuple[Shortcut, ...],
    ) -> tuple[Literal["sql", "memory"], str]:
        links = _lasting(keys)
        if not links:
            return "sql", "it follows no links"
        tests = {key: cache_keys.text_test_of(need) for need, key in keys.items()}
        searches = {key: test for key, test in tests.items() if test and key not in cached}
        missing_links = [key for key in links if key not in cached]
        missing = [*missing_links, *searches]
        if not missing:
            return "memory", "its links are cached"
        cold: tuple[Literal["sql"], str] = "sql", "filling the cache would take longer"
        spent = max(self._known.spent.get(key, 0) for key in missing)
        overhead = _LOADING_AT_LEAST if "numba" in sys.modules else _LOADING_NUMBA
        if spent < overhead and not prepared.sql.loops and isinf(prepared.sql.most_objects):
            return cold
        count = self._link_count()
        if count * _CACHE_BYTES_PER_LINK > self._budget:
            return "sql", "its links might not fit in the memory budget"
        if count > prepared.sql.most_objects:
            return "memory", "its repeats might visit more objects than SQL allows"
        listed = {it.part: it.seconds or 0 for it in selectors}
        scans = {k: self._scan(t, arguments) for k, t in searches.items() if t.match not in listed}
        reading = sum(scans.values()) + sum(listed.get(t.match, 0) for t in searches.values())
        loading = overhead + reading + count * _LOADING_A_LINK * bool(missing_links)
        # Time that went on other words does not pay for reading every text for these.
        if spent >= loading and all(
            self._known.spent.get(k, 0) + overhead >= s for k, s in scans.items()
        ):
            return "memory", "SQL has spent longer on such queries than filling the cache takes"
        at_worst = count * _A_LINK_IN_SQL
        if prepared.sql.loops and at_worst > 2 * loading + _A_SMALL_QUERY * 4:
            scout = prepared.sql.scout(selectors)
            with self._session.without_jit():
                if self._session.value(scout.sql, *scout.values(arguments)):
                    return "memory", "it reaches many objects of a large graph"
        if sum(scans.values()) > loading / 2:
            return "sql", "it reads the texts that it reaches, and the evaluator would read all"
        return cold

    def _scan(self, test: TextTest, arguments: Arguments) -> float:
        """The seconds that it takes to test every text."""
        asked = arguments[test.key] if test.key else None, test.is_pattern
        seconds, priced_at = self._known.scans.get(asked, (0, float("-inf")))
        if time.monotonic() - priced_at > _STATISTICS_LAST_SECONDS:
            seconds = scan_seconds(self._session, asked[0], is_pattern=test.is_pattern)
            self._known.scans[asked] = seconds, time.monotonic()
        return seconds

    def _link_count(self) -> int:
        if time.monotonic() - self._known.links_counted_at > _STATISTICS_LAST_SECONDS:
            self._known.links = self._session.value("SELECT hyperfile.estimated_links()")
            self._known.links_counted_at = time.monotonic()
        return self._known.links


def _lasting(keys: Mapping[Need, Key]) -> list[Key]:
    """The links, and the values that columns read. A test is quickly asked, and often new."""
    tests = cache_keys.AllObjects | cache_keys.Having | cache_keys.TriplesOf | cache_keys.MembersOf
    return [key for need, key in keys.items() if not isinstance(need, tests | ScoresOf)]
