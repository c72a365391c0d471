"""A page's HTML or XML as a tree of elements. Nothing in a page is run, and nothing more loaded."""

import codecs
import re
from collections.abc import Iterator
from email.message import Message
from functools import cached_property
from typing import Any
from urllib.parse import urljoin

import webencodings
from defusedxml import DefusedXmlException  # type: ignore[import-untyped]
from defusedxml.ElementTree import DefusedXMLParser, ParseError  # type: ignore[import-untyped]
from selectolax.lexbor import LexborDocumentOptions, LexborHTMLParser, LexborNode, SelectolaxError

from hyperfile_blade.errors import DataError
from hyperfile_blade.values import describe, storable_text
from hyperfile_blade.views.errors import FetchError

_MAX_XML_DEPTH = 1000
_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_XML_ENCODING = re.compile(rb"<\?xml[^<>]*encoding=[\"']([\w-]+)")
_UNSEEN = ["script", "style", "noframes", "noembed"]
_OPTIONS = LexborDocumentOptions.WO_EVENTS


def check_selector(selector: str) -> None:
    try:
        LexborHTMLParser("").css(selector)
    except SelectolaxError:
        raise DataError(f"{describe(selector)} is not a CSS selector") from None


class Element:
    __slots__ = ("document", "node")

    def __init__(self, document: "Document", node: LexborNode) -> None:
        self.document, self.node = document, node

    def __eq__(self, other: object) -> bool:
        # LexborNode's own equality compares markup.
        return isinstance(other, Element) and self.node.mem_id == other.node.mem_id

    def __hash__(self) -> int:
        return self.node.mem_id

    def address(self) -> str:
        """The same whenever this page is parsed."""
        return f"{self.document.location} {self.document.positions[self.node.mem_id]}"


class Document:
    def __init__(self, content: bytes, location: str, media_type: str) -> None:
        self.location = location
        header = Message()
        header["content-type"] = " ".join(media_type.split()) or _sniffed(content)
        kind, charset = header.get_content_type(), header.get_content_charset()
        # The elements that fit each selector that has been looked for upwards.
        self.selected: dict[str, set[Element]] = {}
        self._plain = ""
        self._is_html = kind in ("text/html", "application/xhtml+xml")
        node = None
        if self._is_html:
            node = _parse_html(content, charset)
        elif kind.endswith(("/xml", "+xml")):
            node = _parse_xml(content, charset)
        elif kind.startswith("text/"):
            self._plain = _decoded(content, charset)
        self.root = None if node is None else Element(self, node)

    def title(self) -> str:
        found = self.root and self.root.node.css_first("title")
        return text_of(found) if found else ""

    def body(self) -> str:
        """The text that a reader sees. This spoils the tree for any other use."""
        if self.root is None:
            return " ".join(storable_text(self._plain).split())
        node = self.root.node
        if self._is_html:
            node = node.css_first("body") or node
            node.strip_tags(_UNSEEN)
        return " ".join(storable_text(node.text(separator=" ")).split())

    def anchor(self, name: str) -> Element | None:
        node = self._anchors.get(name)
        return None if node is None else Element(self, node)

    @cached_property
    def base(self) -> str:
        declared = self.root and self._is_html and self.root.node.css_first("base[href]")
        try:
            return urljoin(self.location, declared.attrs.sget("href").strip() if declared else "")
        except ValueError:
            return self.location

    @cached_property
    def positions(self) -> dict[int, int]:
        """Each element's place in document order, from 1."""
        elements = (node for node in self._nodes() if node.is_element_node)
        return {node.mem_id: position for position, node in enumerate(elements, 1)}

    @cached_property
    def _anchors(self) -> dict[str, LexborNode]:
        if self.root is None:
            return {}
        by_name = {n.attrs.sget("name"): n for n in reversed(self.root.node.css("a[name]"))}
        return by_name | {n.attrs.sget("id"): n for n in reversed(self.root.node.css("[id]"))}

    def _nodes(self) -> Iterator[LexborNode]:
        return self.root.node.traverse() if self.root else iter(())


def text_of(node: LexborNode) -> str:
    return " ".join(storable_text(node.text()).split())


def _sniffed(content: bytes) -> str:
    return "text/xml" if content.startswith(b"<?xml") else "text/html"


def _decoded(content: bytes, charset: str | None) -> str:
    return str(webencodings.decode(content, webencodings.lookup(charset or "") or "utf-8")[0])


def _parse_html(content: bytes, charset: str | None) -> LexborNode | None:
    if webencodings.lookup(charset or "") or content.startswith(_MARKS):
        return LexborHTMLParser(_decoded(content, charset), options=_OPTIONS).root
    return LexborHTMLParser(content, options=_OPTIONS, encoding=True).root


def _parse_xml(content: bytes, charset: str | None) -> LexborNode | None:
    declared = _XML_ENCODING.match(content)
    builder = _XmlBuilder()
    parser = DefusedXMLParser(target=builder)
    try:
        parser.feed(_decoded(content, charset or (declared[1].decode() if declared else None)))
        parser.close()
    except DefusedXmlException:
        raise FetchError("its XML declares entities, which are never expanded") from None
    except ParseError as error:
        raise FetchError(f"its XML is not well formed: {error}") from None
    return builder.root


class _XmlBuilder:
    """Builds the tree by hand, as HTML's parser would misread <link>, <title> and the like."""

    def __init__(self) -> None:
        self._tree = LexborHTMLParser("", options=_OPTIONS)
        self.root: LexborNode | None = None
        self._open: list[Any] = []

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if len(self._open) >= _MAX_XML_DEPTH:
            raise FetchError(f"its elements nest more than {_MAX_XML_DEPTH:,} deep")
        node = self._tree.create_node(tag.rpartition("}")[2])
        for name, value in attributes.items():
            node.attrs[name.rpartition("}")[2]] = value
        parent = self._open[-1] if self._open else self._tree.body
        assert parent is not None
        parent.insert_child(node)
        self._open.append(parent.last_child)
        self.root = self._open[0]

    def end(self, _: str) -> None:
        self._open.pop()

    def data(self, text: str) -> None:
        self._open[-1].insert_child(text)

    def close(self) -> None:
        pass
