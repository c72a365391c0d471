"""A readable label for each cluster, from the names of its members."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice

import numpy as np

from hyperfile_blade.ace.overview.zoom_level import Grouping, group
from hyperfile_blade.ace.summary import Summary
from hyperfile_blade.errors import DataError

_SEPARATORS = re.compile(r"[/\\:_ -]+")
# Every URL has these, so they tell nothing.
_SCHEME = re.compile(r"[a-z][a-z0-9+.-]*://", re.IGNORECASE)
_PAGE_SUFFIX = re.compile(r"(?<=[^/])\.(html?|md)$")
_LISTED = 3
_SAMPLE = 200
_MAJORITY = 0.7


def cluster_labels(summary: Summary, names: Sequence[str], *, level: int = 0) -> list[str]:
    """A label for each cluster of this level. `names` has one name for each of `summary.nodes`."""
    check_names(summary, names)
    grouping = group(summary, level)
    is_linked = np.isin(np.arange(grouping.cluster_count), grouping.aggregation)
    return [
        ("" if linked else "unclustered: ") + label_cluster(grouping, cluster, names)
        for cluster, linked in enumerate(is_linked.tolist())
    ]


def check_names(summary: Summary, names: Sequence[str]) -> None:
    if len(names) != len(summary.nodes):
        raise DataError(f"there are {len(names)} names for {len(summary.nodes)} nodes")


def label_cluster(grouping: Grouping, cluster: int, names: Sequence[str]) -> str:
    """The best-connected members, after the prefix that most members share if there is one."""
    members = grouping.members(cluster)
    if len(members) <= 1:
        return "".join(names[member] for member in members)
    # An even sample, because the best connected are not typical.
    sample = members[:: len(members) // _SAMPLE + 1].tolist()
    prefix = _shared_prefix([names[member] for member in sample])
    typical = (names[member] for member in members if names[member].startswith(prefix))
    leaders = [name.removeprefix(prefix) for name in islice(typical, _LISTED)]
    listed = ", ".join(_PAGE_SUFFIX.sub("", name) for name in leaders)
    listed += "…" if len(members) > len(leaders) else ""
    return f"{prefix}* ({listed})" if prefix else listed


def _shared_prefix(names: list[str]) -> str:
    counts = Counter(
        name[: separator.end()]
        for name in names
        for separator in _SEPARATORS.finditer(name, 0, len(name) - 1)
    )
    shared = (prefix for prefix, count in counts.items() if count >= _MAJORITY * len(names))
    prefix = max(shared, key=len, default="")
    return "" if _SCHEME.fullmatch(prefix) else prefix
