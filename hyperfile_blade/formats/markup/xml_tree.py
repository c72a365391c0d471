"""Parses XML into the tree that HTML gives. No DTD is loaded, and no declared entity expanded."""

import re
from html.entities import html5
from typing import NoReturn
from xml.parsers import expat

from selectolax.lexbor import LexborDocumentOptions, LexborHTMLParser, LexborNode

from hyperfile_blade.formats.markup.depth_scan import MAX_HTML_DEPTH, too_deep
from hyperfile_blade.formats.markup.errors import UnreadablePageError
from hyperfile_blade.formats.markup.text import BLOCK_NAME

MAX_XML_DEPTH = 1000

_NAMED_CHARACTER = re.compile(r"<!--.*?(?:-->|\Z)|<!\[CDATA\[.*?(?:\]\]>|\Z)|&(\w{2,32};)", re.S)


class MalformedXmlError(UnreadablePageError):
    pass


def parse_xml(text: str, is_xhtml: bool, for_text: bool) -> LexborNode:
    builder = _Builder(is_xhtml, for_text)
    parser = expat.ParserCreate()
    parser.buffer_text = True
    # A DTD's default for an attribute would be copied into every element.
    parser.specified_attributes = True
    parser.StartElementHandler = builder.start
    parser.EndElementHandler = builder.end
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = _refuse_entity
    parser.SkippedEntityHandler = lambda name, _: builder.data(f"&{name};")
    try:
        # Browsers know the characters that XHTML's DTD names without loading it.
        parser.Parse(_NAMED_CHARACTER.sub(_numbered, text) if is_xhtml else text, True)
    except expat.ExpatError as error:
        raise MalformedXmlError(f"its XML is not well formed: {error}") from None
    return builder.root


def _numbered(found: re.Match[str]) -> str:
    return "".join(f"&#{ord(character)};" for character in html5.get(found[1], "")) or found[0]


def _refuse_entity(*_: object) -> NoReturn:
    raise MalformedXmlError("its XML declares entities, which are never expanded")


class _Builder:
    """Builds the tree by hand, as HTML's parser would misread <link>, <title/> and the like."""

    root: LexborNode

    def __init__(self, is_xhtml: bool, for_text: bool) -> None:
        self._tree = LexborHTMLParser("", options=LexborDocumentOptions.WO_EVENTS)
        self._is_xhtml = is_xhtml
        self._parts_blocks = is_xhtml and for_text
        self._max_depth = MAX_HTML_DEPTH if is_xhtml else MAX_XML_DEPTH
        self._open: list[LexborNode] = []

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if len(self._open) >= self._max_depth:
            raise too_deep(self._max_depth)
        node = self._tree.create_node(tag.rpartition(":")[2])
        for name, value in attributes.items():
            if self._is_xhtml:
                node.attrs[name] = value
            elif name.partition(":")[0] != "xmlns":
                node.attrs[name.rpartition(":")[2]] = value
        if self._open:
            self._part(tag)
            self._open[-1].insert_child(node, move=True)
        else:
            # In the place of the empty page, so that selectors meet no other ancestors.
            assert self._tree.root is not None
            self._tree.root.insert_before(node, move=True)
            self.root = node
        self._open.append(node)

    def end(self, tag: str) -> None:
        self._part(tag)
        node = self._open.pop()
        if self._is_xhtml and tag == "template" and self._open:
            # As in HTML, a template's content is no part of the page.
            while (child := node.first_child) is not None:
                child.decompose()

    def data(self, text: str) -> None:
        if self._open:
            self._open[-1].insert_child(text)

    def _part(self, tag: str) -> None:
        if self._parts_blocks and BLOCK_NAME.fullmatch(tag.rpartition(":")[2]):
            self.data(" ")
