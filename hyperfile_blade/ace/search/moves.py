"""Moving one node. Every function here needs the node's links counted in the tally.

A move changes the cost by exactly `price_of_leaving` plus `price_of_joining`.
"""

from hyperfile_blade.ace.search import rows as table
from hyperfile_blade.ace.search.compiler import inline, step, wide
from hyperfile_blade.ace.search.graph import Graph
from hyperfile_blade.ace.search.partition import (
    DUMMY,
    FIRST_CLUSTER,
    Partition,
    Tally,
    add_links,
    note_blocks,
    saving,
    saving_if_any,
)


@inline
def _links_within(graph: Graph, tally: Tally, node: int, cluster: int) -> int:
    """The links that the node has, or would have, inside this cluster."""
    links: int = tally.counts[2 * cluster] + tally.counts[2 * cluster + graph.flip]
    return wide(links + graph.loops[node])


@step
def price_of_leaving(graph: Graph, partition: Partition, tally: Tally, node: int) -> float:
    home = partition.cluster_of[node]
    rest = partition.sizes[home] - 1
    price = -1.0 if rest == 0 else 0.0
    if home < FIRST_CLUSTER:
        return price
    weight = partition.weight
    saved: float = partition.on_shrinkage[home]
    if rest:
        for end in tally.ends[: tally.length[0]]:
            if end >> 1 != home:
                links = table.count(partition.rows, home, end)
                area = rest * partition.sizes[end >> 1]
                saved += saving(links - tally.counts[end], area, weight)
                saved -= saving(links, area, weight)
    inside = partition.inside[home]
    price += saving(inside, (rest + 1) * (rest + 1), weight)
    price -= saving(inside - _links_within(graph, tally, node, home), rest * rest, weight)
    return price - (2 - graph.flip) * saved


@inline
def price_of_joining(
    graph: Graph, partition: Partition, tally: Tally, node: int, cluster: int
) -> float:
    """The price once the node has left its home, which must be another cluster."""
    size = wide(partition.sizes[cluster])
    price = 1.0 if size == 0 else 0.0
    if cluster < DUMMY:
        return price
    home = partition.cluster_of[node]
    weight = partition.weight
    saved: float = partition.on_growth[cluster]
    for end in tally.ends[: tally.length[0]]:
        if end >> 1 != home and end >> 1 != cluster:
            links = table.count(partition.rows, cluster, end)
            area = (size + 1) * partition.sizes[end >> 1]
            saved += saving(links + tally.counts[end], area, weight) - saving(links, area, weight)
    if home >= FIRST_CLUSTER:
        saved += _correction_for_home(partition, tally, home, cluster)
    inside = partition.inside[cluster]
    price += saving(inside, size * size, weight)
    price -= saving(inside + _links_within(graph, tally, node, cluster), (size + 1) ** 2, weight)
    return price - (2 - graph.flip) * saved


@inline
def _correction_for_home(partition: Partition, tally: Tally, home: int, cluster: int) -> float:
    """`on_growth` saw the blocks between the two clusters as they were before the node left."""
    size = wide(partition.sizes[cluster])
    rest = partition.sizes[home] - 1
    weight = partition.weight
    saved = 0.0
    for direction in range(1 + partition.flip):
        links = table.count(partition.rows, cluster, 2 * home + direction)
        saved -= saving(links, (size + 1) * (rest + 1), weight)
        saved += saving(links, size * (rest + 1), weight)
        links -= tally.counts[2 * cluster + (direction ^ partition.flip)]
        saved -= saving_if_any(links, size * rest, weight)
        saved += saving(links + tally.counts[2 * home + direction], (size + 1) * rest, weight)
    return saved


@step
def move(graph: Graph, partition: Partition, tally: Tally, node: int, cluster: int) -> None:
    home = wide(partition.cluster_of[node])
    # The blocks between the two clusters are in both rows, and must be noted once.
    note_blocks(partition, home, cluster, -1.0)
    note_blocks(partition, cluster, cluster, -1.0)
    _shift(graph, partition, tally, node, home, -1)
    _shift(graph, partition, tally, node, cluster, 1)
    partition.cluster_of[node] = cluster
    partition.sides[cluster] = graph.sides[node]
    note_blocks(partition, home, cluster, 1.0)
    note_blocks(partition, cluster, cluster, 1.0)


@inline
def _shift(
    graph: Graph, partition: Partition, tally: Tally, node: int, cluster: int, sign: int
) -> None:
    partition.sizes[cluster] += sign
    if cluster >= FIRST_CLUSTER:
        partition.inside[cluster] += sign * _links_within(graph, tally, node, cluster)
        for end in tally.ends[: tally.length[0]]:
            if end >> 1 != cluster:
                add_links(partition, cluster, wide(end), sign * tally.counts[end])
