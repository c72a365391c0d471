"""Checks a conjunction of clauses, and turns it into atoms in the order in which they run."""

from collections.abc import Iterable

from lark import Token

from hyperfile_blade.errors import NotFoundError
from hyperfile_blade.kinds import KINDS
from hyperfile_blade.rules.language.expressions import Expressions, Surroundings
from hyperfile_blade.rules.language.model import (
    OBJECT,
    Atom,
    Attribute,
    Compare,
    IsA,
    Link,
    Pattern,
    Sort,
    vertex_of,
)
from hyperfile_blade.rules.language.parser import Node, Source, parse
from hyperfile_blade.rules.language.schedule import schedule
from hyperfile_blade.rules.language.steps import STRING

_MAX_ATOMS = 200
_SPELLINGS = {"≠": "!=", "≤": "<=", "≥": ">="}


def check_pattern(text: str, around: Surroundings) -> Pattern:
    source = Source(text)
    tree = parse(source, "pattern")
    clauses = Clauses(source, None, around)
    atoms = clauses.conjunction(tree)
    sorts = clauses.scope.sorts
    columns = {
        name: clauses.same_as(name)
        for name in variables_in(tree)
        if name in sorts and not name.startswith("_") and sorts[name].kind != "element"
    }
    return Pattern(clauses.scope, atoms, columns)


def variables_in(tree: Node) -> list[str]:
    """In the order of their first mention."""
    nodes = [node for node in tree.iter_subtrees() if node.data in ("variable", "is_a")]
    tokens = sorted((node.children[0] for node in nodes), key=lambda token: token.start_pos)
    return list(dict.fromkeys(map(str, tokens)))


class Clauses(Expressions):
    def __init__(self, source: Source, realm: str | None, around: Surroundings) -> None:
        super().__init__(source, realm, around)
        # The variables that have values before the next atoms run.
        self.bound: set[str] = set()
        self._same: dict[str, str] = {}

    def conjunction(self, pattern: Node) -> tuple[Atom, ...]:
        waiting: list[Node] = []
        for clause in pattern.children:
            if clause.data == "is_a":
                self.declare(*clause.children)
            else:
                waiting.append(clause)
        if len(pattern.children) > _MAX_ATOMS:
            raise self.source.error(f"a pattern has at most {_MAX_ATOMS} clauses", pattern)
        while waiting:
            # A clause waits for the sorts of its variables. If none is ready, the first one's
            # check says which variable is missing.
            ready = [clause for clause in waiting if self._is_ready(clause)]
            triples = [clause for clause in waiting if clause.data == "has_triple"]
            clause = (ready or triples or waiting)[0]
            waiting = [other for other in waiting if other is not clause]
            getattr(self, f"_{clause.data}")(*clause.children)
        return self.take_atoms(pattern)

    def declare(self, name: Token, class_token: Token) -> str:
        class_name = self.around.schema.resolve(class_token, self.realm, self.source)
        if name in self.scope.sorts:
            self.require(str(name), vertex_of(class_name), name)
        if class_name != OBJECT or name not in self.scope.sorts:
            self.scope.sorts[str(name)] = vertex_of(class_name)
        self.atoms.append(IsA((str(name),), class_name))
        return class_name

    def take_atoms(self, at: Node) -> tuple[Atom, ...]:
        """The atoms since the last call, ready to run."""
        if len(self.atoms) > _MAX_ATOMS:
            raise self.source.error(f"a pattern has at most {_MAX_ATOMS} steps and tests", at)
        atoms = [a._replace(variables=tuple(map(self.same_as, a.variables))) for a in self.atoms]
        self.atoms = []
        bound = [*self.bound, *self.scope.constants]
        ordered, stuck = schedule(atoms, bound, self.around.derived)
        if stuck:
            raise self.source.error("the values in this pattern depend on each other", at)
        return ordered

    def bind(self, atoms: Iterable[Atom]) -> None:
        self.bound.update(variable for atom in atoms for variable in atom.variables)

    def same_as(self, variable: str) -> str:
        while variable in self._same:
            variable = self._same[variable]
        return variable

    def _is_new(self, node: Node | Token) -> bool:
        if isinstance(node, Token) or node.data != "variable":
            return False
        return node.children[0] not in self.scope.sorts

    def _is_ready(self, clause: Node) -> bool:
        parts = clause.children
        if clause.data == "has_triple":
            parts = parts[:1] if self._is_new(parts[-1]) else parts
        elif clause.data == "comparison" and parts[1] == "=":
            left, _, right = parts
            parts = [right] if self._is_new(left) else [left] if self._is_new(right) else parts
        needed = [v for part in parts if not isinstance(part, Token) for v in variables_in(part)]
        return all(variable in self.scope.sorts for variable in needed)

    def _comparison(self, left: Node, token: Token, right: Node) -> None:
        operator = _SPELLINGS.get(token, str(token))
        if operator == "matches":
            pair = self.value(left, STRING), self.value(right, STRING)
            self.atoms.append(Compare(pair, operator))
            return
        # The side that is checked first decides the sort of the other.
        is_swapped = (operator == "=" and self._is_new(left)) or (
            left.data == "parameter" and not self._is_new(right)
        )
        first, second = (right, left) if is_swapped else (left, right)
        one = self.value(first)
        sort = self.scope.sorts[one]
        if operator == "=":
            self._equate(one, second)
            return
        if sort.kind == "element" or not (KINDS[sort.kind].is_ordered or operator == "!="):
            raise self.source.error(f"{sort} cannot be compared with {token}", token)
        other = self.value(second, vertex_of(OBJECT) if sort.of_class else sort)
        self.atoms.append(Compare((other, one) if is_swapped else (one, other), operator))

    def _contains(self, subject: Node, regex: Node) -> None:
        self.atoms.append(Compare((self.value(subject, STRING), self.regex(regex)), "~"))

    def _has_triple(self, subject: Node, type_name: Token, key: Token, data: Node | Token) -> None:
        try:
            tuple_type = self.around.types.require(str(type_name))
        except NotFoundError as error:
            raise self.source.error(str(error), type_name) from None
        if tuple_type.key != "string":
            raise self.source.error(f"the keys of {tuple_type.name} are not strings", type_name)
        if self._is_new(subject):
            self.scope.sorts[str(subject.children[0])] = vertex_of(OBJECT)
        owner = self.value(subject, vertex_of(OBJECT))
        value = self.fresh(Sort(tuple_type.data, OBJECT if tuple_type.data == "pointer" else None))
        self.atoms.append(Link((owner, value), Attribute(tuple_type.name, self.source.name(key))))
        if not isinstance(data, Token):
            self._equate(value, data)

    def _equate(self, variable: str, node: Node) -> None:
        sorts = self.scope.sorts
        if self._is_new(node) and not (sorts[variable].kind == "boolean" and self.is_truth(node)):
            sorts[str(node.children[0])] = sorts[variable]
        one, other = self.same_as(variable), self.same_as(self.value(node, sorts[variable]))
        is_fixed = [v in self.bound or v in self.scope.constants for v in (one, other)]
        if all(is_fixed):
            self.atoms.append(Compare((one, other), "="))
        elif one != other:
            kept, merged = (other, one) if is_fixed[1] else (one, other)
            self._same[merged] = kept
            if sorts[kept].of_class == OBJECT:
                sorts[kept] = sorts[merged]
