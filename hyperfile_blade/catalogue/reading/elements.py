"""From HTML to a tree of a few harmless elements.

A node is a string, or a list of a tag, its attributes and its children.
"""

import re
from collections.abc import Callable
from typing import Any

from selectolax.lexbor import LexborNode

Tree = list[Any]
# From a URL as written to the attributes of a link: "name" and "fragment", or "url", or none.
Follow = Callable[[LexborNode], dict[str, str]]

_MOST_NODES = 120_000
_DEEPEST = 60
_SAME = "p pre blockquote ul ol li dl dt dd table thead tbody tfoot tr th td caption hr br"
_INLINE = "code em strong sub sup del ins mark kbd figure figcaption"
_BLOCKS = "div section article main header footer nav aside details form address center fieldset"
_TAGS = {
    **{tag: tag for tag in f"{_SAME} {_INLINE}".split()},
    **dict.fromkeys(_BLOCKS.split(), "div"),
    # The object's own title is the first level.
    **{f"h{level}": f"h{min(level + 1, 6)}" for level in range(1, 7)},
    **{"b": "strong", "i": "em", "cite": "em", "var": "em", "dfn": "em", "s": "del"},
    **{"tt": "code", "samp": "code", "summary": "p", "menu": "ul"},
}
_UNSEEN = re.compile(
    "script|style|template|head|title|svg|noframes|noembed|iframe|object|select|textarea|button|-.*"
)
_MAIN = ("main, [role=main]", "article", "#content, #main, #main-content, #mw-content-text")
_SURROUNDINGS = (
    "nav, body > header, body > footer, body > aside, [role=navigation], [role=banner], "
    "[role=contentinfo], [role=search], #nav, #navigation, #sidebar, #header, #footer, "
    ".navbar, .sidebar, .navheader, .navfooter, .breadcrumbs"
)
_PERMALINKS = ("¶", "#", "§", "🔗", "\uf0c1")


class Converter:
    def __init__(self, follow: Follow) -> None:
        self._follow = follow
        self._left = _MOST_NODES
        self._apart: set[int] = set()

    @property
    def is_cut(self) -> bool:
        return self._left < 0

    def whole(self, node: LexborNode) -> Tree:
        return self._children(node, 0)

    def parted(self, body: LexborNode) -> tuple[Tree, Tree]:
        """The main content, and all else."""
        marked = ([n for n in body.css(selector) if n.text().strip()] for selector in _MAIN)
        main = next((found[0] for found in marked if len(found) == 1), body)
        # The page's own heading and text stay, whatever they are wrapped in.
        most = len(main.text()) / 2
        around = [
            node
            for node in main.css(_SURROUNDINGS)
            if not node.css_first("h1") and (node.tag == "nav" or len(node.text()) < most)
        ]
        self._apart = {node.mem_id for node in (main, *around)}
        content = self.whole(main)
        rest = [] if main.mem_id == body.mem_id else self.whole(body)
        rest += (["div", {}, *self.whole(node)] for node in around if node.mem_id != main.mem_id)
        return (content, rest) if _has_text(content) else (rest, [])

    def _children(self, parent: LexborNode, depth: int) -> Tree:
        found: Tree = []
        for node in parent.iter(include_text=True):
            self._left -= 1
            if self.is_cut:
                break
            for part in self._converted(node, depth + 1):
                if isinstance(part, str) and found and isinstance(found[-1], str):
                    found[-1] += part
                else:
                    found.append(part)
        return found

    def _converted(self, node: LexborNode, depth: int) -> Tree:
        tag = node.tag or "-"
        if tag == "-text":
            return [node.text_content or ""]
        if _UNSEEN.fullmatch(tag) or node.mem_id in self._apart:
            return []
        if depth > _DEEPEST:
            node.strip_tags(["script", "style"])
            return [node.text(separator=" ")]
        given = node.attributes
        if tag == "img":
            return [["picture", {}, given["alt"]]] if given.get("alt") else []
        place = given.get("id") or (tag == "a" and given.get("name"))
        attributes = {"place": place} if place else {}
        attributes |= {
            name: value
            for name in ("colspan", "rowspan", "start")
            if (value := given.get(name)) and value.isdecimal()
        }
        children = self._children(node, depth)
        if tag == "a" and (url := given.get("href")) is not None:
            if url.startswith("#") and len(children) == 1 and children[0] in _PERMALINKS:
                children = []
            return [["a", attributes | self._follow(node), *children]]
        if tag not in _TAGS and not attributes:
            return children
        return [[_TAGS.get(tag, "span"), attributes, *children]]


def _has_text(tree: Tree) -> bool:
    return any(part.strip() if isinstance(part, str) else _has_text(part[2:]) for part in tree)
