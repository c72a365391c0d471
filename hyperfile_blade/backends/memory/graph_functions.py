"""The functions of columns that read one key's links: `link`, `pagerank` and the components."""

import numpy as np

from hyperfile_blade.backends.memory import bitmaps, columns, components
from hyperfile_blade.backends.memory.adjacency import degree_sum
from hyperfile_blade.backends.memory.cached_graph import CachedGraph
from hyperfile_blade.backends.memory.columns import LINK, Column, Data
from hyperfile_blade.backends.memory.derived import derived
from hyperfile_blade.backends.memory.node_numbers import Nodes
from hyperfile_blade.backends.memory.pagerank import pagerank
from hyperfile_blade.backends.memory.pairs import require_few
from hyperfile_blade.backends.memory.value_needs import Names
from hyperfile_blade.backends.memory.value_reader import ValueReader
from hyperfile_blade.hil.checked import Links
from hyperfile_blade.postgres.arrays import among

# The objects at one end of links: any, the same in every row, or each row's own.
End = None | Nodes | Column


def links_between(graph: CachedGraph, links: Links, ends: list[End], count: int) -> Column:
    table, size = graph.link_table(links), graph.numbering.count
    own = {side: end for side, end in enumerate(ends) if isinstance(end, Column)}
    if not own:  # The call is the same in every row, and so has only one.
        side = int(ends[0] is None and ends[1] is not None)
        nodes = np.arange(size, dtype=np.int32) if ends[side] is None else ends[side]
        own = {side: columns.repeated(np.asarray(nodes), 1)}
    rows = {side: table.adjacency(size, backward=bool(side)) for side in own}
    total, side = min((degree_sum(rows[side].bounds, own[side].data), side) for side in own)
    require_few(total, count)
    near, far = rows[side].links_from(own[side].data)
    sources, targets = (far, near) if side else (near, far)
    owners = own[side].rows.repeat(rows[side].degrees(own[side].data))
    found, other = Column(owners, columns.paired(sources, targets).view(LINK)), ends[1 - side]
    if isinstance(other, Column):
        return found.where(among(columns.paired(owners, far), np.sort(columns.paired(*other))))
    return found if other is None else found.where(bitmaps.contains(bitmaps.of(other, size), far))


def ranks_of(graph: CachedGraph, links: Links, jumps: Nodes | None, nodes: Nodes) -> Data:
    table, count = graph.link_table(links), graph.numbering.count

    def compute() -> Data:
        rows = (table.adjacency(count, backward=backward) for backward in (False, True))
        return pagerank(next(rows), next(rows), count, jumps, graph.deadline)

    key = "pagerank", None if jumps is None else np.sort(jumps).tobytes()
    ranks = derived(key, [table], compute)
    return np.where(nodes < len(ranks), ranks.take(nodes, mode="clip"), 0)


def components_of(
    graph: CachedGraph, reader: ValueReader, links: Links, nodes: Nodes, *, strong: bool
) -> Nodes:
    """The least object of each node's component. Only the components asked about are named."""
    table, count = graph.link_table(links), graph.numbering.count
    label = components.strong if strong else components.weak
    labels = derived(
        label, [table], lambda: label(table.adjacency(count, backward=False), count, graph.deadline)
    )
    sources = [table, reader.table(Names())]
    least = derived(
        (label, "least"), sources, lambda: np.full(len(labels), components.UNKNOWN, np.int32)
    )
    if len(members := components.lacking(labels, least, nodes)):
        components.choose(labels, least, members, reader.name_ranks(members))
    return components.chosen(labels, least, nodes)
