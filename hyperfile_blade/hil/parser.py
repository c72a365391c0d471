"""Text to syntax tree."""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

from lark import Lark, Token, UnexpectedCharacters, UnexpectedToken, v_args

from hyperfile_blade.bundled import bundled
from hyperfile_blade.errors import DataError, QueryError
from hyperfile_blade.hil import keywords, limits, literals, syntax, syntax_errors
from hyperfile_blade.hil.clause_parser import ClauseRules
from hyperfile_blade.hil.clause_parser import at_of as _at
from hyperfile_blade.hil.saved_parser import parser_for
from hyperfile_blade.hil.syntax import (
    Column,
    Constant,
    Key,
    Name,
    Parameter,
    Pattern,
    Selected,
    Value,
    Variable,
)
from hyperfile_blade.kinds import Scalar
from hyperfile_blade.values import checked_text

_OPERATORS: dict[str, syntax.Operator] = {
    "!=": "!=",
    "≠": "!=",
    "<": "<",
    "<=": "<=",
    "≤": "<=",
    ">": ">",
    ">=": ">=",
    "≥": ">=",
}


class _BadTokenError(Exception):
    def __init__(self, reason: str, token: Token) -> None:
        self.reason, self.at = reason, _at(token)


def _read(convert: Callable[[str], Scalar], token: Token, skip: int = 0) -> Any:
    try:
        return convert(token[skip:])
    except DataError as error:
        raise _BadTokenError(str(error), token) from None


def _count(token: Token) -> int:
    digits = token.lstrip("0") or "0"
    if len(digits) > 9 or int(digits) > limits.MAX_REPEAT:
        reason = f"a repeat count is at most {limits.MAX_REPEAT:,}; use * for any number"
        raise _BadTokenError(reason, token)
    return int(digits)


@v_args(inline=True)
class _TreeBuilder(ClauseRules):
    """One method for each rule of the grammar."""

    def query(self, *parts: Any) -> tuple[Any, Any, Any]:
        return parts[:-2], parts[-2], parts[-1]

    def definition(self, name: Token, _: Token, statement: Column) -> tuple[Name, Column]:
        return self.bare_name(name), statement

    def enclosed(self, statement: Column) -> Column:
        """In parentheses, a query with clauses is only a set."""
        return syntax.Filtered(statement, ()) if isinstance(statement, Selected) else statement

    def expression(self, first: syntax.Expression, *rest: Any) -> syntax.Expression:
        operators: list[Any] = [
            "minus" if token.type == "DASH" else token.type.lower() for token in rest[::2]
        ]
        pairs = tuple(zip(operators, rest[1::2], strict=True))
        return syntax.Combined(first, pairs) if rest else first

    def filtered(self, source: syntax.Expression, *filters: Any) -> syntax.Expression:
        return syntax.Filtered(source, filters) if filters else source

    inner_expression = expression
    inner_filtered = filtered

    def key_of(self, of: Column | None, token: Token) -> Key:
        key = _read(literals.value_of, token, skip=1) if token[1] in "\"'" else token[1:]
        return Key(of, key, _at(token))

    def own_key(self, token: Token) -> Key:
        return self.key_of(None, token)

    def within(self, word: Token, members: Name | Parameter) -> syntax.Within:
        return syntax.Within(members, _at(word))

    def root(self, _: Token) -> syntax.Root:
        return syntax.Root()

    def listed(self, _: Token, *objects: Name | Parameter) -> syntax.Listed:
        return syntax.Listed(objects)

    def literal_triple(self, selector: syntax.Selector) -> syntax.Selector:
        return selector

    def bare_name(self, token: Token) -> Name:
        return Name(str(token), _at(token), is_bare=True)

    type_name = bare_name

    def quoted_name(self, token: Token) -> Name:
        return Name(_read(literals.value_of, token, skip=1), _at(token))

    def parameter(self, token: Token) -> Parameter:
        return Parameter(token[1:], _at(token))

    def variable(self, token: Token) -> Variable:
        return Variable(str(token), _at(token))

    def constant(self, token: Token) -> Constant:
        return Constant(_read(literals.value_of, token), _at(token))

    def keep(self, test: syntax.Test) -> syntax.Keep:
        return syntax.Keep(test)

    def follow_variable(self, arrow: Token, name: Token) -> syntax.FollowVariable:
        return syntax.FollowVariable(Variable(str(name), _at(name)), arrow.type == "EXTEND")

    def follow_key(
        self, arrow: Token, way: Token | None, key: Pattern, test: syntax.Test | None
    ) -> syntax.FollowKey:
        direction: Any = "forward" if way is None else str(way)
        return syntax.FollowKey(key, direction, arrow.type == "EXTEND", _at(arrow), test)

    def branch(self, *steps: syntax.Step) -> tuple[syntax.Step, ...]:
        return steps

    def repeat(self, bracket: Token, *parts: Any) -> syntax.Repeat:
        least, most = parts[-1]
        branches = parts[:-1:2]
        steps = branches[0] if len(branches) == 1 else (syntax.Branches(branches),)
        return syntax.Repeat(steps, least, most, _at(bracket))

    def zero_or_more(self, _: Token) -> tuple[int, None]:
        return 0, None

    def one_or_more(self, _: Token) -> tuple[int, None]:
        return 1, None

    def exactly(self, count: Token) -> tuple[int, int]:
        return _count(count), _count(count)

    def at_most(self, most: Token) -> tuple[int, int]:
        return 0, _count(most)

    def between(self, least: Token, most: Token | None) -> tuple[int, int | None]:
        if most is not None and _count(least) > _count(most):
            raise _BadTokenError(f"the counts run backwards; write {most}..{least}", least)
        return _count(least), None if most is None else _count(most)

    def test(self, *tests: syntax.Test) -> syntax.Or:
        return syntax.Or(tests)

    def conjunction(self, *tests: syntax.Test) -> syntax.And:
        return syntax.And(tests)

    basic_test = test
    basic_conjunction = conjunction

    def basic_filter(self, test: syntax.Test) -> syntax.BasicFilter:
        return syntax.BasicFilter(test)

    def negated(self, _: Token, test: syntax.Test) -> syntax.Not:
        return syntax.Not(test)

    def selector(self, type_: Any, key: Pattern, data: Pattern) -> syntax.Selector:
        return syntax.Selector(type_, key, data)

    def anything(self, token: Token) -> Pattern:
        return Pattern(_at(token))

    any_end = anything

    def retrieve(self, name: Token) -> Pattern:
        return Pattern(_at(name), retrieves=str(name))

    def equal(self, value: Value | Variable) -> Pattern:
        return Pattern(value.at, (("=", value),))

    def compare(self, operator: Token, value: Value | Variable) -> Pattern:
        return Pattern(_at(operator), ((_OPERATORS[operator], value),))

    def range(self, low: Value, high: Value | None) -> Pattern:
        return Pattern(low.at, ((">=", low),) if high is None else ((">=", low), ("<=", high)))

    def up_to(self, high: Value) -> Pattern:
        return Pattern(high.at, (("<=", high),))

    def regex(self, token: Token) -> Pattern:
        body, _, flag = _read(checked_text, token, skip=1).rpartition("/")
        return Pattern(_at(token), (("~*" if flag else "~", Constant(body, _at(token))),))

    def matches(self, word: Token, words: Value) -> Pattern:
        return Pattern(_at(word), (("matches", words),))

    def matches_any(self, word: Token, words: Value) -> Pattern:
        return Pattern(_at(word), (("matches any", words),))

    def given_regex(self, tilde: Token, regex: Value) -> Pattern:
        return Pattern(_at(tilde), (("~", regex),))

    def one_of(self, word: Token, *values: Value) -> Pattern:
        return Pattern(_at(word), (("in", syntax.Choices(values, _at(word))),))

    def one_of_given(self, word: Token, token: Token) -> Pattern:
        return Pattern(_at(word), (("in", syntax.Choices(self.parameter(token), _at(word))),))

    def bind(self, token: Token) -> Pattern:
        return Pattern(_at(token), binds=token[1:])

    def bind_different(self, variable: Variable, _: Token, token: Token) -> Pattern:
        return Pattern(variable.at, (("!=", variable),), binds=token[1:])


