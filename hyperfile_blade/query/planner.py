"""Chooses an engine, and the indexes for it.

The evaluator is much the faster once its cache is warm, but loading Numba and the links costs more
than a small query takes in SQL. So SQL runs until the time spent on it would have paid for the
load, which is never worse than about twice the best choice made with hindsight. The exception is
one closure that would cost more than the load by itself, which a short trial run detects.
"""

import sys
import time
from collections import defaultdict
from collections.abc import Container, Mapping
from math import isinf
from typing import Literal, NamedTuple

from hyperfile_blade.backends.arguments import Arguments
from hyperfile_blade.backends.memory import cache_keys
from hyperfile_blade.backends.memory.cache_keys import Key, Need
from hyperfile_blade.indexes import closures
from hyperfile_blade.indexes.closures import Index, IndexUse
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.query.plan_cache import Prepared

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
_NO_CACHE = (
    "no cache can be used in a SERIALIZABLE transaction that may write, or while the change log's "
    "triggers are off (see hyperfile.enable_change_log)"
)


class Choice(NamedTuple):
    engine: Literal["sql", "memory"]
    reason: str
    keys: Mapping[Need, Key] = {}
    uses: tuple[IndexUse, ...] = ()


class Planner:
    def __init__(self, session: Session, memory_budget: int) -> None:
        self._session = session
        self._budget = memory_budget
        self._spent: defaultdict[Key, float] = defaultdict(float)
        self._last_walk: dict[Index, float] = {}
        self._catalogue: list[Index] = []
        self._catalogue_stamp = "{}"
        self._links = 0
        self._links_counted_at = float("-inf")

    def note_catalogue(self, stamp: str) -> None:
        if stamp != self._catalogue_stamp:
            self._catalogue = closures.read_catalogue(self._session)
            self._catalogue_stamp, self._last_walk = stamp, {}

    def choose(
        self,
        engine: Engine,
        prepared: Prepared,
        arguments: Arguments,
        cached: Container[Key] | None,
    ) -> Choice:
        """`cached` is None where no cache can be proved current."""
        uses: tuple[IndexUse, ...] = ()
        if self._catalogue and engine != "memory" and not prepared.why_not_sql:
            uses = closures.index_uses(prepared.closures, self._catalogue, arguments)
        if engine == "sql":
            return Choice("sql", "it was asked for", {}, uses)
        are_all_indexed = bool(uses) and len(uses) == prepared.loop_count
        if are_all_indexed and all(use.starts_at_anchors for use in uses):
            return Choice("sql", "an index answers it", {}, uses)
        keys = cache_keys.keys_of(prepared.needs, arguments)
        if engine == "memory":
            return Choice("memory", "it was asked for", keys)
        if prepared.why_not_sql:
            return Choice("memory", f"SQL cannot run it, because {prepared.why_not_sql}", keys)
        if cached is None:
            return Choice("sql", _NO_CACHE, {}, uses)
        if are_all_indexed and self._have_been_quick(uses):
            return Choice("sql", "an index may answer most of it", keys, uses)
        chosen, reason = self._by_cost(prepared, arguments, keys, cached)
        return Choice(chosen, reason, keys, uses if chosen == "sql" else ())

    def note_sql_time(self, choice: Choice, seconds: float) -> None:
        if len(self._spent) > _MAX_REMEMBERED:
            self._spent.clear()
        for key in choice.keys.values():
            self._spent[key] += seconds
        self._last_walk.update(
            (use.index, seconds) for use in choice.uses if not use.starts_at_anchors
        )

    def _have_been_quick(self, uses: tuple[IndexUse, ...]) -> bool:
        slowest = max(self._last_walk.get(use.index, 0) for use in uses)
        return slowest < _A_SMALL_QUERY or slowest < self._link_count() * _A_LINK_IN_MEMORY

    def _by_cost(
        self,
        prepared: Prepared,
        arguments: Arguments,
        keys: Mapping[Need, Key],
        cached: Container[Key],
    ) -> tuple[Literal["sql", "memory"], str]:
        links = _link_keys(keys)
        if not links:
            return "sql", "it follows no links"
        searches = [key for need, key in keys.items() if cache_keys.reads_every_value(need)]
        missing = [key for key in links + searches if key not in cached]
        if not missing:
            return "memory", "its links are cached"
        cold: tuple[Literal["sql"], str] = "sql", "filling the cache would take longer"
        spent = max(self._spent.get(key, 0) for key in missing)
        overhead = _LOADING_AT_LEAST if "numba" in sys.modules else _LOADING_NUMBA
        if spent < overhead and not prepared.loop_count and isinf(prepared.most_objects_in_sql):
            return cold
        count = self._link_count()
        if count * _CACHE_BYTES_PER_LINK > self._budget:
            return "sql", "its links might not fit in the memory budget"
        if count > prepared.most_objects_in_sql:
            return "memory", "its repeats might visit more objects than SQL allows"
        loading = overhead + count * _LOADING_A_LINK
        if spent >= loading:
            return "memory", "SQL has spent longer on such queries than filling the cache takes"
        at_worst = count * _A_LINK_IN_SQL
        if prepared.loop_count and at_worst > 2 * loading + _A_SMALL_QUERY * 4:
            scout = prepared.scout
            with self._session.without_jit():
                if self._session.value(scout.sql, *scout.values(arguments)):
                    return "memory", "it reaches many objects of a large graph"
        return cold

    def _link_count(self) -> int:
        if time.monotonic() - self._links_counted_at > _STATISTICS_LAST_SECONDS:
            self._links = self._session.value("SELECT hyperfile.estimated_links()")
            self._links_counted_at = time.monotonic()
        return self._links


def _link_keys(keys: Mapping[Need, Key]) -> list[Key]:
    return [key for need, key in keys.items() if isinstance(need, cache_keys.LinksOf)]
