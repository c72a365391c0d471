"""What the methods share during one search: threads, random keys, the clock and progress.

Threads only ever *propose*, reading a partition that stands still and writing one answer for each
item. One thread then applies the proposals in order. So the thread count never changes a result.
Kernels return to Python every few milliseconds, which is when Ctrl-C takes effect.
"""

import math
import random
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from itertools import pairwise
from threading import Event

import numpy as np

from hyperfile_blade.ace.pairs import Integers

Progress = Callable[[str, float], None]
"""Called with the name of a stage and how much of that stage is done, from 0 to 1."""

_BATCH_WORK = 1 << 18
# Waking a thread takes as long as this much work.
_LEAST_WORK_PER_THREAD = 4000


@dataclass(frozen=True)
class Run:
    executor: Executor
    threads: int
    chance: random.Random
    progress: Progress | None
    deadline: float = math.inf
    stopped: Event = field(default_factory=Event)

    def key(self) -> int:
        """The key of a new stream of random numbers."""
        return self.chance.getrandbits(63)

    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def is_over(self) -> bool:
        return self.seconds_left() <= 0 or self.stopped.is_set()

    def share(self, fraction: float) -> "Run":
        """The same run, with only this part of the time that is left."""
        return replace(self, deadline=time.monotonic() + fraction * self.seconds_left())

    def report(self, stage: str, done: float) -> None:
        if self.progress:
            self.progress(stage, min(done, 1.0))

    def paced(self, stage: str, steps: int) -> Iterator[float]:
        """For each step, how far a schedule has come, up to 1. Short of time, it runs ahead.

        A search that stops while it is still hot, or still choosy, has a poor result.
        """
        seconds = self.seconds_left()
        for step in range(1, steps + 1):
            if self.is_over():
                return
            elapsed = 1 - self.seconds_left() / seconds if math.isfinite(seconds) else 0.0
            # The step that is about to start will take about as long as each one before it.
            done = min(1.0, max(step / steps, elapsed * step / max(1, step - 1)))
            yield done
            self.report(stage, done)

    def twice(self, search: "Callable[[Run], Integers]") -> list[Integers]:
        """Two independent attempts, side by side if there are threads for that."""
        first = replace(self, threads=1, chance=random.Random(self.key()))
        second = replace(first, chance=random.Random(self.key()), progress=None)
        if self.threads == 1:
            return [search(first.share(0.5)), search(second)]
        pending = self.executor.submit(search, second)
        return [search(first), pending.result()]

    def batches(self, work: Integers) -> Iterator[tuple[int, int]]:
        """Ranges of items, for as long as there is time. `work` is a running total from 0."""
        marks = np.arange(_BATCH_WORK, work[-1], _BATCH_WORK)
        bounds = [0, *np.searchsorted(work, marks).tolist(), len(work) - 1]
        for first, last in pairwise(bounds):
            if first < last and not self.is_over():
                yield first, last

    def in_parallel(
        self, task: Callable[[int, int, int], None], work: Integers, first: int, last: int
    ) -> None:
        """Calls `task(thread, first, last)` on parts of the range that hold equal work."""
        total = int(work[last] - work[first])
        parts = min(self.threads, total // _LEAST_WORK_PER_THREAD)
        if parts <= 1:
            task(0, first, last)
            return
        marks = [work[first] + total * part // parts for part in range(1, parts)]
        bounds = [first, *np.searchsorted(work, marks).tolist(), last]
        others = [
            self.executor.submit(task, thread, bounds[thread], bounds[thread + 1])
            for thread in range(1, parts)
        ]
        task(0, first, bounds[1])
        for other in others:
            other.result()
