"""Divides nodes into regions, and those into smaller ones. Nodes appear by position."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hyperfile_blade.ace import pairs
from hyperfile_blade.ace.pairs import Integers

Mask = NDArray[np.bool_]
Reals = NDArray[np.float64]
Path = tuple[Hashable, ...]

NAVIGATION, REST = -2, -1
# With navigation, the rest and new objects, that makes 30.
_MOST_PARTS = 27
_MOST_UNDIVIDED = 40
_LEVELS_BY_LINKS = 3
_MOST_LEVELS = 8
_LEAST_SHARE = 0.004
_LEAST_MODULARITY = 0.1
# A finer resolution gives more telling regions, unless it cuts through what belongs together.
_FINER = (2, 1.4)
_KEPT_MODULARITY = 0.8
_ENOUGH_PARTS = 20
_SMALL_ENOUGH = 60
_LEAST_MEAN_SIZE = 22
_NEARLY_ALL = 0.7
_LEAST_PAGES = 10


class Part(NamedTuple):
    """A region. `origin` is NAVIGATION, REST, the path of its branch, or None if links made it."""

    level: int
    parent: int | None
    origin: int | Path | None


class Partition(NamedTuple):
    """`levels` has each node's region at each level. One that is not divided repeats below."""

    parts: list[Part]
    levels: list[Integers]


class _Links(NamedTuple):
    sources: Integers
    targets: Integers
    weights: Reals

    def only(self, kept: Mask) -> "_Links":
        return _Links(self.sources[kept], self.targets[kept], self.weights[kept])


def navigation(count: int, sources: Integers, targets: Integers) -> Mask:
    """Pages that nearly every page links to, and site maps, which link to nearly every page."""
    leaving, arriving = np.bincount(sources, minlength=count), np.bincount(targets, minlength=count)
    found: Mask = arriving >= max(_LEAST_PAGES, _NEARLY_ALL * np.count_nonzero(leaving))
    found |= leaving >= max(_LEAST_PAGES, _NEARLY_ALL * count)
    # Where many pages are like that, such links are the content.
    return found & (3 * np.count_nonzero(found) <= count)


def divide(
    count: int, sources: Integers, targets: Integers, paths: Sequence[Path] | None, seed: int
) -> Partition:
    """`paths` gives each node's branches in a hierarchy. Links divide whatever that does not."""
    chance = np.random.default_rng(seed % 2**64)
    sources, targets = sources[sources != targets], targets[sources != targets]
    apart = navigation(count, sources, targets)
    # A link says less when its page has many, or when its target is linked to from everywhere.
    weights = (np.bincount(sources).clip(1) ** -0.5)[sources]
    weights *= (np.bincount(targets).clip(1) ** -0.25)[targets]
    links = _Links(sources, targets, weights)
    found = Partition([], [])
    home, is_open = np.zeros(count, np.int64), ~apart
    for level in range(_MOST_LEVELS if count else 0):
        group = np.zeros(count, np.int64)
        branches: dict[tuple[int, int], Path] = {}
        by_links = is_open & (np.bincount(home)[home] > (_MOST_UNDIVIDED if level else 0))
        if paths is not None:
            by_links &= ~_follow(paths, home, is_open, group, branches)
        if level < _LEVELS_BY_LINKS and by_links.any():
            inside = np.where(by_links, home, -1 - np.arange(count))
            links_inside = links.only(inside[links.sources] == inside[links.targets])
            group[by_links] = _by_links(links_inside, home, chance, is_top=not level)[by_links]
            if paths is not None and level:
                # A branch without inner links, such as a table, is divided as the whole would be.
                is_bare = by_links & ~np.isin(home, home[links_inside.sources])
                if is_bare.any():
                    content = links.only(~apart[links.sources] & ~apart[links.targets])
                    group[is_bare] = _by_links(content, 0 * home, chance, False)[is_bare]
                    is_open &= ~is_bare
        if not level:
            group[apart] = NAVIGATION
        below = _number(found.parts, level, home, group, branches)
        if level and np.array_equal(below, home):
            break
        is_open &= (below != home) | (level == 0)
        home = below
        found.levels.append(home)
    return found


def _number(
    parts: list[Part],
    level: int,
    home: Integers,
    group: Integers,
    branches: dict[tuple[int, int], Path],
) -> Integers:
    """Adds a region for each group of a divided region, largest first."""
    keys, which, sizes = np.unique(
        pairs.pack(home, group - NAVIGATION), return_inverse=True, return_counts=True
    )
    parents, groups = (pairs.unpack(keys) + np.array([0, NAVIGATION])).T
    numbers, is_divided = parents.copy(), np.bincount(parents)[parents] > (1 if level else 0)
    for each in np.lexsort((-sizes, -groups.clip(max=0), parents)).tolist():
        if is_divided[each]:
            parent, own = int(parents[each]), int(groups[each])
            numbers[each] = len(parts)
            origin = own if own < 0 else branches.get((parent, own))
            parts.append(Part(level, parent if level else None, origin))
    return np.asarray(numbers[which], np.int64)


