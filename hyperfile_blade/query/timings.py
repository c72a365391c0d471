"""How long a query with clauses has taken on each engine, which no estimate could say as well."""

from collections import deque
from statistics import median
from typing import Literal

# PostgreSQL plans a statement afresh for about its first ten runs.
_RUNS_TO_SETTLE = 14
_RECENT = 3
# The evaluator needs a round trip of its own, to prove its cache current.
_A_PROBE = 0.00015
_QUICK = 0.0004
_WORTH_A_TRIAL = 0.01


class Timings:
    def __init__(self) -> None:
        self._recent = {engine: deque[float](maxlen=_RECENT) for engine in ("sql", "memory")}
        self._runs_in_sql = 0

    def note(self, engine: str, seconds: float) -> None:
        self._recent[engine].append(seconds + _A_PROBE * (engine == "memory"))
        self._runs_in_sql += engine == "sql"

    def quicker(self, *, is_bounded: bool) -> Literal["sql", "memory"] | None:
        """None until it is known. A query that `is_bounded` is given time to settle in SQL."""
        in_sql, in_memory = (median(it) if it else None for it in self._recent.values())
        if is_bounded and self._runs_in_sql < _RUNS_TO_SETTLE and (in_sql or 0) < _WORTH_A_TRIAL:
            return "sql"
        if in_sql is None:
            return None
        if in_memory is None or len(self._recent["memory"]) < _RECENT:
            return "sql" if in_sql < _QUICK else None
        return "sql" if in_sql < in_memory else "memory"
