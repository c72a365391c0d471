"""A map of the whole, of one region or of one cluster in it, as data."""

from collections import Counter
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from hyperfile_blade.ace import pairs, summary_reader
from hyperfile_blade.ace.clusters import Page, is_count
from hyperfile_blade.ace.pairs import Integers
from hyperfile_blade.ace.regions import labels, titles
from hyperfile_blade.ace.regions.builder import links_of
from hyperfile_blade.ace.regions.layout import Circle, circles
from hyperfile_blade.ace.regions.reader import Region, Regions
from hyperfile_blade.errors import DataError, NotFoundError
from hyperfile_blade.postgres.arrays import array_text
from hyperfile_blade.values import describe

ASPECT = 1.5
_MOST_PLACES = 60
_MOST_PAGES_LISTED = 12
_HOMES = """
SELECT object, cluster FROM hyperfile.summary_members
WHERE summary = $1 AND object = ANY($2::bigint[]) AND NOT is_guest
"""


class Place(NamedTuple):
    """A circle on a map. `parts` are those of its own map, in which it is the unit circle."""

    kind: Literal["region", "cluster", "object"]
    number: int
    label: str
    size: int
    marked: int
    circle: Circle
    parts: tuple[Circle, ...] = ()


@dataclass(frozen=True)
class RegionMap:
    """`connections` has the indexes of two places and the links between them, most first."""

    path: tuple[Region, ...]
    places: tuple[Place, ...]
    connections: tuple[tuple[int, int, int], ...]
    navigation: Region | None
    navigation_pages: tuple[str, ...]
    navigation_links: int
    left_out: int

    def heaviest(self) -> list[tuple[int, int, int]]:
        """The connections worth drawing: the heaviest of all, and each place's own heaviest."""
        own = {end: each for each in reversed(self.connections) for end in each[:2]}
        kept = {*self.connections[: 3 * len(self.places) // 2], *own.values()}
        return [each for each in self.connections if each in kept]


def draw(
    regions: Regions, region: int | None, cluster: int | None, marked: Integers, aspect: float
) -> RegionMap:
    if not isinstance(aspect, int | float) or not 0.25 <= aspect <= 4:
        raise DataError(f"a map's aspect is from 0.25 to 4, not {describe(aspect)}")
    known = {each.number: each for each in regions.described()}
    path = () if region is None else tuple(regions.path(region, known.values()))
    inner = _parts(known, region)
    if cluster is not None and (inner or region is None):
        raise DataError("clusters are drawn inside a region that has no smaller ones; name one")
    left_out = 0
    if inner or region is None:
        found = regions.totals(Counter(regions.leaves_of(marked)[:, 1].tolist()).items())
        links = _links(regions, inner)
        drawn = circles([each.size for each in inner], links, 1 if path else aspect)
        places = [
            Place("region", each.number, each.label, each.size, found[each.number], circle, parts)
            for each, circle in zip(inner, drawn, strict=True)
            for below in [_parts(known, each.number)]
            for parts in [circles([part.size for part in below], _links(regions, below))]
        ]
    else:
        places, links, left_out = _inside(regions, region, cluster, marked)
    both: Counter[tuple[int, int]] = Counter()
    for (source, target), count in sorted(links.items()):
        if source != target:
            both[min(source, target), max(source, target)] += count
    connections = tuple((*ends, count) for ends, count in both.most_common())
    return RegionMap(path, tuple(places), connections, *_navigation(regions, known), left_out)


def _parts(known: dict[int, Region], parent: int | None) -> list[Region]:
    return [each for each in known.values() if each.parent == parent and not each.is_navigation]


def _links(regions: Regions, among: list[Region]) -> dict[tuple[int, int], int]:
    index = {each.number: place for place, each in enumerate(among)}
    return {
        (place, index[target]): count
        for source, place in index.items()
        for target, count in regions.links_from(source).items()
        if target in index
    }


def _navigation(
    regions: Regions, known: dict[int, Region]
) -> tuple[Region | None, tuple[str, ...], int]:
    apart = next((each for each in known.values() if each.is_navigation), None)
    if apart is None:
        return None, (), 0
    pages = regions.members(apart.number, Page(_MOST_PAGES_LISTED, 0))
    top = (each.number for each in _parts(known, None))
    count = sum(regions.links_from(source).get(apart.number, 0) for source in top)
    count += sum(regions.links_from(apart.number).values())
    return apart, tuple(page.name or f"#{page.id}" for page in pages), count


def _inside(
    regions: Regions, region: int, cluster: int | None, marked: Integers
) -> tuple[list[Place], dict[tuple[int, int], int], int]:
    """The region's share of each cluster, and the pages that share none with another here."""
    session, entry = regions.session, regions.entry
    nodes = np.array(sorted(each.id for each in regions.members(region, Page(None, 0))), np.int64)
    homes = summary_reader.read_pairs(session, _HOMES, entry.id, array_text(nodes))
    home = np.full(len(nodes), -1)
    home[np.searchsorted(nodes, homes[:, 0])] = homes[:, 1]
    if cluster is not None:
        if not is_count(cluster) or cluster not in home:
            raise NotFoundError(f"region {region} has no part of a cluster {describe(cluster)}")
        nodes, home = nodes[home == cluster], home[home == cluster]
    if not len(nodes):
        return [], {}, 0
    sql = (
        f"SELECT l.* FROM unnest($1::bigint[]) id, LATERAL (SELECT * FROM "
        f"({links_of(entry, regions.settings)}) l WHERE source = id OFFSET 0) l"
    )
    links = summary_reader.read_pairs(session, sql, array_text(nodes))
    sources, targets = np.searchsorted(nodes, links[pairs.contains(nodes, links[:, 1])]).T
    shared = np.bincount(home + 1)[home + 1]
    is_alone = (home < 0) | (shared == 1) | (shared == len(nodes))
    keys, group = np.unique(
        np.where(is_alone, -1 - np.arange(len(nodes)), home), return_inverse=True
    )
    sizes, fame = np.bincount(group), np.bincount(targets, minlength=len(nodes))
    found = np.bincount(group[np.isin(nodes, marked)], minlength=len(keys))
    # What is marked is drawn first, so that the page that a reader came from is on the map.
    order = np.lexsort((-keys, -np.bincount(group, fame), -sizes, found == 0))
    shown = sorted(order[:_MOST_PLACES].tolist(), key=lambda each: (-sizes[each], -keys[each]))
    index = {each: place for place, each in enumerate(shown)}
    ends = zip(group[sources].tolist(), group[targets].tolist(), strict=True)
    between = Counter((index[s], index[t]) for s, t in ends if s in index and t in index)
    called = titles.read(session, entry, nodes)
    ranked, starts = np.lexsort((-fame, group)), pairs.group_starts(group, len(keys))
    places = []
    for each, circle in zip(shown, circles(sizes[shown].tolist(), between), strict=True):
        members = ranked[starts[each] : starts[each + 1]].tolist()
        about = labels.joined(map(called.short, members[:8])), len(members), int(found[each])
        if keys[each] < 0:
            places.append(Place("object", int(nodes[members[0]]), *about, circle))
        else:
            places.append(Place("cluster", int(keys[each]), *about, circle))
    return places, between, len(nodes) - sum(place.size for place in places)
