"""The words by which people head the columns of a table."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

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
_NEO4J = re.compile(
    r"(.*):(ID|START_ID|END_ID|TYPE|LABEL|IGNORE|(?:int|long|float|double|boolean|byte|short|char"
    r"|string|point|date|(?:local)?(?:date)?time|duration)(?:\[\])?)(?:\((.*)\))?(?:\{.*\})?"
)
_LDBC = re.compile(r"([A-Z][A-Za-z]*)\.id(?:\.1)?")


class Role(NamedTuple):
    """What a heading such as Neo4j's `grams:int` or `:START_ID(Cook)` says."""

    key: str
    type: str = ""
    space: str = ""


def role(heading: str) -> Role:
    found = _NEO4J.fullmatch(heading) if len(heading) < 1000 else None
    return Role(found[1] or heading, found[2], found[3] or "") if found else Role(heading)


def id_space(cells: Sequence[str], column: int) -> str:
    """What stands before the ids of this column in names, such as "Person/"."""
    heading = cells[column] if column < len(cells) else ""
    found = _LDBC.fullmatch(heading) if len(_ldbc_columns(cells)) == 2 else None
    space = found[1] if found else role(heading).space
    return space and f"{space}/"


def _ldbc_columns(cells: Sequence[str]) -> list[int]:
    return [column for column, cell in enumerate(cells) if _LDBC.fullmatch(cell)]


def folded(heading: str) -> str:
    """A heading without the differences of case, spacing and punctuation."""
    letters = unicodedata.normalize("NFKC", heading).casefold()
    return re.sub(r"[\W_]+", "", letters) or letters


def link_columns(cells: Sequence[str]) -> tuple[int, int] | None:
    """The source and target columns, if these cells are the header of an edge list."""
    if len(cells) < 2 or any(len(cell) > 10_000 for cell in cells):
        return None
    types = [role(cell).type for cell in cells]
    if "START_ID" in types and "END_ID" in types:
        return types.index("START_ID"), types.index("END_ID")
    if len(spaced := _ldbc_columns(cells)) == 2 and "id" not in cells:
        return spaced[0], spaced[1]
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
    if "ID" in (types := [role(cell).type for cell in cells]):
        return types.index("ID")
    headings = [folded(cell) for cell in cells]
    return next((headings.index(word) for word in _NAME_WORDS if word in headings), None)
