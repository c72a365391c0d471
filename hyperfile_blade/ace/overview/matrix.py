"""The adjacency matrix before and after clustering, as in the paper's Figures 14 and 15."""

import base64
import struct
import zlib

import numpy as np
from numpy.typing import NDArray

from hyperfile_blade.ace import pairs
from hyperfile_blade.ace.overview.document import FAINT_INK, MARGIN, svg_document, text
from hyperfile_blade.ace.overview.text import counted
from hyperfile_blade.ace.overview.zoom_level import Grouping, group
from hyperfile_blade.ace.pairs import Integers
from hyperfile_blade.ace.summary import Summary

Colour = tuple[int, int, int]
Pixels = NDArray[np.uint8]

_PANEL = 600
_MOST_LINED_CLUSTERS = 60
# The last three stay apart for colour-blind readers too.
_LINK = (40, 48, 58)
_COVERED = (0, 100, 180)
_INCLUSIVE = (235, 150, 0)
_EXCLUSIVE = (205, 20, 90)


def matrix_svg(summary: Summary, *, title: str = "Adjacency matrix") -> str:
    """Two panels. Where nodes outnumber pixels, a cell stands for many and shows their mix."""
    grouping = group(summary, 0)
    count = len(summary.nodes)
    inclusive, exclusive = map(summary.positions, (summary.inclusive, summary.exclusive))
    is_inclusive = pairs.contains(np.sort(pairs.pack(*inclusive.T)), pairs.pack(*grouping.links.T))
    covered = grouping.links[~is_inclusive]
    order = np.argsort(_cluster_ranks(grouping)[grouping.home], kind="stable")
    place = np.argsort(order)
    kinds = {_COVERED: covered, _INCLUSIVE: inclusive, _EXCLUSIVE: exclusive}
    before = _paint({_LINK: grouping.links}, count)
    after = _paint({colour: place[links] for colour, links in kinds.items()}, count)
    side = len(before)
    right = 2 * MARGIN + side
    drawing = [
        _panel(MARGIN, "Before: nodes in their own order", before),
        _panel(right, f"After: nodes in {counted(summary.cluster_count, 'cluster')}", after),
        _cluster_lines(right, side, grouping.home[order]),
        _key(MARGIN, side + 50, _LINK, counted(len(grouping.links), "link")),
    ]
    blocks = counted(len(summary.aggregation), "aggregation link")
    keys = (
        f"{counted(len(covered), 'link')} in {blocks}",
        f"{counted(len(inclusive), 'inclusive link')}: present, outside those",
        f"{counted(len(exclusive), 'exclusive link')}: absent, inside those",
    )
    for row, (colour, meaning) in enumerate(zip(kinds, keys, strict=True)):
        drawing.append(_key(right, side + 50 + 20 * row, colour, meaning))
    note = f"{counted(count, 'node')}. Rows are sources and columns are targets."
    if count > _PANEL:
        note += f" A cell is {_cell_nodes(count):,} nodes wide, and darker if it holds more links."
    return svg_document(title, drawing, right + side + MARGIN, side + 100, [note])


def _cluster_ranks(grouping: Grouping) -> Integers:
    """An order that keeps heavily linked clusters together: the leaves of single linkage."""
    chains = [[cluster] for cluster in range(grouping.cluster_count)]
    for source, target in grouping.aggregation[
        np.argsort(-grouping.weights, kind="stable")
    ].tolist():
        shorter, longer = sorted((chains[source], chains[target]), key=len)
        if shorter is not longer:
            longer += shorter
            for cluster in shorter:
                chains[cluster] = longer
    whole = [chain for cluster, chain in enumerate(chains) if chain[0] == cluster]
    whole.sort(key=len, reverse=True)
    return np.argsort(np.array([cluster for chain in whole for cluster in chain], dtype=np.int64))


def _cell_nodes(count: int) -> int:
    """Cells of unequal sizes would show as stripes, so each has the same number of nodes."""
    return 1 if count <= _PANEL else -(-2 * count // _PANEL)


def _paint(layers: dict[Colour, Integers], count: int) -> Pixels:
    per_cell = _cell_nodes(count)
    cells = max(1, -(-count // per_cell))
    counts = np.column_stack(
        [
            np.bincount(links // per_cell @ [cells, 1], minlength=cells * cells)
            for links in layers.values()
        ]
    )
    totals = counts.sum(axis=1, keepdims=True)
    colours = counts @ np.array(list(layers)) / np.maximum(totals, 1)
    # On a linear scale, or one set by the very fullest cell, a sparse graph would be blank.
    full = np.percentile(totals[totals > 0], 99) if totals.any() else 1
    strength = np.minimum(1, np.log1p(totals) / np.log1p(full))
    strength = np.where(totals > 0, 0.12 + 0.88 * strength**1.5, 0)
    image = (255 + (colours - 255) * strength).round().astype(np.uint8).reshape(cells, cells, 3)
    zoom = _PANEL // cells
    return image.repeat(zoom, axis=0).repeat(zoom, axis=1)  # type: ignore[no-any-return]


def _panel(left: int, heading: str, pixels: Pixels) -> str:
    frame = f'x="{left}" y="28" width="{len(pixels)}" height="{len(pixels)}"'
    return (
        text(left, 18, heading, 'font-weight="bold"')
        + f'<image {frame} style="image-rendering:pixelated" '
        f'href="data:image/png;base64,{base64.b64encode(_png(pixels)).decode()}"/>'
        f'<rect {frame} fill="none" stroke="{FAINT_INK}"/>'
    )


def _cluster_lines(left: int, side: int, ordered_homes: Integers) -> str:
    borders = 1 + np.flatnonzero(np.diff(ordered_homes))
    if len(borders) >= _MOST_LINED_CLUSTERS or len(ordered_homes) > _PANEL:
        return ""
    offsets = (borders * side / max(1, len(ordered_homes))).tolist()
    path = "".join(f"M{left + at:.1f},28v{side}M{left},{28 + at:.1f}h{side}" for at in offsets)
    return f'<path d="{path}" stroke="{FAINT_INK}" stroke-opacity="0.4" stroke-width="0.6"/>'


def _key(left: int, baseline: int, colour: Colour, meaning: str) -> str:
    swatch = f'<rect x="{left}" y="{baseline - 11}" width="12" height="12" fill="rgb{colour}"/>'
    return swatch + text(left + 18, baseline, meaning)


def _png(pixels: Pixels) -> bytes:
    """Three chunks do not justify depending on an imaging library."""

    def chunk(kind: bytes, data: bytes) -> bytes:
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    header = struct.pack(">IIBBBBB", len(pixels), len(pixels), 8, 2, 0, 0, 0)
    rows = zlib.compress(b"".join(b"\0" + row.tobytes() for row in pixels))
    return (
        b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", header) + chunk(b"IDAT", rows) + chunk(b"IEND", b"")
    )
