"""Parses the bytes of a page, under guard. Nothing in a page is run, and nothing more is loaded."""

import codecs
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from selectolax.lexbor import LexborDocumentOptions, LexborHTMLParser, LexborNode, SelectolaxError

from hyperfile_blade.formats.markup.charsets import decode
from hyperfile_blade.formats.markup.declaration import codec_of, declared_encoding
from hyperfile_blade.formats.markup.depth_scan import check_markup_depth, check_tree_depth
from hyperfile_blade.formats.markup.hazards import HARMLESS_BYTES, is_harmless
from hyperfile_blade.formats.markup.sandbox import Allowance, is_sandboxed, run_capped
from hyperfile_blade.formats.markup.text import links_and_text, with_blocks_apart
from hyperfile_blade.formats.markup.xml_tree import MalformedXmlError, parse_xml

HTML = "text/html"
XHTML = "application/xhtml+xml"

_SELF_CLOSED = re.compile(
    rb"<(script|title|style|textarea|iframe|noscript|noframes)(\s[^<>]*+(?<=/)|/)>", re.I
)


@dataclass
class Document:
    """`root` is None for a page that has no elements, such as plain text or a picture."""

    root: LexborNode | None = None
    is_html: bool = False
    plain: str = ""
    warnings: list[str] = field(default_factory=list)

    @property
    def body(self) -> LexborNode | None:
        """The element whose content is shown. A page of frames has no <body>."""
        if self.root is None or not self.is_html:
            return self.root
        return next((n for n in self.root.iter() if n.tag in ("body", "frameset")), self.root)

    def text(self) -> str:
        """What a reader sees, if parsed `for_text`. This spoils the tree for any other use."""
        if (body := self.body) is None:
            text = self.plain
        else:
            text = links_and_text(body)[1] if self.is_html else body.text(separator=" ")
        return " ".join(text.split())


def parse(
    content: bytes,
    media_type: str,
    charset: str | None = None,
    *,
    codec: str | None = None,
    for_text: bool = False,
    timeout: float | None = None,
) -> Document:
    """The page, or UnreadablePageError. `media_type` is in lower case, without parameters.

    `charset` is a label as on the web, and `codec` a name in Python that overrules it. `for_text`
    adds a space around each block. TimeoutError means that `timeout` seconds did not suffice.
    """
    is_xml = media_type.endswith(("/xml", "+xml"))
    if not is_xml and not media_type.startswith("text/"):
        return Document()
    is_markup = is_xml or media_type == HTML
    known = codec or codec_of(charset) or (declared_encoding(content) if is_markup else None)
    text, decoding = decode(content, known)
    warnings = [decoding.doubt] if decoding.doubt else []
    if not is_markup:
        return Document(plain=text, warnings=warnings)
    if "\0" in text:
        warnings.append("it holds NUL characters, which were dropped or became U+FFFD")
    is_utf8 = codecs.lookup(decoding.codec).name == "utf-8" and not decoding.doubt
    markup = content if is_utf8 else text.encode(errors="replace")
    del text
    if is_xml:
        try:
            root = _guarded_xml(markup, media_type == XHTML, for_text, timeout)
            return Document(root, media_type == XHTML, warnings=warnings)
        except MalformedXmlError as error:
            if media_type != XHTML:
                raise
            # A browser would show only the error, but the text and links are still worth having.
            warnings.append(f"it is read as HTML, because {error}")
            markup = _SELF_CLOSED.sub(rb"<\1\2></\1>", markup)
    return Document(parse_html(markup, for_text, timeout), is_html=True, warnings=warnings)


def parse_html(markup: bytes, for_text: bool, timeout: float | None = None) -> LexborNode | None:
    """The root element of HTML in UTF-8."""
    check_markup_depth(markup)
    build = partial(_html_tree, markup, for_text)
    if not is_sandboxed() and not is_harmless(markup):
        run_capped(partial(_rehearse, build), Allowance.of("html", len(markup)), timeout)
    return build()


def _rehearse(build: Callable[[], object]) -> None:
    """A tree cannot leave the child, which only shows that it is safe to build."""
    build()


def _html_tree(markup: bytes, for_text: bool) -> LexborNode | None:
    spaced = with_blocks_apart(markup) if for_text else markup
    try:
        root = LexborHTMLParser(spaced, options=LexborDocumentOptions.WO_EVENTS).root
    except SelectolaxError:
        # Any bytes are HTML, so this is the only way to fail.
        raise MemoryError from None
    if root is not None:
        check_tree_depth(root, markup)
    return root


def _guarded_xml(
    markup: bytes, is_xhtml: bool, for_text: bool, timeout: float | None
) -> LexborNode:
    build = partial(parse_xml, markup.decode(), is_xhtml, for_text)
    if not is_sandboxed() and len(markup) > HARMLESS_BYTES:
        run_capped(partial(_rehearse, build), Allowance.of("xml", len(markup)), timeout)
    return build()
