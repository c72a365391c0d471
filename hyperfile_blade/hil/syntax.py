"""The syntax tree: a query as it was written. `at` is an offset into the text."""

from dataclasses import dataclass
from typing import Literal

from hyperfile_blade.kinds import Scalar

SetOperator = Literal["union", "intersect", "minus"]
Operator = Literal["=", "!=", "<", "<=", ">", ">=", "in", "~", "~*", "matches", "matches any"]


@dataclass(frozen=True)
class Constant:
    value: Scalar
    at: int


@dataclass(frozen=True)
class Name:
    """Of an object or, in a selector's first field, of a type."""

    name: str
    at: int
    # Only then can it be a named set, or a name in a row.
    is_bare: bool = False


@dataclass(frozen=True)
class Parameter:
    name: str
    at: int


@dataclass(frozen=True)
class Variable:
    name: str
    at: int


Value = Constant | Name | Parameter


@dataclass(frozen=True)
class Choices:
    """What follows `in`: a list of values, or a parameter that holds one."""

    values: tuple[Value, ...] | Parameter
    at: int


@dataclass(frozen=True)
class Pattern:
    """What a field must satisfy, and where its value goes. `?` has neither."""

    at: int
    checks: tuple[tuple[Operator, Value | Variable | Choices], ...] = ()
    binds: str | None = None
    retrieves: str | None = None


@dataclass(frozen=True)
class Selector:
    type: Name | Parameter | Pattern
    key: Pattern
    data: Pattern


@dataclass(frozen=True)
class And:
    tests: tuple["Test", ...]


@dataclass(frozen=True)
class Or:
    tests: tuple["Test", ...]


@dataclass(frozen=True)
class Not:
    test: "Test"


@dataclass(frozen=True)
class Within:
    members: Name | Parameter
    at: int


Test = Selector | Within | And | Or | Not


@dataclass(frozen=True)
class Keep:
    test: Test


@dataclass(frozen=True)
class FollowVariable:
    variable: Variable
    extends: bool


@dataclass(frozen=True)
class FollowKey:
    key: Pattern
    direction: Literal["forward", "back", "both"]
    extends: bool
    at: int
    # What the link's own triples must pass.
    test: Test | None = None


@dataclass(frozen=True)
class Branches:
    """`F union G` between a repeat's brackets."""

    branches: tuple[tuple["Step", ...], ...]


@dataclass(frozen=True)
class Repeat:
    steps: tuple["Step", ...]
    least: int
    most: int | None
    at: int


Step = Keep | FollowVariable | FollowKey | Branches | Repeat


@dataclass(frozen=True)
class Root:
    pass


@dataclass(frozen=True)
class Listed:
    objects: tuple[Name | Parameter, ...]


@dataclass(frozen=True)
class BasicFilter:
    test: Test


@dataclass(frozen=True)
class Filtered:
    source: "Column"
    filters: tuple[BasicFilter | Step, ...]


@dataclass(frozen=True)
class Combined:
    first: "Column"
    rest: tuple[tuple[SetOperator, "Column"], ...]


Expression = Name | Parameter | Root | Listed | Selector | Filtered | Combined


@dataclass(frozen=True)
class Key:
    of: "Column | None"  # None for `.key`.
    key: str
    at: int


@dataclass(frozen=True)
class Call:
    """Of a function, or of an operator."""

    function: str
    arguments: tuple["Column | Pattern", ...]
    at: int


@dataclass(frozen=True)
class Item:
    column: "Column"
    name: Name | None = None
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
Column = Expression | Constant | Key | Call | Selected


@dataclass(frozen=True, eq=False)
class Query:
    text: str
    definitions: tuple[tuple[Name, "Column"], ...]
    expression: "Column"
    target: Name | Parameter | None
    parameters: frozenset[str]
    # The types that selectors name, directly or through a parameter.
    types: tuple[Name | Parameter, ...]
