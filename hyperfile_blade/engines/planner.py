"""Chooses an engine.

The evaluator is much the faster once its cache is warm, but loading Numba and the links costs more
than a small query takes in SQL. So SQL runs until the time spent on it would have paid for the
load, which is never worse than about twice the best choice made with hindsight.
"""

import sys
from collections import defaultdict
from collections.abc import Container, Mapping
from typing import Literal, NamedTuple

from hyperfile_blade.engines import needs
from hyperfile_blade.engines.needs import Key, Need
from hyperfile_blade.engines.prepared import Prepared
from hyperfile_blade.postgres.session import Session

Engine = Literal["auto", "sql", "memory"]

_NUMBA_SECONDS = 0.7
_LOAD_SECONDS_PER_ROW = 0.3e-6
_MIN_LOAD_SECONDS = 0.002
_CACHE_BYTES_PER_LINK = 24
_LINK_COUNT = """
SELECT greatest(reltuples, pg_relation_size(oid) / 60)::bigint
FROM pg_class WHERE oid = 'hyperfile.pointer_triples'::regclass
"""


class Choice(NamedTuple):
    engine: Literal["sql", "memory"]
    reason: str


class Planner:
    def __init__(self, session: Session, memory_budget: int) -> None:
        self._session = session
        self._budget = memory_budget
        self._spent: defaultdict[Key, float] = defaultdict(float)

    def choose(
        self, prepared: Prepared, keys: Mapping[Need, Key], cached: Container[Key]
    ) -> Choice:
        if prepared.why_not_sql:
            return Choice("memory", f"SQL cannot run it, because {prepared.why_not_sql}")
        links = [key for need, key in keys.items() if isinstance(need, needs.LinksOf)]
        if not links:
            return Choice("sql", "it follows no links")
        missing = [key for key in links if key not in cached]
        if not missing:
            return Choice("memory", "its links are cached")
        cost = _MIN_LOAD_SECONDS if "numba" in sys.modules else _NUMBA_SECONDS
        if sum(self._spent[key] for key in missing) >= cost:
            count = self._session.value(_LINK_COUNT)
            if count * _CACHE_BYTES_PER_LINK > self._budget:
                return Choice("sql", "its links would not fit in the memory budget")
            if sum(self._spent[key] for key in missing) >= cost + count * _LOAD_SECONDS_PER_ROW:
                return Choice("memory", "SQL has spent longer on these links than loading takes")
        return Choice("sql", "its links are not cached, and loading them would take longer")

    def note_sql_time(self, keys: Mapping[Need, Key], seconds: float) -> None:
        for need, key in keys.items():
            if isinstance(need, needs.LinksOf):
                self._spent[key] += seconds
