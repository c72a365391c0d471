"""Checks expressions against the schema, and flattens them into atoms."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from lark import Token

from hyperfile_blade.errors import DataError, did_you_mean
from hyperfile_blade.hil import literals
from hyperfile_blade.kinds import KINDS, SCALAR_KINDS, TypeTable, apparent_kind, kind_of, normalise
from hyperfile_blade.rules.language.model import (
    OBJECT,
    Atom,
    Attribute,
    Link,
    Scope,
    Sort,
    StepCall,
    may_overlap,
    vertex_of,
)
from hyperfile_blade.rules.language.parser import Node, Source
from hyperfile_blade.rules.language.schema import Schema
from hyperfile_blade.rules.language.steps import STEPS, STRING
from hyperfile_blade.values import Object, Untyped

TRUTHS = ("true", "false")


@dataclass(frozen=True)
class Surroundings:
    """What checking needs to know beyond the text."""

    schema: Schema
    types: TypeTable
    derived: frozenset[Attribute]
    # The next two raise DataError for an object that is unknown, and for a faulty literal.
    class_of: Callable[[Object | str], str]
    check_literal: Callable[[str, str], None]
    params: Mapping[str, Any] | None = field(default=None)


class Expressions:
    def __init__(self, source: Source, realm: str | None, around: Surroundings) -> None:
        self.source, self.realm, self.around = source, realm, around
        self.scope = Scope()
        self.atoms: list[Atom] = []

    def fresh(self, sort: Sort) -> str:
        variable = f"#{len(self.scope.sorts)}"
        self.scope.sorts[variable] = sort
        return variable

    def constant(self, value: Any, sort: Sort) -> str:
        variable = self.fresh(sort)
        self.scope.constants[variable] = value
        return variable

    def value(self, node: Node, expected: Sort | None = None) -> str:
        """The variable that holds the expression's values."""
        variable = self._lower(node, expected)
        if expected is not None:
            self.require(variable, expected, node)
        return variable

    def require(self, variable: str, expected: Sort, at: Node | Token) -> None:
        found = self.scope.sorts[variable]
        if found.kind != expected.kind or not may_overlap(found.of_class, expected.of_class):
            raise self.source.error(f"this is {found}, where {expected} is needed", at)

    def regex(self, node: Node) -> str:
        if node.data != "regex":
            raise self.source.error("a regular expression is needed here, as in /[0-9]+/", node)
        body, _, flags = node.children[0][1:].rpartition("/")
        return self._checked("regex", f"(?i){body}" if flags else body, node)

    def known(self, name: Token) -> str:
        if name not in self.scope.sorts:
            hint = did_you_mean(name, (known for known in self.scope.sorts if known[0] != "#"))
            raise self.source.error(f"nothing binds the variable {name}{hint}", name)
        return str(name)

    def is_truth(self, node: Node) -> bool:
        """Whether this is `true` or `false`, and no variable has that name so far."""
        name = node.children[0]
        return node.data == "variable" and name in TRUTHS and name not in self.scope.sorts

    def _lower(self, node: Node, expected: Sort | None) -> str:
        first = node.children[0]
        if node.data == "variable" and not self.is_truth(node):
            return self.known(first)
        if node.data in ("constant", "variable"):
            value = self.source.read(literals.value_of, first)
            return self.constant(value, Sort(kind_of(value)))
        if node.data == "named":
            return self._object(self.source.name(first), first)
        if node.data == "parameter":
            return self._parameter(first, expected)
        if node.data == "regex":
            raise self.source.error("a value is needed here, not a regular expression", node)
        name = "+" if node.data == "plus" else self.source.name(node.children[1])
        # A parameter before a step is an object's name, unless the step is one for strings.
        wanted = STRING if ("string", name) in STEPS else vertex_of(OBJECT)
        receiver = self._lower(first, expected if name == "+" else wanted)
        return self._step(receiver, name, node.children[1], node.children[2:])

    def _step(self, receiver: str, name: str, at: Token, arguments: list[Node]) -> str:
        sort = self.scope.sorts[receiver]
        start = sort.of_class or sort.kind
        offered = [step for kind, step in STEPS if kind == start]
        if name not in offered:
            if sort.of_class is None:
                hint = did_you_mean(name, offered) or (offered and f"; try {', '.join(offered)}")
                raise self.source.error(f"{sort} has no step {name!r}{hint or ''}", at)
            edge = self.around.schema.edge(sort.of_class, at, self.source, offered)
            if arguments:
                raise self.source.error(f"{edge} is an edge, and takes no arguments", at)
            self.atoms.append(Link((receiver, self.fresh(edge.target)), edge.attribute))
            return self.atoms[-1].variables[1]
        step = STEPS[start, name]
        if len(arguments) != len(step.arguments):
            form = f"{name}({', '.join(step.arguments)})" if step.arguments else name
            raise self.source.error(f"this step is written .{form}", at)
        given = [
            self._argument(*both, sort) for both in zip(step.arguments, arguments, strict=True)
        ]
        self.atoms.append(StepCall((receiver, *given, self.fresh(step.result)), (start, name)))
        return self.atoms[-1].variables[-1]

    def _argument(self, role: str, node: Node, receiver: Sort) -> str:
        if role == "regex":
            return self.regex(node)
        if role == "selector" and node.data == "constant" and node.children[0].type == "STRING":
            return self._checked(role, self.source.name(node.children[0]), node)
        return self.value(node, receiver if role == "same" else STRING)

    def _checked(self, role: str, text: str, node: Node) -> str:
        try:
            self.around.check_literal(role, text)
        except DataError as error:
            raise self.source.error(str(error), node) from None
        return self.constant(text, STRING)

    def _object(self, reference: Object | str, at: Token) -> str:
        try:
            return self.constant(reference, vertex_of(self.around.class_of(reference)))
        except DataError as error:
            raise self.source.error(str(error), at) from None

    def _parameter(self, token: Token, expected: Sort | None) -> str:
        params = self.around.params
        if params is None:
            raise self.source.error("a rule has no parameters; use a declared vertex", token)
        if token[1:] not in params:
            raise self.source.error(f"no value was given for the parameter {token}", token)
        given, kind = params[token[1:]], expected.kind if expected else None
        value = self.source.read(lambda _: _parameter_value(given, kind), token)
        if isinstance(value, Object) or (isinstance(value, str) and kind == "pointer"):
            return self._object(value, token)
        return self.constant(value, Sort(kind_of(value)))


def _parameter_value(given: Any, kind: str | None) -> Any:
    if isinstance(given, Untyped):
        kind = kind or apparent_kind(given)
        if kind in SCALAR_KINDS and kind != "string":
            return KINDS[kind].parse(given)
    return normalise(given)
