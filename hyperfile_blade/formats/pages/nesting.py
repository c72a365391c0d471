"""Spots HTML nested so deeply that parsing it, which is quadratic in depth, would take minutes."""

import re
from collections import Counter

MAX_HTML_DEPTH = 5000

# Below this size even the worst page parses in a moment.
_HARMLESS_BYTES = 100_000
_WINDOW_BYTES = 8192
_TAG = re.compile(
    rb"<!--.*?(?:-->|\Z)|<(script|style)\b.*?(?:</\1|\Z)|<(/?)([a-z][^\s/<>]*+)", re.I | re.S
)
# These have no content, or end where the next one starts.
_NEVER_PILE_UP = frozenset(
    b"a area base body br col colgroup dd dt embed frame head hr html img input li link meta "
    b"optgroup option p param rp rt source tbody td tfoot th thead tr track wbr".split()
)
_SELF_CLOSED = re.compile(rb"<(?!div|span)[a-z][^<>]*+(?<=/)>", re.I)


def is_too_deep(markup: bytes) -> bool:
    return len(markup) > _HARMLESS_BYTES and _has_many_open_tags(markup) and _piles_up(markup)


def _has_many_open_tags(markup: bytes) -> bool:
    """A quick upper estimate that clears nearly every real page."""
    surplus = 0
    for start in range(0, len(markup), _WINDOW_BYTES):
        end = start + _WINDOW_BYTES
        surplus += markup.count(b"<", start, end) - 2 * markup.count(b"</", start, end + 1)
        surplus = max(surplus, 0)
        if surplus > MAX_HTML_DEPTH:
            return True
    return False


def _piles_up(markup: bytes) -> bool:
    stack: list[bytes] = []
    open_tags: Counter[bytes] = Counter()
    for found in _TAG.finditer(_SELF_CLOSED.sub(b"", markup)):
        tag = (found[3] or b"").lower()
        if not tag or tag in _NEVER_PILE_UP:
            continue
        if not found[2]:
            stack.append(tag)
            open_tags[tag] += 1
            if len(stack) > MAX_HTML_DEPTH:
                return True
        elif open_tags[tag]:
            while (closed := stack.pop()) != tag:
                open_tags[closed] -= 1
            open_tags[tag] -= 1
    return False
