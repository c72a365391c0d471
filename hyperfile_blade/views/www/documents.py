"""A stored page as a graph of elements.

A tree takes many times the memory of its page, and a frontier may span thousands of pages. So an
element is only a number in its document, and trees are dropped and parsed again as needed.
"""

from collections import OrderedDict
from functools import cached_property
from typing import NamedTuple
from urllib.parse import urljoin

from selectolax.lexbor import LexborNode

from hyperfile_blade.views.www.parsing import Parsed

_PARSED_BYTES = 20_000_000
# Even an empty tree reserves as much memory as this much markup would take.
_LEAST_BYTES = 50_000


class Trees:
    """The most recently used parsed pages."""

    def __init__(self) -> None:
        self._parsed: OrderedDict[Document, Parsed] = OrderedDict()
        self._size = 0

    def of(self, document: "Document") -> Parsed:
        if document not in self._parsed:
            self._size += len(document.content) + _LEAST_BYTES
            while self._size > _PARSED_BYTES and self._parsed:
                self._size -= len(self._parsed.popitem(last=False)[0].content) + _LEAST_BYTES
            self._parsed[document] = Parsed(document.content, document.media_type)
        self._parsed.move_to_end(document)
        return self._parsed[document]

    def clear(self) -> None:
        """Documents and this point to each other, so the trees would wait for the collector."""
        self._parsed.clear()
        self._size = 0


class Element(NamedTuple):
    document: "Document"
    # In document order, from 0.
    number: int

    @property
    def node(self) -> LexborNode:
        return self.document.parsed.elements[self.number]

    def address(self) -> str:
        return f"{self.document.location} {self.number + 1}"


class Document:
    def __init__(self, content: bytes, location: str, media_type: str, trees: Trees) -> None:
        self.content, self.location, self.media_type = content, location, media_type
        self._trees = trees
        # The elements that fit each selector that has been looked for upwards.
        self.selected: dict[str, set[Element]] = {}

    @property
    def parsed(self) -> Parsed:
        return self._trees.of(self)

    @property
    def root(self) -> Element | None:
        return None if self.parsed.root is None else Element(self, 0)

    def element(self, node: LexborNode) -> Element:
        return Element(self, self.parsed.indexes[node.mem_id])

    def anchor(self, name: str) -> Element | None:
        return self._anchors.get(name)

    @cached_property
    def base(self) -> str:
        parsed = self.parsed
        declared = parsed.root and parsed.is_html and parsed.root.css_first("base[href]")
        try:
            return urljoin(self.location, declared.attrs.sget("href").strip() if declared else "")
        except ValueError:
            return self.location

    @cached_property
    def _anchors(self) -> dict[str, Element]:
        root = self.parsed.root
        return {
            node.attrs.sget(attribute): self.element(node)
            for selector, attribute in (("a[name]", "name"), ("[id]", "id"))
            for node in reversed(root.css(selector) if root else [])
        }
