"""How long a query with clauses has taken on each engine, which no estimate could say as well."""

from collections import deque
from math import inf
from typing import Literal

from hyperfile_blade.hil import clauses, plan

# PostgreSQL plans a statement afresh for about its first ten runs.
_RUNS_TO_SETTLE = 16
_RECENT = 8
_CLOSE = 8
# The evaluator needs a round trip of its own, to prove its cache current.
_A_PROBE = 0.0003
_QUICK = 0.0006
_WORTH_A_TRIAL = 0.015
_A_SMALL_LOOP = 0.002


class Timings:
    def __init__(self, whole: plan.Plan) -> None:
        self._recent = {engine: deque[float](maxlen=_RECENT) for engine in ("sql", "memory")}
        self._runs = self._runs_in_sql = 0
        self._best_in_sql = inf
        nodes = [node for rows in whole.tables for node in rows.clauses.nodes()]
        is_wide = any(isinstance(part, plan.Everything) for part in whole.parts)
        is_top = bool(whole.rows and whole.rows.clauses.limit) and not any(
            isinstance(node, clauses.Call | clauses.Members) for node in nodes
        )
        # The evaluator's time says nothing of what these would take in SQL.
        self._may_be_slow = (is_wide and not is_top) or any(
            isinstance(node, clauses.Walk) for node in nodes
        )
        self._has_loops = any(search.has_loops or search.is_long for search in whole.searches)
        # None until it is known. SQL is given time to settle where that is sure to cost little.
        self.quicker: Literal["sql", "memory"] | None = None
        if whole.tables and not self._may_be_slow and not self._has_loops:
            self.quicker = "sql"

    @property
    def suits_one_statement(self) -> bool:
        """Whether SQL may find the members in less time than it takes to read them apart."""
        if self._may_be_slow or self._has_loops:
            return False
        is_trial = self._runs_in_sql < _RUNS_TO_SETTLE or self._runs % _RUNS_TO_SETTLE == 0
        can_be_quick = is_trial or self._best_in_sql < _A_SMALL_LOOP
        return can_be_quick and min(self._recent["sql"], default=0) < _WORTH_A_TRIAL

    def note(self, engine: str, seconds: float) -> None:
        self._recent[engine].append(seconds + _A_PROBE * (engine == "memory"))
        self._runs += 1
        self._runs_in_sql += engine == "sql"
        # The least is what a busy machine disturbs least.
        in_sql, in_memory = (min(times, default=inf) for times in self._recent.values())
        self._best_in_sql = min(self._best_in_sql, in_sql)
        if not self._runs_in_sql:
            self.quicker = "sql" if in_memory < _A_SMALL_LOOP and not self._may_be_slow else None
        elif self._has_loops and seconds > _WORTH_A_TRIAL and engine == "sql":
            self.quicker = None  # From other objects, the same loop may reach far more.
        elif in_sql < (_WORTH_A_TRIAL if self._runs_in_sql < _RUNS_TO_SETTLE else _QUICK):
            self.quicker = "sql"
        elif len(self._recent["memory"]) < _RECENT:
            self.quicker = None
        else:
            # The loser of a close race may only have been unlucky, so now and then it runs again.
            is_close = max(in_sql, in_memory) < _CLOSE * min(in_sql, in_memory)
            is_retrial = is_close and self._runs % _RUNS_TO_SETTLE == 0
            self.quicker = "sql" if (in_sql < in_memory) != is_retrial else "memory"
