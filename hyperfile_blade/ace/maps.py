"""Pictures of a stored summary, and the same map as data."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from hyperfile_blade.ace import catalogue, overview, summary_reader
from hyperfile_blade.ace.clusters import Level
from hyperfile_blade.ace.overview import Overview
from hyperfile_blade.ace.regions import places, settings
from hyperfile_blade.ace.regions.dot import regions_dot
from hyperfile_blade.ace.regions.reader import Regions
from hyperfile_blade.ace.regions.svg import regions_svg
from hyperfile_blade.errors import DataError, NotFoundError
from hyperfile_blade.postgres.arrays import NO_IDS
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.values import describe

Point = tuple[float, float]

_FORMATS = ("svg", "dot", "matrix")
# Laying out takes time with the cube of this, and no more boxes could be read.
_MOST_CLUSTERS = 500


class MapCluster(NamedTuple):
    """`links_within` is what its aggregation link to itself stands for, or 0."""

    number: int
    label: str
    size: int
    links_within: int
    centre: Point


class MapConnection(NamedTuple):
    """How many links the aggregation links each way stand for, and a quadratic Bézier curve."""

    source: int
    target: int
    forward: int
    backward: int
    curve: tuple[Point, Point, Point]


@dataclass(frozen=True)
class AceMap:
    """The heaviest part of one zoom level, laid out in pixels with y downwards."""

    clusters: tuple[MapCluster, ...]
    connections: tuple[MapConnection, ...]
    caption: tuple[str, ...]
    width: float
    height: float
    box_width: float
    box_height: float


def picture(
    session: Session, name: str, form: str, level: int | None, most: int | None, region: int | None
) -> str:
    if form not in _FORMATS:
        raise NotFoundError(f"no picture is named {describe(form)}: use {', '.join(_FORMATS)}")
    of_regions = form != "matrix" and level is None and most is None
    if region is not None and not of_regions:
        raise DataError("a region is drawn as SVG or DOT, without a level or a number of clusters")
    with session.snapshot():
        has_regions = settings.stored(session, catalogue.get(session, name)) is not None
        if of_regions and (has_regions or region is not None):
            regions = Regions(session, name)
            drawn = places.draw(regions, region, None, NO_IDS, places.ASPECT)
            # One circle would show nothing, and then the clusters say more.
            if region is not None or len(drawn.places) > 1:
                title = " › ".join([name, *(each.label for each in drawn.path)])
                return (regions_svg if form == "svg" else regions_dot)(drawn, title)
    if form == "matrix":
        if level not in (0, None):
            raise DataError("the matrix shows level 0 alone; leave the level out")
        with session.snapshot():
            summary = summary_reader.summary(session, Level(session, name, 0).entry)
        return overview.matrix_svg(summary, title=name)
    chosen, _ = _select(session, name, level or 0, 30 if most is None else most)
    return (overview.overview_svg if form == "svg" else overview.overview_dot)(chosen, title=name)


def laid_out(
    session: Session, name: str, level: int, most_clusters: int, around: int | None
) -> AceMap:
    chosen, stored = _select(session, name, level, most_clusters, around)
    # Nodes that are in no cluster yet have no number by which a caller could ask for them.
    chosen = replace(chosen, clusters=tuple(c for c in chosen.clusters if c.number < stored))
    layout = overview.lay_out(chosen)
    clusters = tuple(
        MapCluster(c.number, c.label, c.size, c.links_within, layout.centres[c.number])
        for c in chosen.clusters
    )
    connections = tuple(
        MapConnection(c.source, c.target, c.forward, c.backward, (start, control, end))
        for c, (start, control, end) in zip(chosen.connections, layout.routes, strict=True)
    )
    sizes = layout.width, layout.height, layout.box_width, layout.box_height
    return AceMap(clusters, connections, chosen.caption, *sizes)


def _select(
    session: Session, name: str, level: int, most: int, around: int | None = None
) -> tuple[Overview, int]:
    if not isinstance(most, int) or not 2 <= most <= _MOST_CLUSTERS:
        raise DataError(f"a map shows 2 to {_MOST_CLUSTERS} clusters, not {describe(most)}")
    with session.snapshot():
        entry = Level(session, name, level).entry
        summary = summary_reader.summary(session, entry)
        names = summary_reader.names(session, entry, summary.nodes)
        stored = summary_reader.cluster_count(session, entry, level)
    chosen = overview.select_overview(
        summary,
        names,
        level=level,
        most_clusters=most,
        most_connections=most * 7 // 5,
        around=around,
    )
    return chosen, stored
