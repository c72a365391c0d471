"""A query after checking: types resolved, kinds known, and the follow rule made explicit."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from hyperfile_blade.hil.clauses import Clauses, Column
from hyperfile_blade.hil.conditions import Field, Match, Operand, Within
from hyperfile_blade.hil.expression import Expression as Expression
from hyperfile_blade.hil.syntax import Operator, SetOperator
from hyperfile_blade.kinds import TupleType

# `->title` acts as a variable that only the caller reads. This prefix keeps it apart from `?title`.
RETRIEVED = "->"


@dataclass(frozen=True)
class Read:
    field: Field
    operator: Operator
    variable: str


@dataclass(frozen=True)
class Selector:
    # The part that does not depend on variables.
    match: Match
    reads: tuple[Read, ...] = ()
    binds: tuple[tuple[Field, str], ...] = ()


@dataclass(frozen=True)
class And:
    tests: tuple["Test", ...]


@dataclass(frozen=True)
class Or:
    tests: tuple["Test", ...]


@dataclass(frozen=True)
class Not:
    test: "Test"


Test = Selector | Within | And | Or | Not
PASS = And(())


def selectors_in(test: Test, *, negated_too: bool = True) -> Iterator[Selector]:
    if isinstance(test, Selector):
        yield test
    elif isinstance(test, And | Or):
        for part in test.tests:
            yield from selectors_in(part, negated_too=negated_too)
    elif isinstance(test, Not) and negated_too:
        yield from selectors_in(test.test)


@dataclass(frozen=True)
class Links:
    """From an object to what this field of its matching triples points to, or the reverse."""

    match: Match
    field: Field = "data"
    backward: bool = False


@dataclass(frozen=True)
class Follow:
    along: Links | str  # A string is a variable.
    extends: bool


@dataclass(frozen=True)
class Repeat:
    steps: tuple["Step", ...]
    least: int
    most: int | None


@dataclass(frozen=True)
class Branches:
    """What each of these sequences gives. `^both` is one branch for each direction."""

    branches: tuple[tuple["Step", ...], ...]


Step = Test | Follow | Branches | Repeat


def sets_tested(steps: Iterable[Step]) -> Iterator[Within]:
    for step in steps:
        if isinstance(step, Within):
            yield step
        elif isinstance(step, Not):
            yield from sets_tested([step.test])
        elif isinstance(step, And | Or | Repeat):
            yield from sets_tested(step.steps if isinstance(step, Repeat) else step.tests)
        elif isinstance(step, Branches):
            yield from sets_tested(inner for branch in step.branches for inner in branch)


@dataclass(frozen=True)
class Stored(Expression):
    object: Operand


@dataclass(frozen=True)
class Root(Expression):
    pass


@dataclass(frozen=True)
class Listed(Expression):
    objects: tuple[Operand, ...]


@dataclass(frozen=True)
class OneTriple(Expression):
    type: TupleType
    key: Operand
    data: Operand


@dataclass(frozen=True)
class Narrowed(Expression):
    source: Expression
    test: Test


@dataclass(frozen=True)
class Piped(Expression):
    source: Expression
    steps: tuple[Step, ...]


@dataclass(frozen=True)
class Combined(Expression):
    first: Expression
    rest: tuple[tuple[SetOperator, Expression], ...]


@dataclass(frozen=True, eq=False)
class Defined(Expression):
    """A named set, which is computed once however often it is used."""

    name: str
    expression: Expression = field(repr=False)


@dataclass(frozen=True)
class Held(Expression):
    """The objects among a column's values."""

    values: Column


@dataclass(frozen=True)
class Selected(Expression):
    source: Expression
    clauses: Clauses


@dataclass
class Mentions:
    """What must be looked up or validated when the query runs, with its offset in the text."""

    operands: dict[Operand, int] = field(default_factory=dict)
    regexes: dict[str, int] = field(default_factory=dict)
    # The parameters that hold one.
    given_regexes: dict[str, int] = field(default_factory=dict)
    retrieved: dict[str, int] = field(default_factory=dict)
    # The keys that columns read, and the parameters after `limit` and `offset`.
    keys: dict[str, int] = field(default_factory=dict)
    counts: dict[Operand, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Query:
    text: str
    expression: Expression
    mentions: Mentions
    # Whether it ends in clauses, and so gives rows.
    has_clauses: bool = False
