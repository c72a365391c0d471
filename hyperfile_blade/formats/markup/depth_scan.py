"""Spots HTML nested so deeply that parsing it, which is quadratic in depth, would take minutes."""

import re
from collections import defaultdict

from selectolax.lexbor import LexborNode

from hyperfile_blade.formats.markup.errors import UnreadablePageError
from hyperfile_blade.formats.markup.hazards import HARMLESS_BYTES

MAX_HTML_DEPTH = 5000

# Selects elements deeper than nearly any real page has, far faster than a walk in Python.
_FAIRLY_DEEP = ">".join("*" * 200) + ":first-child"
_WINDOW_BYTES = 8192
_TAG = re.compile(
    rb"<!--.*?(?:-->|\Z)|<(script|style)\b.*?(?:</\1|\Z)|<(/?)([a-z][^\s/<>]*+)", re.I | re.S
)
_VOID = frozenset(
    b"area base body br col embed frame head hr html img input link meta param source track "
    b"wbr".split()
)
_SAME_KIND = {b"dt": b"dd", b"th": b"td", b"rp": b"rt"}
# Each of these ends an earlier one of its kind, unless one of the listed elements opened since.
_ENDS_ITS_SIBLING = {
    b"li": (b"ul", b"ol", b"dd", b"table"),
    b"dd": (b"dl", b"li", b"table"),
    b"td": (b"table",),
    b"tr": (b"table",),
    b"tbody": (b"table",),
    b"p": (b"div", b"section", b"blockquote", b"li", b"dd", b"table"),
    b"a": (b"div", b"table"),
    b"option": (),
    b"optgroup": (),
    b"rt": (b"ruby",),
}
_SELF_CLOSED = re.compile(rb"<(?!div|span)[a-z][^<>]*+(?<=/)>", re.I)


def too_deep(limit: int) -> UnreadablePageError:
    return UnreadablePageError(f"its elements nest more than {limit:,} deep")


def check_markup_depth(markup: bytes) -> None:
    """Refuses the common kinds of deep nesting before any time goes into parsing them."""
    if len(markup) > HARMLESS_BYTES and _has_many_open_tags(markup) and _piles_up(markup):
        raise too_deep(MAX_HTML_DEPTH)


def check_tree_depth(root: LexborNode, markup: bytes) -> None:
    """Refuses all the other kinds."""
    if len(markup) <= HARMLESS_BYTES or markup.count(b"<") <= MAX_HTML_DEPTH // 2:
        return
    level = [root] if root.css_matches(_FAIRLY_DEEP) else []
    for _ in range(MAX_HTML_DEPTH):
        level = [child for node in level for child in node.iter() if child.is_element_node]
        if not level:
            return
    raise too_deep(MAX_HTML_DEPTH)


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


class _OpenElements:
    """A rough copy of the parser's stack, in which every step takes constant time."""

    def __init__(self) -> None:
        self.tags: list[bytes] = []
        self._depths: defaultdict[bytes, list[int]] = defaultdict(lambda: [-1])

    def open(self, tag: bytes) -> None:
        barriers = _ENDS_ITS_SIBLING.get(tag)
        depth = self._depths[tag][-1]
        if barriers is not None and all(self._depths[other][-1] < depth for other in barriers):
            self.close(tag)
        self._depths[tag].append(len(self.tags))
        self.tags.append(tag)

    def close(self, tag: bytes) -> None:
        depth = self._depths[tag][-1]
        while 0 <= depth < len(self.tags):
            self._depths[self.tags.pop()].pop()


def _piles_up(markup: bytes) -> bool:
    elements = _OpenElements()
    for found in _TAG.finditer(_SELF_CLOSED.sub(b"", markup)):
        tag = (found[3] or b"").lower()
        if tag and tag not in _VOID:
            step = elements.close if found[2] else elements.open
            step(_SAME_KIND.get(tag, tag))
            if len(elements.tags) > MAX_HTML_DEPTH:
                return True
    return False
