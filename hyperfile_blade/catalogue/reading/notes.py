"""From Markdown to HTML, in the syntax that the import read it in."""

import re
from collections.abc import Callable, Sequence
from functools import cache
from html import escape
from typing import Any

from markdown_it import MarkdownIt
from markdown_it.token import Token

from hyperfile_blade.formats.pages.content import Syntax
from hyperfile_blade.formats.pages.markdown import has_too_many_open_brackets
from hyperfile_blade.formats.pages.obsidian import WIKILINK, markdown_parser

# The parser is in Python, and takes about a second for this much.
LONGEST_NOTE = 300_000

_TABLE_ROW = re.compile(r"^[ \t>]*\|.*", re.MULTILINE)
_BARE_BAR = re.compile(r"(?<!\\)\|")
_BARE_URL = re.compile(r"(https?://[^\s<>\"]*[^\s<>\".,;:!?')*_~|\]])")
_CALLOUT = re.compile(r"\[!(\w+)\][+-]?(.*)")
_TASKS = {"[ ] ": "☐ ", "[x] ": "☑ ", "[X] ": "☑ "}


def to_html(text: str, syntax: Syntax, label_first: bool) -> str:
    if any(map(has_too_many_open_brackets, text.split("\n\n"))):
        return f"<pre>{escape(text)}</pre>"
    # A table's rule would cut "[[note|label]]" in two.
    text = _TABLE_ROW.sub(lambda row: WIKILINK.sub(_with_bars_escaped, row[0]), text)
    parser, notes = _renderer(syntax), {"label_first": label_first}
    tokens = parser.parse(text, notes)
    inline = [child for token in tokens for child in token.children or ()]
    marks = [token for token in inline if token.type == "comment_mark"]
    for opening, closing in zip(marks[::2], marks[1::2], strict=False):
        opening.content, closing.content = "<!--", "-->"
    return str(parser.renderer.render(tokens, parser.options, notes))


def _with_bars_escaped(link: re.Match[str]) -> str:
    return _BARE_BAR.sub(r"\\|", link[0])


def _wikilink(token: Token, notes: dict[str, Any]) -> str:
    first, bar, second = token.content.partition("|")
    label = first if notes["label_first"] or not (bar and second) else second
    return f'<a href="" data-wikilink="{escape(token.content)}">{escape(label)}</a>'


def _text(_: Any, tokens: Sequence[Token], at: int, *__: Any) -> str:
    text = tokens[at].content
    if at == 0 and (callout := _CALLOUT.match(text)):
        return f"<b>{escape(callout[2].strip() or callout[1].capitalize())}</b><br>"
    if at == 0 and text[:4] in _TASKS:
        text = _TASKS[text[:4]] + text[4:]
    if at + 1 < len(tokens) and tokens[at + 1].type == "wikilink":
        text = text.removesuffix("!")
    if tokens[at].level and any(token.type == "link_open" for token in tokens[max(0, at - 2) : at]):
        return escape(text)
    parts = map(escape, _BARE_URL.split(text))
    return "".join(f'<a href="{p}">{p}</a>' if n % 2 else p for n, p in enumerate(parts))


_RULES: dict[str, Callable[[Token, dict[str, Any]], str]] = {
    "wikilink": _wikilink,
    "tag": lambda token, _: (
        f'<a href="" data-tag="{escape(token.content)}">#{escape(token.content)}</a>'
    ),
    "maths": lambda token, _: f"<code>{escape(token.content)}</code>",
    "comment_mark": lambda token, _: token.content,
    "admonition_open": lambda *_: "<blockquote>",
    "admonition_close": lambda *_: "</blockquote>",
    "footnote_ref": lambda token, _: '<sup><a href="#note-{0}">{0}</a></sup>'.format(
        escape(token.meta["label"])
    ),
    "footnote_reference_open": lambda token, _: '<dl id="note-{0}"><dt>{0}<dd>'.format(
        escape(token.meta["label"])
    ),
    "footnote_reference_close": lambda *_: "</dl>",
}


@cache
def _renderer(syntax: Syntax) -> MarkdownIt:
    # A parser of its own, since the import's is shared and must not learn tables.
    parser = markdown_parser.__wrapped__(syntax).enable(["table", "strikethrough"])
    parser.add_render_rule("text", _text)
    for name in _RULES:
        parser.add_render_rule(name, _rendered)
    return parser


def _rendered(_: Any, tokens: Sequence[Token], at: int, __: Any, notes: dict[str, Any]) -> str:
    return _RULES[tokens[at].type](tokens[at], notes)
