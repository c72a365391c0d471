"""Lark's account of a syntax error, in a user's words."""

import re
from collections.abc import Set

from lark import UnexpectedCharacters, UnexpectedToken

from hyperfile_blade.errors import QueryError
from hyperfile_blade.kinds import KINDS, SCALAR_KINDS
from hyperfile_blade.values import describe

# In the order in which a message lists them.
_TERMINALS = {
    "COMMA": "','",
    "_CLOSE": "')'",
    "_CLOSE_BRACKET": "']'",
    "RBRACE": "'}'",
    "VBAR": "'|'",
    "OPEN_BRACKET": "'['",
    "_OPEN": "'('",
    "LBRACE": "'{'",
    "NAME": "a name",
    "KEY": ".key",
    "QUOTED_NAME": '@"name"',
    "ROOT": "Root",
    **{KINDS[kind].column.upper(): KINDS[kind].noun for kind in SCALAR_KINDS},
    "PARAMETER": ":parameter",
    "ANY": "'?'",
    "BIND": "?Variable",
    "REGEX": "/regex/",
    "MATCHES": "'matches'",
    "_ANY_WORD": "'any'",
    "WITHIN": "'in'",
    "TILDE": "'~'",
    "ONE_OF": "'in'",
    "DIFFERS": "'!='",
    "ORDER": "a comparison",
    "STAR": "'*'",
    "PLUS": "'+'",
    "COUNT": "a repeat count",
    "_DOTS": "'..'",
    "REPLACE": "'^'",
    "EXTEND": "'^^'",
    "BACK": "'back'",
    "BOTH": "'both'",
    "_WITH": "'with'",
    "_AND": "'and'",
    "_OR": "'or'",
    "NOT": "'not'",
    "UNION": "'union'",
    "INTERSECT": "'intersect'",
    "MINUS": "'minus'",
    "IS": "'is'",
    "_NULL": "'null'",
    "_AS": "'as'",
    "_BY": "'by'",
    "DIRECTION": "'asc', 'desc'",
    "SELECT": "a clause",
    "SEMICOLON": "';'",
    "_ARROW": "'->'",
    "$END": "the end of the query",
}
_NAME_PUNCTUATION = "./%"
_LIST_WITHOUT_PARENTHESES = re.compile(r"""[,^↑]\s*in(?:\s*["'\[{]|\s+\w)\Z""")
_KEYWORD = re.compile(
    r"(?:union|intersect|minus|and|or|not|back|both|with|in"
    r"|each|where|group|select|order|by|limit|offset|as|asc|desc|is|null)\b",
    re.IGNORECASE,
)


def explain(
    error: UnexpectedCharacters | UnexpectedToken, expected: Set[str], text: str
) -> QueryError:
    if isinstance(error, UnexpectedCharacters):
        at, found = error.pos_in_stream or 0, describe(error.char)
    elif error.token.type == "$END":
        at, found = len(text.rstrip()), "end of the query"
    else:
        at, found = error.token.start_pos or 0, describe(str(error.token))
    if isinstance(error, UnexpectedCharacters):
        if text.startswith(('"', "'", '@"', "@'"), at):
            return QueryError("this string has no closing quote", text, at)
        if error.char == "/" and "REGEX" in expected:
            return QueryError("this regular expression has no closing '/'", text, at)
    *others, last = [shown for name, shown in _TERMINALS.items() if name in expected]
    choices = f"{', '.join(others)} or {last}" if others else last
    return QueryError(
        f"unexpected {found}; expected {choices}{_hint(text, at, expected)}", text, at
    )


def _hint(text: str, at: int, expected: Set[str]) -> str:
    if _LIST_WITHOUT_PARENTHESES.search(text, max(0, at - 20), at + 1):
        return '. The values after in are written in ("a", "b") or in :parameter'
    if text.startswith("|", at) and text[:at].rstrip().endswith(("union", "∪")):
        return '. Filters are joined in brackets, as in [ | ^"a" union | ^"b" ]1'
    if 0 < at < len(text) and text[at] in _NAME_PUNCTUATION and text[at - 1].isalnum():
        return '. A name with punctuation is written @"index.html"'
    if text.startswith("==", at - 1):
        return ". One '=' compares"
    if text.startswith("*", at) and "FUNCTION" in expected:
        return ". Write 'it' for each row's object, as in count(it)"
    if text.startswith("|", at) and "SELECT" in expected:
        return '. Among columns a search stands in parentheses, as in (it | ^"link")'
    if text.startswith("-", at) and "MINUS" in expected and "DASH" not in expected:
        return ". Among columns, write 'minus' for sets"
    if text.startswith(("“", "”", "„", "‘", "’", "@“"), at):
        return '. Write straight quotes, as in "text"'
    if text.startswith(('"', "'"), at) and "QUOTED_NAME" in expected:
        return '. An object is named with @ before the quotes, as in @"index.html"'
    if (word := _KEYWORD.match(text, at)) and not word[0].islower():
        return f". Write {word[0].lower()!r} in lower case"
    return ""
