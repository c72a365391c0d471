"""Reads a Markdown note: its title, links and tags, wherever they are not code or comment."""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import accumulate
from typing import Any

from markdown_it import MarkdownIt
from markdown_it.common.utils import normalizeReference
from markdown_it.token import Token

from hyperfile_blade.formats.markup.charsets import decode
from hyperfile_blade.formats.markup.document import Document, parse_html
from hyperfile_blade.formats.markup.errors import UnreadablePageError
from hyperfile_blade.formats.markup.text import links_and_text
from hyperfile_blade.formats.notices import UNSTORABLE
from hyperfile_blade.formats.pages.content import Content, NoteLink, Syntax
from hyperfile_blade.formats.pages.front_matter import read_front_matter
from hyperfile_blade.formats.pages.html import url_texts
from hyperfile_blade.formats.pages.obsidian import (
    MAX_MARKDOWN_LEVELS,
    WIKILINK,
    bare_urls,
    markdown_parser,
    separate_texts,
)
from hyperfile_blade.values import describe, storable_text

# Each open bracket makes the parser look far ahead for its partner.
MAX_OPEN_BRACKETS = 1000

_BRACKET = re.compile(r"[\[\]]")
_CODE_TAGS = ("code", "pre", "kbd", "samp", "script", "style")
_CODE_TAG = re.compile(rf"<(/?)(?:{'|'.join(_CODE_TAGS)})[\s>]", re.IGNORECASE)
_LINKING_TAG = re.compile(r"<(?:a|area|iframe)\s", re.IGNORECASE)
# Text with none of these holds no link, tag or comment, and need not be parsed.
_NOTEWORTHY = re.compile(r"[\[<#]|%%|://")
# What is left as text of a link whose target holds spaces.
_TEMPLATE_LINK = re.compile(r"\]\(\{[{%]")
_SPACED_LINK = re.compile(r"\]\(([^\s()]++ [^()\n]{1,300}?\.md)[#)]")


def note_text(raw: bytes, encoding: str | None, warnings: list[str]) -> str:
    decoded, decoding = decode(raw, encoding)
    text = storable_text(decoded)
    if decoding.doubt:
        warnings.append(decoding.doubt)
    if text != decoded:
        warnings.append(UNSTORABLE)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def parse_markdown(
    raw: bytes, encoding: str | None, syntax: Syntax, rewrite: Callable[[Content], str]
) -> Content:
    """`rewrite` gives the body as Markdown of this syntax."""
    content = Content()
    content.body = read_front_matter(note_text(raw, encoding, content.warnings), content)
    references: dict[str, Any] = {}
    try:
        source = rewrite(content)
        content.source = source.encode(errors="replace")
        found = _tokens(source, markdown_parser(syntax), references, content)
        tokens = _outside_comments(list(found))
    except RecursionError:
        raise UnreadablePageError("its Markdown is nested too deeply") from None
    _collect(tokens, references.get("references", {}), content)
    return content


def _tokens(
    source: str, parser: MarkdownIt, references: dict[str, Any], content: Content
) -> Iterator[Token]:
    """Inline tokens in reading order, with those that open and close a first-level heading."""
    blocks: list[Token] = []
    parser.block.parse(source, parser, references, blocks)
    is_heading = False
    for block in blocks:
        if block.level >= MAX_MARKDOWN_LEVELS - 1:
            content.warnings.append(
                f"lists and quotes nest more than {MAX_MARKDOWN_LEVELS} levels deep; "
                "links from there on may be missing"
            )
        if block.tag == "h1" and block.level == 0:
            is_heading = block.nesting > 0
            yield block
        elif block.type == "html_block":
            yield from _html_tokens(block.content, parser, content)
        elif block.type == "inline" and (is_heading or _NOTEWORTHY.search(block.content)):
            for text in separate_texts(block.content):
                if is_heading or _NOTEWORTHY.search(text):
                    inline = _parse_inline(text, parser, references, content)
                    yield from _inline_tokens(inline, parser, content)


def _parse_inline(
    text: str, parser: MarkdownIt, references: dict[str, object], content: Content
) -> list[Token]:
    if has_too_many_open_brackets(text):
        content.warnings.append(
            f"a paragraph has more than {MAX_OPEN_BRACKETS:,} open brackets, "
            "so only its wikilinks are read"
        )
        return [Token("wikilink", "", 0, content=inside) for inside in WIKILINK.findall(text)]
    return parser.inline.parse(text, parser, references, [])


