"""Packed links, read as the summary that holds them, which is several times smaller.

Besides the plain links, a summary gives a *condensed* graph for closures. There an object leads to
its cluster's exit, an exit to other clusters' entrances, and an entrance to its members, so each
cluster is expanded once. Exits and entrances take the lowest numbers, and objects follow.
"""

import numpy as np

from hyperfile_blade.backends.memory.adjacency import Adjacency
from hyperfile_blade.backends.memory.entries import Condensed, LinkArrays, codes
from hyperfile_blade.backends.memory.jit import kernel
from hyperfile_blade.backends.memory.node_numbers import Nodes, Numbering
from hyperfile_blade.postgres.arrays import Ids

Pairs = tuple[Nodes, Nodes]

# Extra nodes cost a search more than links do: at 2.3 times fewer links, it only breaks even.
_WORTHWHILE_SHRINKAGE = 3


def link_arrays(relations: list[tuple[Ids, Ids]], numbering: Numbering) -> LinkArrays:
    stored, (objects, clusters), blocks, exclusive = relations
    nodes = numbering.nodes
    sources, targets = map(nodes, stored)
    if not len(blocks[0]):
        return sources, targets, None
    summary = PackedSummary(
        (nodes(objects), clusters.astype(np.int32)),
        (blocks[0].astype(np.int32), blocks[1].astype(np.int32)),
        (nodes(exclusive[0]), nodes(exclusive[1])),
        numbering.count,
    )
    covered = summary.links()
    condensed = summary.condensed(sources, targets, len(sources) + len(covered[0]))
    sources, targets = map(np.concatenate, zip((sources, targets), covered, strict=True))
    return sources, targets, condensed


class PackedSummary:
    def __init__(self, membership: Pairs, blocks: Pairs, exclusive: Pairs, count: int) -> None:
        self._count = count
        self._objects, self._clusters = membership
        self._cluster_count = (
            max(int(part.max(initial=0)) for part in (self._clusters, *blocks)) + 1
        )
        self._members = Adjacency(self._clusters, self._objects, self._cluster_count)
        self._blocks = Adjacency(*blocks, self._cluster_count)
        self._exclusive = exclusive

    def links(self) -> Pairs:
        """The links that it stands for. Where clusters overlap, some come twice."""
        return self._expanded(*_onwards(self._objects, self._clusters, self._blocks))

    def condensed(self, sources: Nodes, targets: Nodes, all_links: int) -> Condensed | None:
        """With these links, which the summary does not cover, added; None if it is no faster."""
        most = all_links // _WORTHWHILE_SHRINKAGE
        if len(sources) + 2 * len(self._objects) > most:
            return None
        entrance = self._cluster_count
        shift = (2 * entrance + 7) & ~7
        sizes = np.bincount(self._clusters, minlength=entrance)
        # A cluster of one needs neither exit nor entrance.
        ways_in = np.arange(entrance, 2 * entrance, dtype=np.int32)
        is_alone = sizes[self._clusters] == 1
        ways_in[self._clusters[is_alone]] = self._objects[is_alone] + shift
        # An object with exclusive links cannot share its cluster's exit, nor enter where they end.
        shares = ~is_alone & ~np.isin(self._objects, self._exclusive[0])
        own, reached = _onwards(self._objects[~shares], self._clusters[~shares], self._blocks)
        homes = Adjacency(self._objects, self._clusters, self._count)
        is_partial = np.isin(codes(own, reached), codes(*_onwards(*self._exclusive, homes)))
        partial_sources, partial_targets = self._expanded(own[is_partial], reached[is_partial])
        exits, blocks = self._blocks.links_from(np.unique(self._clusters[shares]))
        parts = [
            (self._objects[shares] + shift, self._clusters[shares]),
            (exits, ways_in[blocks]),
            (self._clusters[~is_alone] + entrance, self._objects[~is_alone] + shift),
            (own[~is_partial] + shift, ways_in[reached[~is_partial]]),
            (partial_sources + shift, partial_targets + shift),
            (sources + shift, targets + shift),
        ]
        all_sources, all_targets = (np.concatenate(column) for column in zip(*parts, strict=True))
        if len(all_sources) > most:
            return None
        return Condensed(Adjacency(all_sources, all_targets, self._count + shift), shift)

    def _expanded(self, sources: Nodes, clusters: Nodes) -> Pairs:
        sources, targets = _onwards(sources, clusters, self._members)
        excluded = Adjacency(*self._exclusive, self._count)
        kept = _not_among(sources, targets, excluded.bounds, excluded.neighbours)
        return sources[kept], targets[kept]


def _onwards(firsts: Nodes, seconds: Nodes, rows: Adjacency) -> Pairs:
    """Each pair's first, with every neighbour of its second."""
    degrees = rows.bounds[seconds, 1] - rows.bounds[seconds, 0]
    return np.repeat(firsts, degrees), rows.links_from(seconds)[1]


@kernel
def _not_among(sources: Nodes, targets: Nodes, bounds: np.ndarray, excluded: Nodes) -> np.ndarray:
    """Quick when the links of one source stand together."""
    kept = np.empty(len(sources), np.bool_)
    excluded_for = np.full(len(bounds), -1, np.int32)
    for link, source in enumerate(sources):
        if link == 0 or source != sources[link - 1]:
            for position in range(bounds[source, 0], bounds[source, 1]):
                excluded_for[excluded[position]] = source
        kept[link] = excluded_for[targets[link]] != source
    return kept
