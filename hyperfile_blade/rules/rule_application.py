"""Applies one rule to a whole frontier, with a number of statements that the rule alone decides."""

import hashlib
from collections.abc import Generator, Mapping
from decimal import Decimal
from typing import Any

from hyperfile_blade.kinds import SCALAR_KINDS, normalise, value_text
from hyperfile_blade.postgres.session import Row
from hyperfile_blade.rules import ledger
from hyperfile_blade.rules.atom_matcher import AtomMatcher
from hyperfile_blade.rules.derivation import Derivation, Work
from hyperfile_blade.rules.joins import Join, Table
from hyperfile_blade.rules.language.model import (
    IS,
    Atom,
    Attribute,
    IsA,
    Link,
    NewVertex,
    Rule,
    Sort,
)
from hyperfile_blade.rules.www.reader import Element
from hyperfile_blade.store import objects
from hyperfile_blade.values import MAX_NAME_BYTES, exact_number

_ESCAPES = str.maketrans({"%": "%25", "/": "%2F", "=": "%3D"})


def fire(derivation: Derivation, rule: Rule, firings: Mapping[int, int]) -> Work:
    return _Firing(derivation, rule, firings).run()


class _Firing:
    def __init__(self, derivation: Derivation, rule: Rule, firings: Mapping[int, int]) -> None:
        self._derivation, self._rule, self._firings = derivation, rule, firings
        self._matcher = AtomMatcher(derivation, rule.scope, rule.anchor, firings)
        self._pointers: set[ledger.Write] = set()
        self._values: set[ledger.Write] = set()

    def run(self) -> Work:
        rule, matcher = self._rule, self._matcher
        used = {variable for vertex in rule.vertices for variable in vertex.identity}
        used.update(variable for a in rule.additions for variable in (a.source, a.value))
        used.update(v for atom in rule.atoms[len(rule.query) :] for v in atom.variables)
        anchors = Table((rule.anchor,), [(anchor,) for anchor in self._firings])
        matches = yield from matcher.run(rule.query, anchors, used)
        for vertex in rule.vertices:
            matches = yield from self._with_vertex(vertex, matches, used)
        for atoms, source, edge, value in rule.additions:
            # Each addition has its own matches, so one that finds no value spoils no other.
            found = yield from matcher.run(atoms, matches, (source, value))
            self._add(found, source, edge.attribute, value)
        ledger.write(self._derivation.session, self._pointers, self._values)

    def _with_vertex(
        self, vertex: NewVertex, matches: Table, used: set[str]
    ) -> Generator[Work, None, Table]:
        matches = yield from self._matcher.run(vertex.atoms, matches, used)
        if not matches.rows:
            return matches
        identity = self._matcher.getter(matches, vertex.identity)
        wanted = dict.fromkeys(map(identity, matches.rows))
        ids = self._existing(vertex, list(wanted)) if vertex.keys else {}
        names = {key: self._name(vertex, key) for key in wanted if key not in ids}
        self._derivation.spend_vertices(self._rule, list(names.values()))
        created = objects.ensure(self._derivation.session, names.values())
        ids |= {key: created[name] for key, name in names.items()}
        rows = [(*row, ids[identity(row)]) for row in matches.rows]
        matches = Table((*matches.columns, vertex.variable), rows)
        is_id = self._derivation.attribute_id(IS)
        for anchor, made in map(matches.getter([self._rule.anchor, vertex.variable]), rows):
            self._values.add((self._firings[anchor], made, is_id, vertex.class_name))
        for key, variable in zip(vertex.keys or (), vertex.identity, strict=False):
            self._add(matches, vertex.variable, key, variable)
        return matches

    def _existing(self, vertex: NewVertex, wanted: list[Row]) -> dict[Row, int]:
        """The oldest vertex of the class that has each of these sets of edges."""
        sorts: dict[str, Sort] = {"vertex": self._rule.scope.sorts[vertex.variable]}
        atoms: list[Atom] = []
        for index, key in enumerate(vertex.keys or ()):
            sorts[str(index)] = self._rule.scope.sorts[vertex.identity[index]]
            atoms.append(Link(("vertex", str(index)), key))
        atoms.append(IsA(("vertex",), vertex.class_name))
        join = Join(sorts, {}, self._derivation.attribute_id, in_order=True)
        found = join.run(self._derivation.session, atoms, Table((*sorts,)[1:], wanted), sorts)
        return {row[:-1]: row[-1] for row in sorted(found.rows, key=lambda row: -row[-1])}

    def _name(self, vertex: NewVertex, identity: Row) -> str:
        """The same for the same match, so that firing again makes no second vertex."""
        sorts = self._rule.scope.sorts
        values = [_text(v, sorts[name]) for v, name in zip(identity, vertex.identity, strict=True)]
        if vertex.keys is None:
            label = repr((self._rule.name, vertex.variable, values))
        else:
            pairs = sorted(zip((key for _, key in vertex.keys), values, strict=True))
            label = "/".join(
                ("" if key == "name" else f"{key.translate(_ESCAPES)}=") + text.translate(_ESCAPES)
                for key, text in pairs
            )
            if len(f"{vertex.class_name}/{label}".encode()) <= MAX_NAME_BYTES:
                return f"{vertex.class_name}/{label}"
        return f"{vertex.class_name}/{hashlib.sha256(label.encode()).hexdigest()[:24]}"

    def _add(self, table: Table, source: str, attribute: Attribute, value: str) -> None:
        if not table.rows:
            return
        attribute_id = self._derivation.attribute_id(attribute)
        writes = self._pointers if attribute.type == "Pointer" else self._values
        get = self._matcher.getter(table, [self._rule.anchor, source, value])
        for anchor, owner, data in map(get, table.rows):
            if isinstance(data, str):
                self._derivation.limit_length(self._rule, data)
            exact = exact_number(data) if isinstance(data, Decimal) else data
            writes.add((self._firings[anchor], owner, attribute_id, exact))


def _text(value: Any, sort: Sort) -> str:
    if isinstance(value, Element):
        return value.address()
    if sort.kind in SCALAR_KINDS:
        return value_text(normalise(value))
    return value.hex() if isinstance(value, bytes) else f"#{value}"
