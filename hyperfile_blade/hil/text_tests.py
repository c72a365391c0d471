"""What searches texts: selectors with words or a regular expression, and `score`."""

from typing import NamedTuple

from hyperfile_blade.hil.clauses import Argument, Call, Key, Literal
from hyperfile_blade.hil.conditions import Constant, Match, Operand

WORD_SEARCHES = ("matches", "matches any")
PATTERN_SEARCHES = ("~", "~*")


class TextTest(NamedTuple):
    match: Match
    operator: str
    wanted: Operand
    # The one key that it reads, if the selector asks for nothing more.
    key: Operand | None

    @property
    def is_pattern(self) -> bool:
        return self.operator in PATTERN_SEARCHES


def text_test(match: Match) -> TextTest | None:
    for check in match.data:
        searches = check.operator in WORD_SEARCHES + PATTERN_SEARCHES
        if searches and not isinstance(check.against, frozenset):
            return TextTest(match, check.operator, check.against, _only_key(match))
    return None


def is_score(node: Argument) -> bool:
    return isinstance(node, Call) and node.function == "score"


def scoring(call: Call) -> tuple[Operand, Operand]:
    """The key and the words of a call of `score`."""
    key, words = call.arguments
    assert isinstance(key, Key)
    assert isinstance(words, Literal)
    return Constant(key.key, "string"), words.operand


def _only_key(match: Match) -> Operand | None:
    if len(match.key) != 1 or len(match.data) != 1 or match.key[0].operator != "=":
        return None
    key = match.key[0].against
    return None if isinstance(key, frozenset) or key.kind != "string" else key
