"""A CommonMark parser that also knows Obsidian's wikilinks, tags, comments and maths."""

import re
from collections.abc import Callable
from functools import cache

from markdown_it import MarkdownIt
from markdown_it.rules_block import StateBlock, blockquote, html_block
from markdown_it.rules_inline import StateInline
from mdit_py_plugins.footnote import footnote_plugin

from hyperfile_blade.formats.pages.content import Syntax

# A list takes two levels, one for itself and one for its item.
MAX_MARKDOWN_LEVELS = 100

WIKILINK = re.compile(r"\[\[((?:[^\[\]\n]|\[[^\[\]\n]*+\])++)\]\]")
# In "[[1]](url)" the inner brackets are only the text of an ordinary link.
_WIKILINK_ALONE = re.compile(WIKILINK.pattern + r"(?!\([^\s()]*[./#][^\s]{0,2000}\))")
# Beyond ASCII, all but punctuation counts, so that emoji and combining marks stay in a tag.
_TAG_CHARACTER = r"[\w/-]|[^\x00-\xbf\s\u2000-\u200c\u200e-\u206f\u3000-\u303f\uff00-\uff20]"
_TAG = re.compile(rf"(?<![^\s*~=])#((?:{_TAG_CHARACTER})++)")
_COMMENT_MARK = re.compile("(%%)")
_MATHS = re.compile(r"(\$\$[^$]++\$\$|\$(?![\s\d]|\[\[)[^$\n`]++(?<!\s)\$(?!\d))")
_BARE_URL = re.compile(r"https?://[^\s<>\"]+", re.IGNORECASE)
_TABLE_RULE = re.compile(r"^(?=[^\n]*\|)(?=[^\n]*-)[-|: \t]++$", re.MULTILINE)
# A bar between brackets belongs to a link, and one in a comment is hidden.
_TABLE_CELL = re.compile(r"(?:\\.|\[[^\[\]\n]*+\]|<!--[^<\n]*?-->|[^|\n])++")
_ADMONITION = re.compile(r'(?:!!!|\?\?\?\+?) +\w|===[+!]? +"')
_NOT_JSX = re.compile(r"<(?:!--|(?:pre|script|style)[\s>])")
_FIRST_WINDOW_LINES = 8
_OBSIDIAN = Syntax()


def separate_texts(paragraph: str) -> list[str]:
    """The cells of a table, since code and maths end with their cell. Else the whole paragraph."""
    rule = _TABLE_RULE.search(paragraph)
    if not rule or not rule.start():
        return [paragraph]
    header = paragraph.rfind("\n", 0, rule.start() - 1) + 1
    return [paragraph[:header], *_TABLE_CELL.findall(paragraph, header)]


def bare_urls(text: str) -> list[str]:
    """The web addresses in plain text, without the punctuation of the sentence."""
    urls = [url.rstrip(".,;:!?'*_~|]") for url in _BARE_URL.findall(text)]
    return [
        url[:-1] if url.endswith(")") and url.count(")") > url.count("(") else url for url in urls
    ]


def _rule(name: str, pattern: re.Pattern[str]) -> Callable[[StateInline, bool], bool]:
    def match(state: StateInline, silent: bool) -> bool:
        found = pattern.match(state.src, state.pos, state.posMax)
        # While it looks for the end of a link's text, the parser takes any token that starts
        # with a bracket for a nested link, and gives up the outer one.
        if not found or (silent and name == "wikilink"):
            return False
        if not silent:
            state.push(name, "", 0).content = found[1]
        state.pos = found.end()
        return True

    return match


def _admonition(state: StateBlock, start: int, end: int, silent: bool) -> bool:
    """MkDocs indents the text of notes and tabs, which CommonMark would take for code."""
    heading = state.src[state.bMarks[start] + state.tShift[start] : state.eMarks[start]]
    if state.is_code_block(start) or not _ADMONITION.match(heading):
        return False
    state.push("admonition_open", "div", 1)
    state.push("inline", "", 0).content = heading
    state.line = start + 1
    state.blkIndent += 4
    state.md.block.tokenize(state, start + 1, end)
    state.blkIndent -= 4
    state.push("admonition_close", "div", -1)
    return True


def _html_block_in_jsx(state: StateBlock, start: int, end: int, silent: bool) -> bool:
    is_opaque = _NOT_JSX.match(state.src, state.bMarks[start] + state.tShift[start])
    return is_opaque is not None and html_block(state, start, end, silent)


class _Parser(MarkdownIt):
    """Leaves every URL as written, since nothing is rendered."""

    def validateLink(self, url: str) -> bool:  # noqa: N802
        # Otherwise "[1]: [[note]]" would define a reference and link to nothing.
        return not WIKILINK.fullmatch(url)

    def normalizeLink(self, url: str) -> str:  # noqa: N802
        return url


@cache
def markdown_parser(syntax: Syntax = _OBSIDIAN) -> MarkdownIt:
    # Tables stay off. Their rule cuts "[[note|alias]]" in two and drops surplus cells, whereas
    # a table read as a paragraph keeps all its links.
    parser = _Parser("commonmark", {"maxNesting": MAX_MARKDOWN_LEVELS})
    # Otherwise "[^1]: [[note]]" would define a reference and link to nothing.
    parser.use(footnote_plugin, inline=False, move_to_end=False)
    parser.block.ruler.before("fence", "admonition", _admonition)
    interrupted = ["paragraph", "reference", "blockquote", "list"]
    parser.block.ruler.at("blockquote", _windowed_blockquote, {"alt": interrupted})
    if syntax.jsx:
        parser.block.ruler.at("html_block", _html_block_in_jsx, {"alt": interrupted[:3]})
    if not syntax.indented_code:
        parser.disable("code")
    tag = re.compile(syntax.tag_pattern) if syntax.tag_pattern else _TAG
    rules = (
        ("wikilink", _WIKILINK_ALONE, syntax.wikilinks),
        ("tag", tag, syntax.tags),
        ("comment_mark", _COMMENT_MARK, syntax.comments),
        ("maths", _MATHS, syntax.maths),
    )
    for name, pattern, is_used in rules:
        if is_used:
            parser.inline.ruler.before("link", name, _rule(name, pattern))
    return parser


def _windowed_blockquote(state: StateBlock, start: int, end: int, silent: bool) -> bool:
    """After a quote that ended early, shows the rule only as many lines as the next one needs.

    The parser's own rule first marks every line up to the next empty one, since any might continue
    a quoted paragraph. Where each quote ends after a line or two, that is quadratic.
    """
    if not blockquote(state, start, end, True):
        return False
    if silent:
        return True
    # Windows at every level would multiply the work of deeply nested quotes.
    ended_early: dict[int, bool] = state.env.setdefault("quote_ended_early", {})
    window = _FIRST_WINDOW_LINES if ended_early.get(state.level) else end
    first_token = len(state.tokens)
    while True:
        stop = min(start + window, end)
        blockquote(state, start, stop, False)
        if stop == end or state.line < stop:
            break
        del state.tokens[first_token:]
        window *= 4
    ended_early[state.level] = state.line < end and not state.isEmpty(state.line)
    return True
