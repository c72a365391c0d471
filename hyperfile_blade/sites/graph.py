"""All the sites as one `Graph`. The paper's mark table is kept here, and sites see only frontiers.

A node is an id that is unique across sites, and every set of them is sorted.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from hyperfile_blade.errors import QueryError
from hyperfile_blade.hil import limits
from hyperfile_blade.hil.checked import Links, Selector
from hyperfile_blade.hil.conditions import Match
from hyperfile_blade.postgres.arrays import NO_IDS, Ids, among
from hyperfile_blade.sites.frontiers import Reader
from hyperfile_blade.sites.identifiers import distinct, somebody, without
from hyperfile_blade.sites.triples import TripleSets
from hyperfile_blade.values import Triple


class SiteGraph:
    def __init__(self, reader: Reader, triples: TripleSets) -> None:
        self._reader, self._triples, self.deadline = reader, triples, reader.deadline
        self.passing, self.follow, self.targets = reader.passing, reader.follow, triples.targets
        self._asked: defaultdict[Match, set[int]] = defaultdict(set)
        self._fitting: defaultdict[Match, dict[int, list[Triple]]] = defaultdict(dict)

    def nodes(self, ids: Ids) -> Ids:
        return somebody(distinct(ids))

    def ids(self, nodes: Ids) -> Ids:
        return nodes

    def few_having(self, matches: object) -> list[Ids]:
        return []

    def everything(self) -> Ids:
        return self._reader.everything

    def marks(self) -> "_SortedMarks":
        return _SortedMarks(self._reader)

    def joined(self, pieces: list[Ids]) -> Ids:
        return pieces[0] if len(pieces) == 1 else distinct(*pieces)

    def fitting(self, selector: Selector, nodes: Iterable[int]) -> Mapping[int, Sequence[Triple]]:
        asked, known = self._asked[selector.match], self._fitting[selector.match]
        new = sorted(set(nodes) - asked)
        asked.update(new)
        for owner, triple in self._triples.of_objects(np.array(new, np.int64), selector.match):
            known.setdefault(owner, []).append(triple)
        return known

    def require_room(self, states: int, marked: int, kept: int) -> None:
        if marked > (most := limits.MAX_MARK_BYTES // NO_IDS.itemsize):
            raise QueryError(limits.too_many_marks(most))


class _SortedMarks:
    def __init__(self, reader: Reader) -> None:
        self._reader, self._ids = reader, NO_IDS

    def add(self, nodes: Ids) -> Ids:
        new = without(nodes, self._ids)
        self._ids = distinct(self._ids, new)
        return new

    def step(self, links: Links, sources: Ids) -> Ids:
        return self.add(self._reader.follow(links, sources))

    def contains(self, nodes: Ids) -> NDArray[np.bool_]:
        return among(nodes, self._ids)

    def close(self, links: Links, frontier: Ids, *, is_last: bool) -> None:
        """A site is asked for one level at a time."""
