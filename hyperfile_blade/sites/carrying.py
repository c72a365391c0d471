"""The rare set filter whose pairs must carry their values, run a level at a time.

A site applies the part of a selector that reads no variable. The triples that fit come here, to be
compared with each pair's own values.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hyperfile_blade.hil import checked
from hyperfile_blade.hil.conditions import COMPARISONS, Match
from hyperfile_blade.hil.places import END, START, Places
from hyperfile_blade.postgres.arrays import Ids
from hyperfile_blade.sites.frontiers import Reader
from hyperfile_blade.sites.identifiers import distinct
from hyperfile_blade.sites.triples import TripleSets
from hyperfile_blade.values import Object, Triple, kind_of

# Each item is a variable's name and one of its values.
Variables = frozenset[tuple[str, Any]]
Pair = tuple[int, Variables]

_EMPTY: Variables = frozenset()


class Carrier:
    def __init__(self, reader: Reader, triples: TripleSets) -> None:
        self._reader = reader
        self._triples = triples
        self._fitting: defaultdict[Match, dict[int, list[Triple]]] = defaultdict(dict)

    def pairs_out(self, places: Places, start: Ids) -> set[Pair]:
        marked: defaultdict[int, set[Pair]] = defaultdict(set)
        arrived: Mapping[int, set[Pair]] = {START: {(i, _EMPTY) for i in start.tolist()}}
        count = 0
        while frontier := {at: new for at in arrived if (new := arrived[at] - marked[at])}:
            arrived = defaultdict(set)
            for place, pairs in frontier.items():
                places.require_few(count := count + len(pairs))
                marked[place] |= pairs
                for action, target in places.arcs[place]:
                    live = places.live[target]
                    arrived[target].update(
                        (i, frozenset(item for item in variables if item[0] in live))
                        for i, variables in self._outcomes(action, pairs)
                    )
        return marked[END]

    def _outcomes(self, action: checked.Test | checked.Follow, pairs: set[Pair]) -> Iterator[Pair]:
        ids = owners(pairs)
        if not isinstance(action, checked.Follow):
            for selector in checked.selectors_in(action):
                self._fetch(selector.match, ids)
            for i, variables in pairs:
                self._reader.deadline.check()
                if (after := self._after(action, i, variables)) is not None:
                    yield i, after
        elif isinstance(action.along, checked.Links):
            yield from ((i, _EMPTY) for i in self._reader.follow(action.along, ids).tolist())
        else:
            values = (v for _, variables in pairs for name, v in variables if name == action.along)
            yield from ((value.id, _EMPTY) for value in values if isinstance(value, Object))

    def _fetch(self, match: Match, ids: Ids) -> None:
        known = self._fitting[match]
        new = [i for i in ids.tolist() if i not in known]
        known.update((i, []) for i in new)
        for owner, triple in self._triples.of_objects(np.array(new, np.int64), match):
            known[owner].append(triple)

    def _after(self, test: checked.Test, owner: int, before: Variables) -> Variables | None:
        """None if the pair fails the test."""
        if isinstance(test, checked.Selector):
            fitting = self._fitting[test.match][owner]
            found = [t for t in fitting if all(_holds(read, t, before) for read in test.reads)]
            bound = {(name, getattr(t, field)) for t in found for field, name in test.binds}
            return before | bound if found else None
        if isinstance(test, checked.And):
            after: Variables | None = before
            for part in test.tests:
                after = None if after is None else self._after(part, owner, after)
            return after
        parts = test.tests if isinstance(test, checked.Or) else (test.test,)
        passed = [v for part in parts if (v := self._after(part, owner, before)) is not None]
        if isinstance(test, checked.Not):
            return None if passed else before
        return before.union(*passed) if passed else None


def owners(pairs: set[Pair]) -> Ids:
    return distinct(np.array([i for i, _ in pairs], np.int64))


def _holds(read: checked.Read, triple: Triple, variables: Variables) -> bool:
    own = getattr(triple, read.field)
    kind = kind_of(own)
    is_comparable = kind not in ("pointer", "blob") or read.operator in ("=", "!=")
    others = (v for name, v in variables if name == read.variable and kind_of(v) == kind)
    return is_comparable and any(COMPARISONS[read.operator](own, other) for other in others)
