"""The start of an answer as a table for a notebook."""

import html
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

from hyperfile_blade.kinds import value_text
from hyperfile_blade.store.blobs import Blob

_ROWS = 20
_ITEMS = 20
_CHARACTERS = 200
# Jupyter would typeset what stands between two dollar signs.
_NO_MATH = "tex2jax_ignore mathjax_ignore"


def html_table(names: Sequence[str], rows: Iterable[Sequence[Any]], notes: Iterable[str]) -> str:
    first = list(islice(rows, _ROWS + 1))
    body = [_row("td", row) for row in first[:_ROWS]]
    if len(first) > _ROWS:
        body.append(_row("td", ["…"] * len(names)))
    return (
        f'<div class="{_NO_MATH}"><table><thead>{_row("th", names)}</thead>'
        f"<tbody>{''.join(body)}</tbody></table>"
        f"{''.join(f'<p>{html.escape(note)}</p>' for note in notes)}</div>"
    )


def _row(tag: str, cells: Iterable[Any]) -> str:
    return f"<tr>{''.join(f'<{tag}>{html.escape(_text(cell))}</{tag}>' for cell in cells)}</tr>"


def _text(cell: Any) -> str:
    if isinstance(cell, list):
        return "; ".join([*map(_text, cell[:_ITEMS]), *["…"] * (len(cell) > _ITEMS)])
    if isinstance(cell, Blob):
        return f"<blob, {cell.size:,} bytes>"
    text = "" if cell is None else str(cell) if isinstance(cell, float) else value_text(cell)
    return text if len(text) <= _CHARACTERS else f"{text[: _CHARACTERS - 1]}…"
