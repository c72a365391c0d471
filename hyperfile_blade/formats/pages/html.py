"""Reads an HTML page as a browser does."""

import re

from selectolax.lexbor import LexborDocumentOptions, LexborHTMLParser, LexborNode, SelectolaxError

from hyperfile_blade.errors import InputError
from hyperfile_blade.formats.pages.content import Content, UnreadablePageError
from hyperfile_blade.markup.declaration import declared_encoding
from hyperfile_blade.markup.decoding import decode
from hyperfile_blade.markup.nesting import MAX_HTML_DEPTH, is_too_deep

NO_MATCH = "nothing matches --selector, so the page has no text and no links"

# A space before each of these tags keeps the words of neighbouring blocks apart. Adding it to
# the markup costs far less than walking the tree.
_BLOCKS = (
    b"d(?:iv|[dtl]|etails)|t(?:[dhr]|able)|l(?:i|egend)|p(?:re)?|h(?:[1-6r]|eader)|ul|o(?:l|ption)"
    b"|b(?:r|lockquote|utton)|s(?:ection|ummary)|a(?:rticle|side|ddress)|nav|main"
    b"|f(?:ooter|orm|igure|igcaption)|c(?:aption|enter)"
)
# Two spellings match faster than one that ignores case.
_BLOCK_TAG = re.compile(
    rb"<(?<![ \n]<)(?=/?+(?:%b|%b)(?:[\s/]|>(?!\n)))" % (_BLOCKS, _BLOCKS.upper())
)
_REFRESH = re.compile(r"\s*[\d.]+\s*[;,\s]\s*(?:url\s*=\s*)?[\"']?([^\"']+)", re.I)
_UNSEEN = ("script", "style", "noframes", "noembed")


def check_selector(selector: str) -> None:
    try:
        LexborHTMLParser("").css(selector)
    except (SelectolaxError, UnicodeError):
        raise InputError(f"--selector {selector!r} is not a CSS selector; try 'main'") from None


def parse_html(raw: bytes, encoding: str | None, selector: str | None) -> Content:
    content = Content()
    text, decoding = decode(raw, encoding or declared_encoding(raw))
    if decoding.doubt:
        content.warnings.append(decoding.doubt)
    if "\0" in text:
        content.warnings.append("it holds NUL characters, which were dropped or became U+FFFD")
    is_utf8 = decoding.codec == "utf-8" and not decoding.doubt
    tree = parse_markup(raw if is_utf8 else text.encode(errors="replace"))
    _read_head(tree, content, follow_refresh=selector is None)
    regions = _regions(tree, selector)
    if selector is not None and not regions:
        content.warnings.append(NO_MATCH)
    texts = []
    for region in regions:
        urls, text = links_and_text(region)
        content.urls += urls
        texts.append(text)
    content.body = " ".join(" ".join(texts).split())
    return content


def parse_markup(markup: bytes) -> LexborHTMLParser:
    if is_too_deep(markup):
        raise UnreadablePageError(f"its elements nest more than {MAX_HTML_DEPTH:,} deep")
    return LexborHTMLParser(_BLOCK_TAG.sub(b" <", markup), options=LexborDocumentOptions.WO_EVENTS)


def links_and_text(region: LexborNode, unseen: tuple[str, ...] = ()) -> tuple[list[str], str]:
    """The URLs that a reader can follow from this element, and the text that they see."""
    urls = [node.attrs.get("href") for node in region.css("a")]
    if None in urls:
        urls += (node.attrs.get("xlink:href") for node in region.css("svg a"))
    # Each search walks the whole tree, so all the rare elements share one.
    rare = region.css(",".join(("area", "frame", "iframe", *_UNSEEN, *unseen)))
    for node in reversed(rare):
        tag = node.tag
        if tag in ("area", "frame", "iframe"):
            urls.append(node.attrs.get("href" if tag == "area" else "src"))
        if node.mem_id != region.mem_id:
            node.decompose()
    return [url for url in urls if url], region.text()


def _read_head(tree: LexborHTMLParser, content: Content, follow_refresh: bool) -> None:
    # Broken markup leaves these in the body, where they count all the same.
    for node in tree.css("title,base,meta"):
        attributes = node.attrs
        if node.tag == "title":
            if not content.title and not _is_in_drawing(node):
                content.title = " ".join(node.text().split())
        elif node.tag == "base":
            content.base = attributes.get("href") if content.base is None else content.base
        elif attributes.sget("name").strip().lower() == "keywords":
            content.keywords += (word.strip() for word in attributes.sget("content").split(","))
        elif follow_refresh and attributes.sget("http-equiv").lower() == "refresh":
            content.urls += _REFRESH.findall(attributes.sget("content"))[:1]
    if not content.title and (heading := tree.css_first("h1")):
        content.title = " ".join(heading.text().split())


def _is_in_drawing(node: LexborNode) -> bool:
    return any(ancestor.tag == "svg" for ancestor in _ancestors(node))


def _ancestors(node: LexborNode) -> list[LexborNode]:
    found = []
    while (parent := node.parent) is not None:
        found.append(node := parent)
    return found


def _regions(tree: LexborHTMLParser, selector: str | None) -> list[LexborNode]:
    """The outermost elements that match, or else the body, which a page of frames lacks."""
    if selector is None:
        whole = tree.body or tree.css_first("frameset")
        return [whole] if whole else []
    matches = {node.mem_id: node for node in tree.css(selector)}
    return [
        node
        for node in matches.values()
        if not any(ancestor.mem_id in matches for ancestor in _ancestors(node))
    ]