class _Survey:
    """Watches the tokens go by, for the nesting limit and for the parameters and types in use."""

    def __init__(self) -> None:
        self.parameters: set[str] = set()
        self.types: list[Name | Parameter] = []
        self._depths = [0]
        self._negations = 0
        self._recent: list[Token] = []

    def see(self, token: Token) -> None:
        if token.type == "NOT":
            self._negations += 1
        elif token.type in ("_OPEN", "OPEN_BRACKET"):
            self._depths.append(self._depths[-1] + self._negations + 1)
            self._negations = 0
        elif token.type in ("_CLOSE", "_CLOSE_BRACKET") and len(self._depths) > 1:
            self._depths.pop()
        elif token.type == "PARAMETER":
            self.parameters.add(token[1:])
        elif token.type == "COMMA" and self._opens_selector():
            named = self._recent[-1]
            if named.type == "NAME":
                self.types.append(Name(str(named), _at(named)))
            elif named.type == "PARAMETER":
                self.types.append(Parameter(named[1:], _at(named)))
        if self._depths[-1] + self._negations > limits.MAX_NESTING:
            reason = f"brackets, parentheses and 'not' nest at most {limits.MAX_NESTING} deep"
            raise _BadTokenError(reason, token)
        self._recent = [*self._recent[-2:], token]

    def _opens_selector(self) -> bool:
        before = [token.type for token in self._recent[:-1]]
        return before[-1:] == ["_OPEN"] and before[0] not in ("ONE_OF", "FUNCTION")


@cache
def _lark() -> Lark:
    grammar = (bundled("grammar") / "hil.lark").read_text("utf-8")
    return parser_for(grammar, "query", _TreeBuilder())


@lru_cache(maxsize=256)
def parse(text: str) -> syntax.Query:
    if len(text) > limits.MAX_LENGTH:
        raise QueryError(
            f"a query has at most {limits.MAX_LENGTH:,} characters, and this one has "
            f"{len(text):,}; pass long values and lists of objects as parameters"
        )
    parser = _lark().parse_interactive(text)
    survey = _Survey()
    try:
        for token in keywords.settled(parser.iter_parse(), text):
            survey.see(token)
        definitions, expression, target = parser.feed_eof()  # type: ignore[no-untyped-call]
    except _BadTokenError as error:
        raise QueryError(error.reason, text, error.at) from None
    except (UnexpectedCharacters, UnexpectedToken) as error:
        expected = parser.accepts()  # type: ignore[no-untyped-call]
        raise syntax_errors.explain(error, expected, text) from None
    parameters, types = frozenset(survey.parameters), tuple(survey.types)
    return syntax.Query(text, definitions, expression, target, parameters, types)
