"""The methods of the grammar's rules that build the syntax tree of clauses and columns."""

from typing import Any

from lark import Token, Transformer, v_args

from hyperfile_blade.hil import syntax
from hyperfile_blade.hil.syntax import Call, Clause, Column, Item, Selected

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
