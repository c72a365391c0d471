"""Writes a map of regions as SVG, and holds what the DOT form shares with it."""

import colorsys

from hyperfile_blade.ace.overview.document import FAINT_INK, svg_document, text
from hyperfile_blade.ace.overview.text import counted, text_width, wrap, xml_text
from hyperfile_blade.ace.regions.places import ASPECT, Place, RegionMap

_HALF_HEIGHT = 320
_KEY_WIDTH = 440
_KEY_LINE = 23
_FONT = 13

Box = tuple[float, float, float, float]


def colour(index: int, lightness: float = 0.82) -> str:
    """Steps of the golden angle keep any number of hues apart."""
    channels = colorsys.hls_to_rgb((210 + 137.5 * index) % 360 / 360, lightness, 0.6)
    return "#" + "".join(f"{round(255 * each):02x}" for each in channels)


def notes(drawn: RegionMap) -> list[str]:
    total = sum(place.size for place in drawn.places)
    said = [f"{counted(total, 'object')}. Area shows objects, and thickness shows links."]
    if len(drawn.heaviest()) < len(drawn.connections):
        said[0] += (
            f" The {len(drawn.heaviest())} heaviest of {len(drawn.connections)} lines are drawn."
        )
    if drawn.left_out:
        said.append(f"There is no room for {counted(drawn.left_out, 'more object')}.")
    if drawn.navigation and not drawn.path:
        pages = ", ".join(drawn.navigation_pages)
        pages += "…" if drawn.navigation.size > len(drawn.navigation_pages) else "."
        said.append(
            f"Navigation, set aside with its {counted(drawn.navigation_links, 'link')}: {pages}"
        )
    return said


def regions_svg(drawn: RegionMap, title: str) -> str:
    width = 2 * _HALF_HEIGHT * (1.15 if drawn.path else ASPECT + 0.1)
    middle = complex(width / 2, _HALF_HEIGHT + 10)
    centres = [middle + _HALF_HEIGHT * complex(*place.circle[:2]) for place in drawn.places]
    drawing = [
        f'<path class="connection" d="M{a.real:.0f},{a.imag:.0f} L{b.real:.0f},{b.imag:.0f}" '
        f'stroke="#6b7f94" opacity=".45" stroke-width="{max(0.6, 10 * share):.1f}">'
        f"<title>{counted(links, 'link')}</title></path>"
        for source, target, links in drawn.heaviest()
        for a, b, share in [(centres[source], centres[target], links / drawn.connections[0][2])]
    ]
    taken: list[Box] = []
    labels = []
    for index, (place, centre) in enumerate(zip(drawn.places, centres, strict=True)):
        drawing.append(_circle(place, centre, index))
        labels += _label(place, centre, taken)
        y = 20 + _KEY_LINE * index
        labels += [
            f'<circle cx="{width + 8:.0f}" cy="{y - 4}" r="7" fill="{colour(index)}"/>',
            text(width + 22, y, "".join(wrap(place.label, (_KEY_WIDTH - 60) / _FONT, 1))),
            text(
                width + _KEY_WIDTH - 16,
                y,
                f"{place.size:,}",
                f'text-anchor="end" fill="{FAINT_INK}"',
            ),
        ]
    height = max(2 * _HALF_HEIGHT + 30, _KEY_LINE * (len(drawn.places) + 1))
    return svg_document(title, drawing + labels, width + _KEY_WIDTH, height, notes(drawn))


def _circle(place: Place, centre: complex, index: int) -> str:
    def circle(at: complex, radius: float, style: str) -> str:
        return f'<circle cx="{at.real:.1f}" cy="{at.imag:.1f}" r="{radius:.1f}" {style}/>'

    radius = _HALF_HEIGHT * place.circle[2]
    parts = (
        circle(centre + radius * complex(x, y), radius * own, f'fill="{colour(index, 0.77)}"')
        for x, y, own in place.parts
    )
    about = f"{place.kind} {place.number}: {place.label} ({counted(place.size, 'object')})"
    outline = circle(centre, radius, f'fill="{colour(index)}" stroke="{colour(index, 0.45)}"')
    return f'<g class="{place.kind}"><title>{xml_text(about)}</title>{outline}{"".join(parts)}</g>'


def _label(place: Place, centre: complex, taken: list[Box]) -> list[str]:
    """The longest form that touches no earlier label. The key has those that find no room."""
    ems = max(9, 1.8 * _HALF_HEIGHT * place.circle[2] / _FONT)
    terms = place.label.split(", ")
    whole = (wrap(", ".join(terms[:count]), ems, 9) for count in range(len(terms), 1, -1))
    cut = (wrap(terms[0], ems * share, most) for most, share in ((3, 1), (2, 1), (1, 1), (1, 0.6)))
    for lines in [*(each for each in whole if len(each) <= ems / 2.5), *cut]:
        across, down = _FONT * max(map(text_width, lines), default=0), 15 * len(lines)
        box = centre.real, centre.imag, across, down
        if not any(
            abs(x - box[0]) < (w + across) / 2 and abs(y - box[1]) < (h + down) / 2
            for x, y, w, h in taken
        ):
            taken.append(box)
            top = centre.imag - down / 2 + 12
            style = 'class="label" text-anchor="middle"'
            return [text(centre.real, top + 15 * n, line, style) for n, line in enumerate(lines)]
    return []