def has_too_many_open_brackets(text: str) -> bool:
    if text.count("[") <= MAX_OPEN_BRACKETS:
        return False
    steps = (1 if bracket == "[" else -1 for bracket in _BRACKET.findall(text))
    return max(accumulate(steps, lambda depth, step: max(depth + step, 0))) > MAX_OPEN_BRACKETS


def _inline_tokens(
    tokens: Iterable[Token], parser: MarkdownIt, content: Content
) -> Iterator[Token]:
    in_code = False
    for token in tokens:
        if token.type != "html_inline":
            if not in_code:
                yield token
        elif found := _CODE_TAG.match(token.content):
            in_code = not found[1]
        elif _LINKING_TAG.match(token.content):
            # The text of such a link follows as tokens of its own.
            for link in _html_tokens(token.content, parser, content):
                link.meta["is_open"] = token.content[2].isspace()
                yield link
        elif token.content.lower() == "</a>":
            yield Token("link_close", "a", -1)


def _html_tokens(markup: str, parser: MarkdownIt, content: Content) -> Iterator[Token]:
    """HTML runs on to the next empty line, so it often takes in Markdown that has links."""
    body = Document(parse_html(markup.encode(), for_text=True), is_html=True).body
    if body is None:
        return
    urls, text = links_and_text(body, _CODE_TAGS)
    texts = url_texts(body)
    shown = {url for url, _ in texts}
    for url, label in (*texts, *((url, "") for url in urls if url not in shown)):
        meta = {"is_open": False}
        yield Token("link_open", "a", 1, {"href": url}, content=label, markup="html", meta=meta)
    if _NOTEWORTHY.search(text):
        yield from (t for t in _parse_inline(text, parser, {}, content) if t.type != "tag")


def _outside_comments(tokens: list[Token]) -> list[Token]:
    """Drops all between "%%" and "%%". A last mark with no partner is only text."""
    kept: list[Token] = []
    opened_at = None
    for token in tokens:
        if token.type != "comment_mark":
            kept.append(token)
        elif opened_at is None:
            opened_at = len(kept)
        else:
            del kept[opened_at:]
            opened_at = None
    return kept


def _collect(tokens: list[Token], definitions: dict[str, Any], content: Content) -> None:
    heading: list[str] | None = None
    in_link = False
    for at, token in enumerate(tokens):
        if token.type == "heading_open":
            heading = []
        elif token.type == "heading_close":
            content.title = content.title or " ".join("".join(heading or ()).split())
            heading = None
        elif heading is not None:
            heading.append(_shown(token))
        if token.type in ("link_open", "link_close"):
            in_link = token.type == "link_open" and token.markup != "html"
        if token.type == "tag" and not token.content.isdigit() and not in_link:
            content.keywords.append(token.content)
        if token.type == "text":
            content.warnings += _failed_links(token.content)
        content.note_links += _links(token, in_link, _label(tokens, at), definitions)


def _label(tokens: list[Token], at: int) -> str:
    """The text of the link that opens here."""
    if tokens[at].type != "link_open" or not tokens[at].meta.get("is_open", True):
        return tokens[at].content
    parts: list[str] = []
    for following in range(at + 1, len(tokens)):
        if tokens[following].type in ("link_open", "link_close"):
            return "".join(parts) if tokens[following].type == "link_close" else ""
        parts.append(_shown(tokens[following]))
    return ""


def _failed_links(text: str) -> Iterator[str]:
    if _TEMPLATE_LINK.search(text):
        yield (
            "links that a site generator fills in are left out; "
            "give --dialect, or import the built site"
        )
    elif found := _SPACED_LINK.search(text):
        yield f"{describe(found[1])} is no link, because of its spaces; write <...> around it"


def _links(token: Token, in_link: bool, label: str, definitions: dict[str, Any]) -> list[NoteLink]:
    if token.type == "wikilink":
        defined = definitions.get(normalizeReference(token.content), {}).get("href", "")
        return [NoteLink(token.content, is_wikilink=True, defined=defined)]
    if token.type in ("link_open", "image"):
        url = token.attrs.get("href") or token.attrs.get("src") or ""
        return [NoteLink(str(url), is_wikilink=False, text=label)]
    if token.type == "text" and not in_link:
        return [NoteLink(url, is_wikilink=False) for url in bare_urls(token.content)]
    return []


def _shown(token: Token) -> str:
    if token.type == "wikilink":
        return token.content.rpartition("|")[2]
    if token.type == "tag":
        return f"#{token.content}"
    return " " if token.type.endswith("break") else token.content
