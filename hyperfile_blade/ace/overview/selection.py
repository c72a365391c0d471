"""Chooses what an overview shows: the aggregation links that stand for the most links."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hyperfile_blade.ace import pairs
from hyperfile_blade.ace.overview.labels import check_names, label_cluster
from hyperfile_blade.ace.overview.text import counted
from hyperfile_blade.ace.overview.zoom_level import Grouping, group
from hyperfile_blade.ace.summary import Summary
from hyperfile_blade.errors import DataError, NotFoundError

_EXAMPLES = 8


@dataclass(frozen=True)
class Cluster:
    number: int
    label: str
    size: int
    examples: tuple[str, ...]
    """The names of its best-connected members."""
    links_within: int
    """The links that an aggregation link to itself stands for, or 0 without one."""


@dataclass(frozen=True)
class Connection:
    """The aggregation links between two clusters, and how many links each way they stand for."""

    source: int
    target: int
    forward: int
    backward: int
    """0 unless there is an aggregation link back."""

    @property
    def links(self) -> int:
        return self.forward + self.backward


@dataclass(frozen=True)
class Overview:
    clusters: tuple[Cluster, ...]
    connections: tuple[Connection, ...]
    caption: tuple[str, ...]
    """Sentences that say what is shown and what is left out."""


def select_overview(
    summary: Summary,
    names: Sequence[str],
    *,
    level: int = 0,
    most_clusters: int = 30,
    most_connections: int = 42,
    around: int | None = None,
) -> Overview:
    """`names` has one name for each of `summary.nodes`. The cluster `around` is always shown."""
    check_names(summary, names)
    if most_clusters < 2 or most_connections < 0:
        raise DataError(
            "an overview needs room for at least 2 clusters and 0 connections, "
            f"not {most_clusters} and {most_connections}"
        )
    grouping = group(summary, level)
    if around is not None and around not in grouping.home:
        raise NotFoundError(f"no cluster at level {level} has the number {around!r}")
    shown = _choose_clusters(grouping, most_clusters, around)
    inside = np.isin(grouping.aggregation, shown).all(axis=1)
    blocks = zip(
        grouping.aggregation[inside].tolist(), grouping.weights[inside].tolist(), strict=True
    )
    weights = {(source, target): weight for (source, target), weight in blocks if weight}
    clusters = tuple(
        Cluster(
            number,
            label_cluster(grouping, number, names),
            len(grouping.members(number)),
            tuple(names[member] for member in grouping.members(number)[:_EXAMPLES]),
            weights.get((number, number), 0),
        )
        for number in shown
    )
    connections = _choose_connections(weights, most_connections)
    return Overview(clusters, connections, _caption(grouping, clusters, connections))


def _choose_clusters(grouping: Grouping, most: int, around: int | None) -> list[int]:
    blocks = grouping.aggregation[np.argsort(-grouping.weights, kind="stable")]
    chosen: dict[int, None] = {}
    if around is not None:
        chosen[around] = None
        blocks = np.concatenate([blocks[(blocks == around).any(axis=1)][: most // 3], blocks])
    for block in blocks.tolist():
        if len(chosen) + len(set(block) - chosen.keys()) <= most:
            chosen.update(dict.fromkeys(block))
        if len(chosen) == most:
            break
    # A small summary is shown whole, with the clusters that have no aggregation link.
    if grouping.cluster_count <= most:
        chosen.update(dict.fromkeys(pairs.distinct(grouping.home).tolist()))
    return list(chosen)


def _choose_connections(weights: dict[tuple[int, int], int], most: int) -> tuple[Connection, ...]:
    """Each cluster's heaviest connection comes first, so that none looks cut off when it is not."""
    connections = [
        Connection(source, target, weight, weights.get((target, source), 0))
        for (source, target), weight in weights.items()
        if source < target or (target, source) not in weights
    ]
    connections.sort(key=lambda connection: -connection.links)
    heaviest: dict[int, Connection] = {}
    for connection in connections:
        heaviest.setdefault(connection.source, connection)
        heaviest.setdefault(connection.target, connection)
    essential = set(heaviest.values())
    return tuple(sorted(connections, key=lambda connection: connection not in essential)[:most])


def _caption(
    grouping: Grouping, clusters: tuple[Cluster, ...], connections: tuple[Connection, ...]
) -> tuple[str, ...]:
    weights = [cluster.links_within for cluster in clusters]
    weights += [weight for each in connections for weight in (each.forward, each.backward)]
    drawn = sum(weight > 0 for weight in weights)
    nodes = sum(cluster.size for cluster in clusters)
    caption = [
        f"Shown: {counted(len(clusters), 'cluster')} with {nodes:,} of "
        f"{counted(len(grouping.home), 'node')}, and {counted(drawn, 'aggregation link')} "
        f"for {sum(weights):,} of {counted(len(grouping.links), 'link')}."
    ]
    left_out = [
        counted(count, noun)
        for count, noun in (
            (len(pairs.distinct(grouping.home)) - len(clusters), "cluster"),
            (len(grouping.aggregation) - drawn, "aggregation link"),
            (len(grouping.links) - int(grouping.weights.sum()), "single link"),
        )
        if count
    ]
    if left_out:
        caption.append(f"Left out: {', '.join(left_out)}.")
    return tuple(caption)
