"""Splits a block of regular rows in one go, which is several times faster than row by row."""

import numpy as np

from hyperfile_blade.formats.tables.delimited import PADDING
from hyperfile_blade.formats.tables.rows import COMMENT, COMMENT_SIGNS

_LINE_FEED = ord("\n")
_IS_BLANK = np.isin(np.arange(256), list(b" \t"))
_IS_COMMENT_SIGN = np.isin(np.arange(256), list(COMMENT_SIGNS.encode()))
_RARE = "\0" + PADDING.strip(" \t")


def plain_columns(
    block: str, separator: str, width: int, wanted: tuple[int, int], max_bytes: int
) -> list[list[str]] | None:
    """The wanted columns, or None if any row needs a closer look.

    In a plain block each line has `width` cells and is no comment, and each wanted cell has
    from 1 to `max_bytes` bytes and nothing to trim or mend.
    """
    if not separator.isascii() or any(character in block for character in _RARE):
        return None
    if '"' in block:
        block = _without_quotes(block, separator)
    elif separator == " ":
        block = block.replace("\t", " ")
    elif " " in block:
        block = block.replace(separator + " ", separator)
    if not block or (separator == " " and "\t" in block):
        return None
    content = np.frombuffer(f"{block}\n".encode(errors="replace"), np.uint8)
    is_line_end = content == _LINE_FEED
    breaks = np.flatnonzero(is_line_end | (content == ord(separator)))
    if len(breaks) != np.count_nonzero(is_line_end) * width:
        return None
    starts = np.concatenate(([0], breaks[:-1] + 1)).reshape(-1, width)
    ends = breaks.reshape(-1, width)
    sizes = (ends - starts)[:, wanted]
    if (
        not is_line_end[ends[:, -1]].all()
        or sizes.min() == 0
        or sizes.max() > max_bytes
        or (separator == " " and (ends == starts).any())
        or _IS_BLANK[content[starts[:, (0, *wanted)]]].any()
        or _IS_BLANK[content[ends[:, wanted] - 1]].any()
        or (_IS_COMMENT_SIGN[content[starts[:, 0]]].any() and _has_comment(block))
    ):
        return None
    cells = block.replace("\n", separator).split(separator)
    return [cells[column::width] for column in wanted]


def _has_comment(block: str) -> bool:
    return any(line.startswith("#") or COMMENT.match(line) for line in block.split("\n"))


def _without_quotes(block: str, separator: str) -> str:
    """The block unquoted if its quotes only wrap whole, simple cells, or else nothing."""
    quoted = block.split('"')[1::2]
    inside = "".join(quoted)
    cells = f"\n{block}\n".replace(separator, "\n")
    wraps_cells = cells.count('\n"') == cells.count('"\n') == len(quoted) == block.count('"') / 2
    if not wraps_cells or separator in inside or "\n" in inside:
        return ""
    return block.replace('"', "")
