"""A set filter as a graph of places, with counted repeats written out."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from hyperfile_blade.errors import QueryError
from hyperfile_blade.hil import checked, limits
from hyperfile_blade.hil.checked import PASS, Branches, Follow, Repeat, Step, Test

START, END = 0, 1


@dataclass(frozen=True)
class Places:
    # For each place, what a pair can do there and where that takes it. A `Follow` here always
    # replaces the pair; keeping it as well is an arc of its own.
    arcs: Sequence[Sequence[tuple[Test | Follow, int]]]
    # For each place, the variables that may still be read. Dropping the rest merges pairs.
    live: Sequence[frozenset[str]]

    def require_few(self, marks: int) -> None:
        """For an engine that keeps every pair that it has seen, with its values."""
        if marks > limits.MAX_MARKS_WITH_VALUES and len(self.arcs) > limits.FEW_STEPS:
            raise QueryError(limits.too_many_marks(limits.MAX_MARKS_WITH_VALUES))


def unroll(steps: Sequence[Step], retrieved: Iterable[str]) -> Places:
    builder = _Builder()
    builder.arcs[builder.sequence(steps, START)].append((PASS, END))
    wanted = {checked.RETRIEVED + name for name in retrieved}
    return Places(builder.arcs, _live_variables(builder.arcs, wanted))


class _Builder:
    def __init__(self) -> None:
        self.arcs: list[list[tuple[Test | Follow, int]]] = [[], []]

    def sequence(self, steps: Sequence[Step], place: int) -> int:
        for step in steps:
            if isinstance(step, Repeat):
                place = self._repeat(step, place)
            elif isinstance(step, Branches):
                ends = [self.sequence(branch, place) for branch in step.branches]
                place = self._after(ends[0], PASS)
                for end in ends[1:]:
                    self.arcs[end].append((PASS, place))
            elif isinstance(step, Follow) and step.extends:
                after = self._after(place, replace(step, extends=False))
                self.arcs[place].append((PASS, after))
                place = after
            else:
                place = self._after(place, step)
        return place

    def _repeat(self, repeat: Repeat, place: int) -> int:
        steps, least, most = repeat.steps, repeat.least, repeat.most
        if (replacing := _without_keeping(steps)) != steps:
            # Each round keeps what it was given, so the last round allowed holds all the others.
            steps, least = replacing, 0
        # F+ as F F* gives the simplest loop, but would double the places at each level of nesting.
        loops_back = most is None and least > 0 and _has_repeat(steps)
        for _ in range(least - loops_back):
            place = self.sequence(steps, place)
        exits = []
        if most is None:
            head = self._after(place, PASS)
            tail = self.sequence(steps, head)
            self.arcs[tail].append((PASS, head))
            place = tail if loops_back else head
        else:
            for _ in range(most - least):
                exits.append(place)
                place = self.sequence(steps, place)
        after = self._after(place, PASS)
        for early in exits:
            self.arcs[early].append((PASS, after))
        return after

    def _after(self, place: int, action: Test | Follow) -> int:
        self.arcs.append([])
        self.arcs[place].append((action, len(self.arcs) - 1))
        return len(self.arcs) - 1


def _without_keeping(steps: tuple[Step, ...]) -> tuple[Step, ...]:
    """The steps, with `^` for each `^^` that is a whole round by itself."""
    if len(steps) == 1 and isinstance(steps[0], Follow):
        return (replace(steps[0], extends=False),)
    if len(steps) == 1 and isinstance(steps[0], Branches):
        return (Branches(tuple(map(_without_keeping, steps[0].branches))),)
    return steps


def _has_repeat(steps: Sequence[Step]) -> bool:
    return any(
        any(map(_has_repeat, step.branches))
        if isinstance(step, Branches)
        else isinstance(step, Repeat)
        for step in steps
    )


def _live_variables(
    arcs: Sequence[Sequence[tuple[Test | Follow, int]]], at_end: set[str]
) -> list[frozenset[str]]:
    live: list[set[str]] = [set() for _ in arcs]
    live[END] = at_end
    keeps_variables_into: list[list[int]] = [[] for _ in arcs]
    for place, leaving in enumerate(arcs):
        for action, target in leaving:
            if not isinstance(action, Follow):
                keeps_variables_into[target].append(place)
                for selector in checked.selectors_in(action):
                    live[place].update(read.variable for read in selector.reads)
            elif isinstance(action.along, str):
                live[place].add(action.along)
    pending = list(range(len(arcs)))
    while pending:
        target = pending.pop()
        for place in keeps_variables_into[target]:
            if not live[target] <= live[place]:
                live[place] |= live[target]
                pending.append(place)
    return [frozenset(variables) for variables in live]
