"""A parsed page, with what the steps between its elements look up."""

from functools import cached_property
from typing import NamedTuple

from selectolax.lexbor import LexborHTMLParser, LexborNode, SelectolaxError

from hyperfile_blade.errors import DataError
from hyperfile_blade.formats.markup.declaration import codec_of, declared_encoding
from hyperfile_blade.formats.markup.document import parse
from hyperfile_blade.formats.markup.urls import resolve
from hyperfile_blade.rules.www.media_types import type_and_charset
from hyperfile_blade.values import describe, storable_text


class Source(NamedTuple):
    content: bytes
    location: str
    content_type: str


def check_selector(selector: str) -> None:
    try:
        LexborHTMLParser("").css(selector)
    except (SelectolaxError, UnicodeError):
        raise DataError(f"{describe(selector)} is not a CSS selector") from None


def title_and_body(source: Source) -> tuple[str, str]:
    kind, charset = type_and_charset(source.content_type, source.content)
    document = parse(source.content, kind, charset, for_text=True)
    selector = "title:not(svg *)" if document.is_html else "title"
    title = document.root and document.root.css_first(selector)
    return text_of(title) if title else "", storable_text(document.text())


def text_of(node: LexborNode) -> str:
    return " ".join(storable_text(node.text()).split())


class Parsed:
    """`root` is None for a page that has no elements, such as plain text or a picture."""

    def __init__(self, source: Source) -> None:
        kind, charset = type_and_charset(source.content_type, source.content)
        document = parse(source.content, kind, charset)
        self.root, self._is_html = document.root, document.is_html
        self.size, self._location = len(source.content), source.location
        self.codec = codec_of(charset) or declared_encoding(source.content) or "utf-8"
        # The elements that fit each selector that has been looked for upwards.
        self.selected: dict[str, set[int]] = {}

    @cached_property
    def elements(self) -> list[LexborNode]:
        return [node for node in self.root.traverse() if node.is_element_node] if self.root else []

    @cached_property
    def indexes(self) -> dict[int, int]:
        return {node.mem_id: index for index, node in enumerate(self.elements)}

    @cached_property
    def base(self) -> str:
        declared = self.root and self._is_html and self.root.css_first("base[href]")
        base = declared and resolve(self._location, declared.attrs.sget("href"), self.codec)
        return base if base and not base.startswith(("data:", "javascript:")) else self._location

    @cached_property
    def anchors(self) -> dict[str, LexborNode]:
        return {
            node.attrs.sget(attribute): node
            for selector, attribute in (("a[name]", "name"), ("[id]", "id"))
            for node in reversed(self.root.css(selector) if self.root else [])
        }
