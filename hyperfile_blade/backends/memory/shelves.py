"""What the handles of a process share, and the budget that bounds it. This loads no Numba.

Nothing here makes an answer right: each entry proves its own position before it is used. A shelf
only keeps other databases and other rights apart.
"""

import os
import threading
import time
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import product
from typing import TYPE_CHECKING

from hyperfile_blade.backends.deadline import Deadline
from hyperfile_blade.backends.memory.cache_keys import Key

if TYPE_CHECKING:
    from hyperfile_blade.backends.memory.contents import Contents

_MAX_SHELVES = 64
# A second copy keeps one long query from holding up all the others.
_MAX_COPIES = 2
_PATIENCE_SECONDS = 2.0
_GLANCE_SECONDS = 0.02


@dataclass
class Experience:
    """What the planner has learnt of a database."""

    spent: dict[Key, float] = field(default_factory=dict)
    last_took: dict[Hashable, float] = field(default_factory=dict)
    scans: dict[tuple[str | None, bool], tuple[float, float]] = field(default_factory=dict)
    links: int = 0
    links_counted_at: float = float("-inf")


class Shelf:
    """For the handles that see one database with the same rights and the same budget."""

    def __init__(self, budget: float) -> None:
        self.budget = budget
        self.experience = Experience()
        self.copies: tuple[Contents, ...] = ()
        self.used_at = time.monotonic()

    @property
    def nbytes(self) -> int:
        return sum(copy.nbytes for copy in self.copies)

    def __contains__(self, key: object) -> bool:
        return any(key in copy.held for copy in self.copies)

    @contextmanager
    def lend(self, deadline: Deadline, *, may_hold_locks: bool) -> Iterator["Contents"]:
        """Contents whose turn is the caller's, until it steps aside or the block ends."""
        contents = self._take(deadline, may_hold_locks)
        try:
            yield contents
        finally:
            contents.turn.leave()
            self.used_at = time.monotonic()
            _keep_within_budgets(self.budget)

    def _take(self, deadline: Deadline, may_hold_locks: bool) -> "Contents":
        from hyperfile_blade.backends.memory.contents import Contents

        started = time.monotonic()
        while True:
            copies = self.copies
            for wait, copy in product((0, _GLANCE_SECONDS), copies):
                if copy.turn.take(wait):
                    return copy
            deadline.check()
            waited = time.monotonic() - started
            if len(copies) < _MAX_COPIES and waited >= _PATIENCE_SECONDS * len(copies):
                with _lock:
                    if self.copies is copies:
                        self.copies = (*copies, Contents())
            elif may_hold_locks and waited > _PATIENCE_SECONDS * _MAX_COPIES:
                # The others may be waiting for this transaction, which PostgreSQL could not tell.
                spare = Contents()
                spare.turn.take(0)
                return spare


_lock = threading.Lock()
_shelves: dict[Hashable, Shelf] = {}


def shelf_for(viewpoint: Hashable, budget: float) -> Shelf:
    key = viewpoint, budget
    if (shelf := _shelves.get(key)) is None:
        with _lock:
            shelf = _shelves.setdefault(key, Shelf(budget))
            if len(_shelves) > _MAX_SHELVES:
                del _shelves[min(_shelves, key=lambda it: _shelves[it].used_at)]
    return shelf


def _keep_within_budgets(budget: float) -> None:
    """The shelves with one budget share it, and all together stay within the largest."""
    with _lock:
        filled = sorted((it for it in _shelves.values() if it.copies), key=lambda it: it.used_at)
        alike = [it for it in filled if it.budget == budget]
        for group in alike, filled:
            excess = sum(it.nbytes for it in group) - max((it.budget for it in group), default=0)
            for shelf in group:
                while excess > 0 and shelf.copies:
                    excess -= shelf.copies[-1].nbytes
                    shelf.copies = shelf.copies[:-1]


def _forget() -> None:
    """A forked child starts afresh, since a thread that it lacks may have been amid a patch."""
    global _lock, _shelves
    _lock, _shelves = threading.Lock(), {}


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget)