def _follow(
    paths: Sequence[Path],
    home: Integers,
    is_open: Mask,
    group: Integers,
    branches: dict[tuple[int, int], Path],
) -> Mask:
    """Groups each region's nodes where their paths first differ. Returns the nodes so grouped."""
    done = np.zeros(len(home), np.bool_)
    regions: dict[int, list[int]] = {}
    for node, region in zip(np.flatnonzero(is_open).tolist(), home[is_open].tolist(), strict=True):
        regions.setdefault(region, []).append(node)
    for region, nodes in regions.items():
        distinct = {paths[node] for node in nodes}
        if len(distinct) > 1:
            depth = 1
            while len({path[:depth] for path in distinct}) == 1:
                depth += 1
            below: dict[Path, list[int]] = {}
            for node in nodes:
                below.setdefault(paths[node][:depth], []).append(node)
            for rank, path in enumerate(sorted(below, key=lambda path: -len(below[path]))):
                group[below[path]] = rank if rank < _MOST_PARTS else REST
                branches[region, rank] = path
            done[nodes] = True
    return done


def _by_links(links: _Links, home: Integers, chance: np.random.Generator, is_top: bool) -> Integers:
    from hyperfile_blade.ace.search.communities import communities  # Loads Numba.

    totals = 2 * np.bincount(home[links.sources], links.weights, int(home.max()) + 1).astype(float)
    totals += 1e-12

    def attempt(resolution: float) -> tuple[Integers, Reals]:
        group = _fewer(communities(*links, resolution / totals[home], chance), home, links)
        return group, _modularity(group, home, links, totals)

    group, quality = attempt(1)
    sizes = np.unique(group, return_counts=True)[1]
    if is_top and len(sizes) < _ENOUGH_PARTS and sizes.max() > _SMALL_ENOUGH:
        finer = (
            each
            for each, own in map(attempt, _FINER)
            if own >= _KEPT_MODULARITY * quality
            and len(each) >= _LEAST_MEAN_SIZE * len(pairs.distinct(each))
        )
        group = next(finer, group)
    return np.where(quality[home] >= _LEAST_MODULARITY, group, 0)


def _modularity(group: Integers, home: Integers, links: _Links, totals: Reals) -> Reals:
    """Of each region's division."""
    keys, own = np.unique(pairs.pack(home, group - REST), return_inverse=True)
    sources, targets, parents = own[links.sources], own[links.targets], keys >> 32
    inner = 2 * np.bincount(sources, links.weights * (sources == targets), len(keys))
    strength = sum(np.bincount(end, links.weights, len(keys)) for end in (sources, targets))
    shares = inner / totals[parents] - (strength / totals[parents]) ** 2
    return np.bincount(parents, shares, len(totals)).astype(np.float64)


def _fewer(group: Integers, home: Integers, links: _Links) -> Integers:
    """Keeps each region's largest groups. Another joins its closest one, or else the rest."""
    sizes = np.bincount(group)
    parents = np.empty(len(sizes), np.int64)
    parents[group] = home
    order = np.lexsort((-sizes, parents))
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order)) - pairs.group_starts(parents, 0)[parents[order]]
    is_kept = (ranks < _MOST_PARTS) & (sizes >= (_LEAST_SHARE * np.bincount(home)[parents]).clip(2))
    joined = np.where(is_kept, np.arange(len(sizes)), REST)
    between = _Links(group[links.sources], group[links.targets], links.weights)
    between = between.only(between.sources != between.targets)
    ends = between.sources, between.targets
    arcs = _Links(np.concatenate(ends), np.concatenate(ends[::-1]), np.tile(between.weights, 2))
    while True:
        arcs = arcs.only(joined[arcs.sources] == REST)
        ready = arcs.only(joined[arcs.targets] != REST)
        if not len(ready.sources):
            return joined[group]
        keys, which = np.unique(
            pairs.pack(ready.sources, joined[ready.targets]), return_inverse=True
        )
        small, large = pairs.unpack(keys).T
        # Divided by size, or the largest would take them all.
        order = np.lexsort((-np.bincount(which, ready.weights) / sizes[large], small))
        best = order[np.unique(small[order], return_index=True)[1]]
        joined[small[best]] = large[best]
