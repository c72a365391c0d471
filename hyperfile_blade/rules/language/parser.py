"""Text to Lark trees, and errors that point into the text."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, Literal, Protocol, TypeVar

from lark import Lark, Token, Tree, UnexpectedCharacters, UnexpectedToken

from hyperfile_blade.bundled import bundled
from hyperfile_blade.errors import DataError, QueryError
from hyperfile_blade.hil import literals
from hyperfile_blade.values import checked_text, describe

_Value = TypeVar("_Value")

# Checking recurses once for each level.
_MAX_DEPTH = 100
_WORDS = ("realm", "class", "vertex", "rule", "for", "is", "when", "ensure", "make", "add")
# In the order in which a message lists them.
_TERMINALS = {
    "COMMA": "','",
    "COLON": "':'",
    "DOT": "'.'",
    "EQUALS": "'='",
    "ORDER": "a comparison",
    "_OPEN": "'('",
    "_CLOSE": "')'",
    "LBRACE": "'{'",
    "RBRACE": "'}'",
    "NAME": "a name",
    "CLASS_NAME": "a class or type",
    "STRING": "a string",
    "NUMBER": "a number",
    "REGEX": "/regex/",
    **{f"_{word.upper()}": f"'{word}'" for word in _WORDS},
    "$END": "the end",
}


class Node(Protocol):
    """A Lark tree. The grammar says which of its children are trees, and which are tokens."""

    data: str
    children: list[Any]

    @property
    def meta(self) -> Any: ...

    def iter_subtrees(self) -> Iterable["Node"]: ...


@dataclass(frozen=True)
class Source:
    """A text, and the file or realm that messages call it."""

    text: str
    origin: str = ""

    def error(self, reason: str, at: Node | Token | int) -> QueryError:
        if isinstance(at, Token):
            at = at.start_pos or 0
        error = QueryError(reason, self.text, at if isinstance(at, int) else at.meta.start_pos)
        if self.origin:
            error.args = (f"{self.origin}, {error}",)
        return error

    def read(self, convert: Callable[[str], _Value], token: Token) -> _Value:
        try:
            return convert(token.removeprefix("@"))
        except DataError as error:
            raise self.error(str(error), token) from None

    def name(self, token: Token) -> str:
        """A key or an object's name, quoted or not."""
        return str(token) if token.type == "NAME" else self.read(literals.value_of, token)


@cache
def _parser() -> Lark:
    folder = bundled("grammar")
    return Lark(
        (folder / "rules.lark").read_text("utf-8"),
        parser="lalr",
        start=["realm", "pattern"],
        import_paths=[str(folder)],
        propagate_positions=True,
    )


@lru_cache(maxsize=256)
def parse(source: Source, start: Literal["realm", "pattern"]) -> Node:
    try:
        tree = _parser().parse(checked_text(source.text), start=start)
    except DataError as error:
        raise source.error(str(error), max(source.text.find("\0"), 0)) from None
    except (UnexpectedCharacters, UnexpectedToken) as error:
        raise _explain(source, error) from None
    level = [tree]
    for _ in range(_MAX_DEPTH):
        level = [child for node in level for child in node.children if isinstance(child, Tree)]
    if level:
        raise source.error(f"an expression has at most {_MAX_DEPTH} steps; split it", level[0])
    return tree


def _explain(source: Source, error: UnexpectedCharacters | UnexpectedToken) -> QueryError:
    text = source.text
    if isinstance(error, UnexpectedCharacters):
        at, found = error.pos_in_stream or 0, describe(error.char)
        if text.startswith(('"', "'", '@"', "@'"), at):
            return source.error("this string has no closing quote", at)
        expected = error.allowed
    else:
        at, found = error.token.start_pos or 0, describe(str(error.token))
        if error.token.type == "$END":
            at, found = len(text.rstrip()), "end of the text"
        expected = error.accepts or error.expected
    *others, last = [shown for name, shown in _TERMINALS.items() if name in expected] or ["a value"]
    choices = f"{', '.join(others)} or {last}" if others else last
    return source.error(f"unexpected {found}; expected {choices}", at)
