"""The words by which people head the columns of a table."""

import re
import unicodedata
from collections.abc import Sequence

_SOURCE_WORDS = {"source", "src", "from", "origin", "start", "parent", "citing", "subject"}
_TARGET_WORDS = {
    *("target", "tgt", "dst", "dest", "destination", "to"),
    *("end", "child", "cited", "object"),
}
# These also head dates, origins of goods and the like, so they count only as a pair.
_PAIRS_ONLY = {"start": "end", "parent": "child", "citing": "cited", "subject": "object"}
_FILLER = re.compile(r"node|vertex|page|link|article|paper|name|title|url|id")
_NUMBERED = re.compile(r"(?:node|vertex|id|page|user|item|protein|gene|v)(?:id)?([12ab])")
# In order of preference.
_NAME_WORDS = ("name", "id", "key", "identifier", "title", "label")


def folded(heading: str) -> str:
    """A heading without the differences of case, spacing and punctuation."""
    letters = unicodedata.normalize("NFKC", heading).casefold()
    return re.sub(r"[\W_]+", "", letters) or letters


def link_columns(cells: Sequence[str]) -> tuple[int, int] | None:
    """The source and target columns, if these cells are the header of an edge list."""
    if len(cells) < 2 or any(len(cell) > 10_000 for cell in cells):
        return None
    whole = [folded(cell) for cell in cells]
    words = [_FILLER.sub("", heading) for heading in whole]
    if "source" in words and "target" in words:
        return words.index("source"), words.index("target")
    for source in (word for word in words if word in _SOURCE_WORDS):
        if source == "start" and "start" in whole and len(cells) > 2:
            continue
        for target in (word for word in words if word in _TARGET_WORDS):
            is_loose = source not in _PAIRS_ONLY and target not in _PAIRS_ONLY.values()
            if is_loose or _PAIRS_ONLY.get(source) == target:
                return words.index(source), words.index(target)
    ends = [found[1] if (found := _NUMBERED.fullmatch(heading)) else "" for heading in whole]
    for first, second in ("12", "ab"):
        if first in ends and second in ends:
            return ends.index(first), ends.index(second)
    return None


def name_column(cells: Sequence[str]) -> int | None:
    """The column that names each row, if these cells are the header of an object table."""
    headings = [folded(cell) for cell in cells]
    return next((headings.index(word) for word in _NAME_WORDS if word in headings), None)
