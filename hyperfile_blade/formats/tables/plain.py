"""Splits a block of regular rows in one go, which is several times faster than row by row."""

import re
from typing import NamedTuple

import numpy as np

from hyperfile_blade.formats.tables.delimited import PADDING
from hyperfile_blade.formats.tables.distinct import Offsets
from hyperfile_blade.formats.tables.rows import COMMENT, COMMENT_SIGNS

_LINE_FEED = ord("\n")
_IS_BLANK = np.isin(np.arange(256), list(b" \t"))
_IS_COMMENT_SIGN = np.isin(np.arange(256), list(f"{COMMENT_SIGNS}`".encode()))
# Stands in for the separator once quotes are gone, since cells may then hold that.
_UNIT_SEPARATOR = "\x1f"
_RUN_OF_SPACES = re.compile("  +")
_RARE = "\0" + _UNIT_SEPARATOR + PADDING.strip(" \t")


class Cells(NamedTuple):
    """Spans of `content`: the wanted cells of the first row, then of the next."""

    content: bytes
    starts: Offsets
    sizes: Offsets


def plain_cells(
    block: str, separator: str, width: int, wanted: tuple[int, ...], max_bytes: int, heading: str
) -> Cells | None:
    """The wanted cells, or None if any row needs a closer look.

    In a plain block each line has `width` cells and is no comment, and no wanted cell has anything
    to trim or mend. The first two have from 1 to `max_bytes` bytes. No cell repeats `heading`.
    """
    if (
        max(wanted) >= width
        or not separator.isascii()
        or any(character in block for character in _RARE)
    ):
        return None
    written = block
    block, separator = _tidied(block, separator, width)
    if not block or (heading in block and _has_cell(block, separator, heading)):
        return None
    encoded = f"{block}\n".encode(errors="replace")
    content = np.frombuffer(encoded, np.uint8)
    is_line_end = content == _LINE_FEED
    breaks = np.flatnonzero(is_line_end | (content == ord(separator)))
    if len(breaks) != np.count_nonzero(is_line_end) * width:
        return None
    starts = np.concatenate(([0], breaks[:-1] + 1)).reshape(-1, width)
    ends = breaks.reshape(-1, width)
    sizes = (ends - starts)[:, wanted]
    if (
        not is_line_end[ends[:, -1]].all()
        or sizes[:, :2].min() == 0
        or sizes[:, :2].max() > max_bytes
        or _IS_BLANK[content[starts[:, (0, *wanted)]]].any()
        or _IS_BLANK[content[ends[:, wanted] - 1]].any()
        or (_IS_COMMENT_SIGN[content[starts[:, 0]]].any() and _has_comment(written))
    ):
        return None
    return Cells(encoded, starts[:, wanted].ravel(), sizes.ravel())


def _has_cell(block: str, separator: str, cell: str) -> bool:
    return bool(cell) and f"\n{cell}\n" in f"\n{block}\n".replace(separator, "\n")


def _has_comment(block: str) -> bool:
    return any(
        line.lstrip(' \t"').startswith("#") or COMMENT.match(line) for line in block.split("\n")
    )


def _tidied(block: str, separator: str, width: int) -> tuple[str, str]:
    """The block without quotes, padding and empty lines, and the separator that it then has."""
    block = f"\n{block}\n"
    parts = block.split('"') if '"' in block else [block]
    # One quote stands for each quoted cell, while the text around those is tidied.
    outside = '"'.join(parts[::2])
    if separator == " ":
        outside = outside.replace("\t", " ")
        outside = _RUN_OF_SPACES.sub(" ", outside) if "  " in outside else outside
        outside = outside.replace("\n ", "\n").replace(" \n", "\n")
    elif " " in outside:
        outside = outside.replace(f"{separator} ", separator).replace(" \n", "\n")
    outside = outside.replace("\n\n", "\n")
    if outside.count(separator, 0, outside.find("\n", 1)) >= width:
        outside = outside.replace(f"{separator}\n", "\n")
    if len(parts) == 1:
        return outside[1:-1], separator
    cells, quoted = outside.replace(separator, "\n"), parts[1::2]
    # Nothing stands between the two halves of a doubled quote.
    doubled = parts[::2].count("")
    wraps_cells = cells.count('\n"') == cells.count('"\n') == len(quoted) - doubled
    if not wraps_cells or len(parts) % 2 == 0 or "\n" in "".join(quoted):
        return "", separator
    parts[::2] = [part or '"' for part in outside.replace(separator, _UNIT_SEPARATOR).split('"')]
    return "".join(parts)[1:-1], _UNIT_SEPARATOR
