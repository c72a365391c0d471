"""Reads an HTML page as a browser does."""

import re

from selectolax.lexbor import LexborHTMLParser, LexborNode, SelectolaxError

from hyperfile_blade.errors import InputError
from hyperfile_blade.formats.markup.document import Document, parse
from hyperfile_blade.formats.markup.text import links_and_text
from hyperfile_blade.formats.pages.content import Content

NO_MATCH = "nothing matches --selector, so the page has no text and no links"

_REFRESH = re.compile(r"\s*+[\d.]++(?:\s*+[;,]|\s)\s*+(?:url\s*=\s*)?[\"']?([^\"']+)", re.I)


def check_selector(selector: str) -> None:
    try:
        LexborHTMLParser("").css(selector)
    except (SelectolaxError, UnicodeError):
        raise InputError(f"--selector {selector!r} is not a CSS selector; try 'main'") from None


def parse_html(
    raw: bytes,
    media_type: str,
    encoding: str | None,
    selector: str | None,
    charset: str | None = None,
    link_text: bool = False,
) -> Content:
    document = parse(raw, media_type, charset, codec=encoding, for_text=True)
    content = Content(source=raw, warnings=document.warnings)
    if document.root is not None:
        _read_head(document.root, content, follow_refresh=selector is None)
    regions = regions_of(document, selector)
    if selector is not None and not regions:
        content.warnings.append(NO_MATCH)
    texts = []
    for region in regions:
        urls, text = links_and_text(region)
        content.urls += urls
        content.url_texts += url_texts(region) if link_text else ()
        texts.append(text)
    content.body = " ".join(" ".join(texts).split())
    return content


def url_texts(region: LexborNode) -> list[tuple[str, str]]:
    """Each link's URL and text. One that shows only pictures has their descriptions."""
    found = []
    for node in region.css("a[href]"):
        text = node.text().strip() or " ".join(i.attrs.sget("alt") for i in node.css("img"))
        found.append((node.attrs.sget("href"), text))
    return found


def _read_head(tree: LexborNode, content: Content, follow_refresh: bool) -> None:
    # Broken markup leaves these in the body, where they count all the same.
    found = tree.css("title,base,meta,svg")
    drawings = {node.mem_id: True for node in found if node.tag == "svg"}
    for node in found:
        attributes = node.attrs
        if node.tag == "title":
            if not content.title and not _is_inside(node, drawings):
                content.title = " ".join(node.text().split())
        elif node.tag == "base":
            content.base = attributes.get("href") if content.base is None else content.base
        elif node.tag == "svg":
            continue
        elif attributes.sget("name").strip().lower() == "keywords":
            content.keywords += (word.strip() for word in attributes.sget("content").split(","))
        elif follow_refresh and attributes.sget("http-equiv").lower() == "refresh":
            refresh = _REFRESH.match(attributes.sget("content"))
            content.urls += refresh.groups() if refresh else ()
    if not content.title and (heading := tree.css_first("h1")):
        content.title = " ".join(heading.text().split())


def _is_inside(node: LexborNode, known: dict[int, bool]) -> bool:
    """Whether an ancestor is true in `known`, which keeps the answers so that none is met twice."""
    path = []
    parent = node.parent
    while parent is not None and parent.mem_id not in known:
        path.append(parent.mem_id)
        parent = parent.parent
    answer = parent is not None and known[parent.mem_id]
    known.update(dict.fromkeys(path, answer))
    return answer


def regions_of(document: Document, selector: str | None) -> list[LexborNode]:
    """The outermost elements that match, or else the body."""
    if selector is None or document.root is None:
        return [body] if (body := document.body) else []
    matches = {node.mem_id: node for node in document.root.css(selector)}
    known = dict.fromkeys(matches, True)
    return [node for node in matches.values() if not _is_inside(node, known)]
