"""The frame that all SVG pictures share: a title, the drawing, and notes below it."""

from collections.abc import Iterable, Sequence

from hyperfile_blade.ace.overview.text import wrap, xml_text

INK = "#1c2733"
FAINT_INK = "#55626f"
MARGIN = 24
_LEAST_WIDTH = 720
_TITLE_HEIGHT = 48
_NOTE_HEIGHT = 19


def svg_document(
    title: str, drawing: Iterable[str], width: float, height: float, notes: Sequence[str]
) -> str:
    page_width = max(width, _LEAST_WIDTH)
    room = page_width - 2 * MARGIN
    lines = [line for note in notes for line in wrap(note, room / 13, 3)]
    notes_top = _TITLE_HEIGHT + height + _NOTE_HEIGHT
    page_height = notes_top + _NOTE_HEIGHT * len(lines)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{page_width:.0f}" '
        f'height="{page_height:.0f}" viewBox="0 0 {page_width:.0f} {page_height:.0f}" '
        f'font-family="Helvetica, Arial, sans-serif" font-size="13" fill="{INK}" role="img">',
        f"<title>{xml_text(title)}</title>",
        '<rect width="100%" height="100%" fill="#fff"/>',
        text(MARGIN, 34, "".join(wrap(title, room / 22, 1)), 'font-size="20" font-weight="bold"'),
        f'<g transform="translate({(page_width - width) / 2:.0f} {_TITLE_HEIGHT})">',
        *drawing,
        "</g>",
        *(
            text(MARGIN, notes_top + _NOTE_HEIGHT * index, line, f'fill="{FAINT_INK}"')
            for index, line in enumerate(lines)
        ),
        "</svg>\n",
    ]
    return "\n".join(parts)


def text(x: float, y: float, content: str, attributes: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" {attributes}>{xml_text(content)}</text>'
