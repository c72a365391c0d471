"""The objects that rule files declare: their `vertex` statements, and the `meta` realm."""

from collections.abc import Iterator
from typing import Any

from hyperfile_blade.postgres.session import Session
from hyperfile_blade.rules.language.model import IS, OBJECT, Declared, Edge, Reference, Rule
from hyperfile_blade.rules.language.program import Program
from hyperfile_blade.rules.language.schema import realm_of
from hyperfile_blade.store import objects, triple_writer

_DELETE_IF_BARE = """
SELECT hyperfile.delete_unused(ARRAY(SELECT id FROM hyperfile.objects WHERE name = ANY($1::text[])))
"""


def update(session: Session, old: Program, new: Program) -> None:
    """Take back what only the old program declares, and add what the new one does."""
    before, after = declared_by(old), declared_by(new)
    objects.ensure(session, after)
    for name, triples in before.items():
        # What a user has deleted since needs no removing.
        gone = [
            triple
            for triple in triples - after.get(name, set())
            if not isinstance(triple[2], Reference) or objects.find(session, triple[2].name)
        ]
        if gone and objects.find(session, name):
            triple_writer.remove(session, name, list(map(_plain, gone)))
    for name, triples in after.items():
        triple_writer.add(session, name, list(map(_plain, triples)))
    session.execute(_DELETE_IF_BARE, list(before.keys() - after.keys()))


def declared_by(program: Program) -> Declared:
    return dict(_meta(program)) | program.vertices if program.realms else {}


def _plain(triple: tuple[str, str, Any]) -> tuple[str, str, Any]:
    return (*triple[:2], triple[2].name) if isinstance(triple[2], Reference) else triple


def _meta(program: Program) -> Iterator[tuple[str, set[tuple[str, str, Any]]]]:
    schema = program.schema
    for realm, source in schema.realms.items():
        rules = [rule for rule in program.rules if realm_of(rule.name) == realm]
        edges = [edge for edge in schema.edges if edge.realm == realm]
        mentioned = {sort.of_class for rule in rules for sort in rule.scope.sorts.values()}
        mentioned.update(name for edge in edges for name in (edge.source, edge.target.of_class))
        uses = {realm_of(name) for name in mentioned if name} - {realm, None}
        yield _vertex(
            "Realm",
            realm,
            ("Text", "text", source.text),
            *(_to("class", "Class", name) for name in schema.classes_in(realm)),
            *(_to("edge", "Edge", edge) for edge in edges),
            *(_to("rule", "Rule", rule.name) for rule in rules),
            *(_to("uses", "Realm", name) for name in uses),
        )
    for name in (OBJECT, *schema.classes):
        leaving = (edge for edge in schema.edges if edge.source == name)
        yield _vertex("Class", name, *(_to("edge", "Edge", edge) for edge in leaving))
    yield from map(_edge, schema.edges)
    yield from map(_rule, program.rules)


def _edge(edge: Edge) -> tuple[str, set[tuple[str, str, Any]]]:
    target = [_to("target", "Class", edge.target.of_class)] if edge.target.of_class else []
    return _vertex("Edge", str(edge), ("String", "type", edge.attribute.type), *target)


def _rule(rule: Rule) -> tuple[str, set[tuple[str, str, Any]]]:
    return _vertex(
        "Rule",
        rule.name,
        ("Text", "text", rule.text),
        _to("anchor", "Class", rule.anchor_class),
        _to("derives", "Edge", rule.primary),
        *(_to("creates", "Class", vertex.class_name) for vertex in rule.vertices),
    )


def _vertex(
    kind: str, name: str, *triples: tuple[str, str, Any]
) -> tuple[str, set[tuple[str, str, Any]]]:
    return f"meta.{kind}/{name}", {(*IS, f"meta.{kind}"), ("String", "name", name), *triples}


def _to(key: str, kind: str, target: object) -> tuple[str, str, Any]:
    return "Pointer", key, Reference(f"meta.{kind}/{target}")
