"""Writes an overview as SVG."""

import math

from hyperfile_blade.ace.overview.document import FAINT_INK, svg_document, text
from hyperfile_blade.ace.overview.edge_routes import Route
from hyperfile_blade.ace.overview.layout import Layout, lay_out
from hyperfile_blade.ace.overview.selection import Cluster, Connection, Overview
from hyperfile_blade.ace.overview.text import counted, wrap, xml_text

_LINE = "#6b7f94"
_BORDER = "#2f5f8f"
_FILLS = ("#ffffff", "#e8f1fa", "#cfe2f4", "#b2d1ee", "#95c0e8")
_LEGEND = (
    "An arrow: most nodes of one cluster link to most of the other. A loop: they link to each "
    "other. Thicker arrows stand for more links, darker boxes for more nodes."
)


def overview_svg(
    overview: Overview, *, title: str = "Overview", layout: Layout | None = None
) -> str:
    """A picture that needs no script or other file. Hovering over a box lists its main members."""
    layout = layout or lay_out(overview)
    heaviest = max((connection.links for connection in overview.connections), default=1)
    largest = max((cluster.size for cluster in overview.clusters), default=1)
    drawing = [
        *(
            _arrow(connection, route, heaviest)
            for connection, route in zip(overview.connections, layout.routes, strict=True)
        ),
        *(_box(cluster, layout, largest) for cluster in overview.clusters),
    ]
    notes = (*overview.caption, _LEGEND) if overview.clusters else overview.caption
    return svg_document(title, drawing, layout.width, layout.height, notes)


def _arrow(connection: Connection, route: Route, heaviest: int) -> str:
    start, control, end = (complex(*point) for point in route)
    thickness = 0.8 + 2.7 * math.sqrt(connection.links / heaviest)
    head = 7 + 1.5 * thickness
    arriving, leaving = ((tip - control) / abs(tip - control) for tip in (end, start))
    heads = _head(end, head * arriving)
    if connection.backward:
        heads += _head(start, head * leaving)
        start -= (head - 1) * leaving
    # The line stops inside the head, which it would otherwise blunt.
    curve = f"M{_point(start)} Q{_point(control)} {_point(end - (head - 1) * arriving)}"
    return (
        f'<g class="connection" fill="{_LINE}"><title>{counted(connection.links, "link")}</title>'
        f'<path d="{curve}" fill="none" stroke="{_LINE}" stroke-width="{thickness:.1f}"/>'
        f"{heads}</g>"
    )


def _head(tip: complex, length: complex) -> str:
    corners = (tip, tip - length * (1 + 0.42j), tip - length * (1 - 0.42j))
    return f'<polygon points="{" ".join(map(_point, corners))}"/>'


def _point(point: complex) -> str:
    return f"{point.real:.1f},{point.imag:.1f}"


def _box(cluster: Cluster, layout: Layout, largest: int) -> str:
    x, y = layout.centres[cluster.number]
    width, height = layout.box_width, layout.box_height
    shade = math.ceil((len(_FILLS) - 1) * math.log(max(1, cluster.size), max(2, largest)) - 1e-9)
    tooltip = "\n".join(xml_text(name) for name in cluster.examples)
    if cluster.size > len(cluster.examples):
        tooltip += f"\nand {cluster.size - len(cluster.examples):,} more"
    parts = [f'<g class="cluster" text-anchor="middle"><title>{tooltip}</title>']
    parts.append(
        f'<rect x="{x - width / 2:.0f}" y="{y - height / 2:.0f}" width="{width:.0f}" '
        f'height="{height:.0f}" rx="8" fill="{_FILLS[shade]}" stroke="{_BORDER}"/>'
    )
    if cluster.links_within:
        parts.append(_loop(complex(x + width / 2 - 14, y + height / 2 - 11)))
    lines = wrap(cluster.label, (width - 10) / 13, 2 if cluster.size > 1 else 3)
    top = y + 4.5 - 7.5 * (len(lines) - (cluster.size == 1))
    parts += [text(x, top + 15 * index, line) for index, line in enumerate(lines)]
    if cluster.size != 1:
        style = f'font-size="11" font-weight="bold" fill="{FAINT_INK}"'
        parts.append(text(x, top + 15 * len(lines) + 1, counted(cluster.size, "node"), style))
    return "".join([*parts, "</g>"])


def _loop(centre: complex) -> str:
    """Drawn inside the box, where no other arrow can cross it."""
    return (
        f'<path d="M{_point(centre + 1 + 5j)} A5,5 0 1 1 {_point(centre + 5 - 1j)}" fill="none" '
        f'stroke="{_BORDER}" stroke-width="1.5"/>'
        f'<g fill="{_BORDER}">{_head(centre + 5 + 5j, 7j)}</g>'
    )
