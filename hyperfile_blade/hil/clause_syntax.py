"""The syntax tree of clauses and columns, and the methods of the grammar's rules that build it."""

from dataclasses import dataclass
from typing import Any

from lark import Token, Transformer, v_args

from hyperfile_blade.hil import syntax


@dataclass(frozen=True)
class Key:
    of: "Column | None"  # None for `.key`.
    key: str
    at: int


@dataclass(frozen=True)
class Call:
    """Of a function, or of an operator."""

    function: str
    arguments: tuple["Column | syntax.Pattern", ...]
    at: int


@dataclass(frozen=True)
class Item:
    column: "Column"
    name: syntax.Name | None = None
    descending: bool = False


@dataclass(frozen=True)
class Clause:
    word: str
    items: tuple[Item, ...]
    at: int


@dataclass(frozen=True)
class Selected:
    source: "Column"
    clauses: tuple[Clause, ...]


# Among columns, a search may start at any of these.
Column = syntax.Expression | syntax.Constant | Key | Call | Selected

_SPELLINGS = {"≠": "!=", "≤": "<=", "≥": ">=", "−": "-"}


def at_of(token: Token) -> int:
    return token.start_pos or 0


@v_args(inline=True)
class ClauseRules(Transformer[Token, Any]):
    def statement(self, source: Column, *clauses: Clause) -> Column:
        return Selected(source, clauses) if clauses else source

    argument = statement

    def clause(self, word: Token, *parts: Any) -> Clause:
        items = (part if isinstance(part, Item) else Item(part) for part in parts)
        return Clause(str(word), tuple(items), at_of(word))

    def named(self, column: Column, name: Token | None) -> Item:
        return Item(column, syntax.Name(str(name), at_of(name)) if name else None)

    def sorted_by(self, column: Column, direction: Token | None) -> Item:
        return Item(column, descending=direction == "desc")

    def any_of(self, *columns: Column) -> Call:
        return Call("or", columns, 0)

    def all_of(self, *columns: Column) -> Call:
        return Call("and", columns, 0)

    def opposite(self, word: Token, column: Column) -> Call:
        return Call("not", (column,), at_of(word))

    def is_null(self, column: Column, word: Token, negation: Token | None) -> Call:
        test = Call("is null", (column,), at_of(word))
        return self.opposite(negation, test) if negation else test

    def operation(self, left: Column, operator: Token, right: Column) -> Call:
        return Call(_SPELLINGS.get(operator, str(operator)), (left, right), at_of(operator))

    def negative(self, sign: Token, column: Column) -> Call:
        return self.operation(syntax.Constant(0, at_of(sign)), sign, column)

    def call(self, name: Token, *arguments: Any) -> Call:
        return Call(str(name), arguments, at_of(name))
