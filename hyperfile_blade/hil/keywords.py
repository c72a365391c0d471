"""Words that are a keyword or a variable's name, depending on the rest of the query."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache

from lark import Token

_SPACE = r"(?:\s|#[^\n]*\n)*"
_WORDS = re.compile(rf"""{_SPACE}(?:["':]|any\b)""")
# No selector starts like this.
_KEYS = re.compile(rf"""{_SPACE}(?::|\({_SPACE}["')])""")
_BINDS_IN = re.compile(r"\?in\b")
# Strings, regular expressions and comments come first, so that nothing inside them counts.
_BINDS_TRUTH = re.compile(
    r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|[,^↑]\s*/(?:[^/\\]|\\.)*/|#[^\n]*|\?(true|false)\b""",
    re.S,
)


def settled(tokens: Iterable[Token], text: str) -> Iterator[Token]:
    """The tokens, each changed in place before the parser takes it."""
    after_arrow = False
    for token in tokens:
        if after_arrow and _is_variable(token, text):
            token.type = "NAME"
        if token.type == "BOOLEAN" and token in _bound_truths(text):
            token.type = "NAME"
        after_arrow = token.type in ("REPLACE", "EXTEND")
        yield token


@lru_cache(maxsize=1)
def _bound_truths(text: str) -> set[str]:
    return set(_BINDS_TRUTH.findall(text))


def _is_variable(token: Token, text: str) -> bool:
    end = token.end_pos or 0
    if token.type == "MATCHES":
        return not _WORDS.match(text, end)
    # `^in (:a, :b, :c)` might be a variable and then a basic filter.
    return token.type == "ONE_OF" and not _KEYS.match(text, end) and bool(_BINDS_IN.search(text))
