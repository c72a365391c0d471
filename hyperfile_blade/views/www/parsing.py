"""Parses a page's HTML or XML. Nothing in a page is run, and nothing more is loaded."""

from email.message import Message
from functools import cached_property
from typing import Any

import webencodings
from defusedxml import DefusedXmlException  # type: ignore[import-untyped]
from defusedxml.ElementTree import DefusedXMLParser, ParseError  # type: ignore[import-untyped]
from selectolax.lexbor import LexborDocumentOptions, LexborHTMLParser, LexborNode, SelectolaxError

from hyperfile_blade.errors import DataError
from hyperfile_blade.markup.declaration import declared_encoding
from hyperfile_blade.markup.decoding import decode
from hyperfile_blade.markup.nesting import MAX_HTML_DEPTH, is_too_deep
from hyperfile_blade.values import describe, storable_text
from hyperfile_blade.views.errors import FetchError

_MAX_XML_DEPTH = 1000
_UNSEEN = ["script", "style", "noframes", "noembed"]
_OPTIONS = LexborDocumentOptions.WO_EVENTS


def check_selector(selector: str) -> None:
    try:
        LexborHTMLParser("").css(selector)
    except SelectolaxError:
        raise DataError(f"{describe(selector)} is not a CSS selector") from None


class Parsed:
    """`root` is None for a page that has no elements, such as plain text or a picture."""

    def __init__(self, content: bytes, media_type: str) -> None:
        header = Message()
        header["content-type"] = " ".join(media_type.split()) or _sniffed(content)
        kind, charset = header.get_content_type(), header.get_content_charset()
        self.is_html = kind in ("text/html", "application/xhtml+xml")
        self.root: LexborNode | None = None
        self._plain = ""
        if self.is_html:
            self.root = _parse_html(content, charset)
        elif kind.endswith(("/xml", "+xml")):
            self.root = _parse_xml(content, charset)
        elif kind.startswith("text/"):
            self._plain = _decoded(content, charset)

    def title(self) -> str:
        found = self.root and self.root.css_first("title")
        return text_of(found) if found else ""

    def body(self) -> str:
        """The text that a reader sees. This spoils the tree for any other use."""
        node, text = self.root, self._plain
        if node is not None:
            if self.is_html:
                node = node.css_first("body") or node
                node.strip_tags(_UNSEEN)
            text = node.text(separator=" ")
        return " ".join(storable_text(text).split())

    @cached_property
    def elements(self) -> list[LexborNode]:
        return [node for node in self.root.traverse() if node.is_element_node] if self.root else []

    @cached_property
    def indexes(self) -> dict[int, int]:
        return {node.mem_id: index for index, node in enumerate(self.elements)}


def text_of(node: LexborNode) -> str:
    return " ".join(storable_text(node.text()).split())


def _sniffed(content: bytes) -> str:
    if not content:
        return "text/plain"
    return "text/xml" if content.startswith(b"<?xml") else "text/html"


def _decoded(content: bytes, charset: str | None) -> str:
    """The header's encoding, or else the page's own, or else a guess."""
    known = webencodings.lookup(charset or "")
    if known and known.name not in ("replacement", "x-user-defined"):
        return str(webencodings.decode(content, known)[0])
    return decode(content, declared_encoding(content))[0]


def _parse_html(content: bytes, charset: str | None) -> LexborNode | None:
    markup = _decoded(content, charset).encode(errors="replace")
    if is_too_deep(markup):
        raise FetchError(f"its elements nest more than {MAX_HTML_DEPTH:,} deep")
    return LexborHTMLParser(markup, options=_OPTIONS).root


def _parse_xml(content: bytes, charset: str | None) -> LexborNode | None:
    builder = _XmlBuilder()
    parser = DefusedXMLParser(target=builder)
    try:
        parser.feed(_decoded(content, charset))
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
