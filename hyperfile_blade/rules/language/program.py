"""All realms together, checked, and what can be known about their rules before any fires."""

from collections.abc import Callable, Iterable
from functools import cached_property

from hyperfile_blade.errors import DataError
from hyperfile_blade.kinds import TypeTable
from hyperfile_blade.rules.language import rules
from hyperfile_blade.rules.language.expressions import Surroundings
from hyperfile_blade.rules.language.model import (
    IS,
    OBJECT,
    Attribute,
    Declared,
    Link,
    Rule,
    may_overlap,
)
from hyperfile_blade.rules.language.parser import Source
from hyperfile_blade.rules.language.schema import Schema
from hyperfile_blade.values import Object


class Program:
    def __init__(
        self,
        realms: dict[str, Source],
        types: TypeTable,
        check_literal: Callable[[str, str], None] = lambda *_: None,
        require_object: Callable[[str], None] = lambda _: None,
    ) -> None:
        self.realms = realms
        self.schema = Schema(realms)
        self.derived = rules.primary_attributes(self.schema)
        classes = rules.vertex_classes(self.schema)

        def class_of(name: Object | str) -> str:
            if name not in classes:
                require_object(str(name))
            return classes.get(str(name), OBJECT)

        for edge in self.schema.edges:
            meant = TypeTable()[edge.attribute.type]
            if types.get(meant.name, meant) != meant:
                raise DataError(
                    f"{edge} needs the built-in type {meant.name}, "
                    "but this database has a type of its own with that name"
                )
        around = Surroundings(self.schema, types, self.derived, class_of, check_literal)
        self.rules: list[Rule] = []
        self.vertices: Declared = {}
        for realm, source in realms.items():
            self.vertices |= rules.check_vertices(realm, source, around)
            self.rules += rules.check_rules(realm, source, around)

    @cached_property
    def attributes(self) -> frozenset[Attribute]:
        """Those that rules read or write in triples."""
        read = {a.attribute for rule in self.rules for a in rule.atoms if isinstance(a, Link)}
        return frozenset({IS, *read, *self.written})

    @cached_property
    def written(self) -> frozenset[Attribute]:
        return frozenset(attribute for rule in self.rules for _, attribute, _ in rule.writes)

    def serving(self, attribute: Attribute, source: str) -> list[Rule]:
        """The rules that fire when an object of this class is asked for this edge."""
        return [
            rule
            for rule in self.rules
            if rule.primary.attribute == attribute and may_overlap(rule.anchor_class, source)
        ]

    def writing(self, attribute: Attribute, source: str, target: str | None) -> list[Rule]:
        """The rules that may add such an edge anywhere."""
        return [
            rule
            for rule in self.rules
            if any(
                written == attribute
                and may_overlap(owner, source)
                and may_overlap(sort.of_class, target)
                for owner, written, sort in rule.writes
            )
        ]

    def creating(self, class_name: str) -> list[Rule]:
        """The rules that may create vertices of this very class."""
        return [r for r in self.rules if any(v.class_name == class_name for v in r.vertices)]

    def with_anchors(self, wanted: Iterable[Rule]) -> list[Rule]:
        """These rules, after all that create their anchors."""
        found = list(dict.fromkeys(wanted))
        for rule in found:
            found += [maker for maker in self.creating(rule.anchor_class) if maker not in found]
        return found[::-1]
