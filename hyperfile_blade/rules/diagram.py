"""Realms and their schemas in Graphviz's DOT."""

from collections.abc import Iterable, Iterator
from itertools import groupby

from hyperfile_blade.kinds import SCALAR_KINDS, texts_sql
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.rules.language.program import Program
from hyperfile_blade.rules.validation import VERTICES
from hyperfile_blade.values import Object

_LONGEST_VALUE = 60
_TRIPLES = f"""
SELECT v.id, v.name, v.class, a.key_string, t.target,
    (SELECT name FROM hyperfile.objects WHERE id = t.target),
    coalesce(left(t.string, {_LONGEST_VALUE + 1}), {texts_sql("t.{column}", SCALAR_KINDS[1:])},
        length(t.blob) || ' bytes')
FROM {VERTICES}
JOIN hyperfile.all_triples t ON t.object = v.id
JOIN hyperfile.attributes a ON a.id = t.attribute AND a.key_string IS NOT NULL
ORDER BY 2, 1, 3, 4, 6, 5, 7
"""


def of_schema(program: Program, realm: str) -> str:
    """Derived edges are dashed, and the classes of other realms dotted."""
    own = program.schema.classes_in(realm)
    edges = [edge for edge in program.schema.edges if edge.realm == realm]
    derived = {rule.primary for rule in program.rules}
    mentioned = [name for edge in edges for name in (edge.source, edge.target.of_class) if name]
    lines = []
    for name in dict.fromkeys([*own, *mentioned]):
        values = [
            f"{edge.attribute.key}: {edge.attribute.type}{' (derived)' * (edge in derived)}"
            for edge in edges
            if edge.source == name and not edge.target.of_class
        ]
        lines.append(_node(name, [name, *values], is_own=name in own))
    lines += [
        _arrow(edge.source, edge.target.of_class, edge.attribute.key, is_dashed=edge in derived)
        for edge in edges
        if edge.target.of_class
    ]
    return _graph(realm, lines)


def of_vertices(session: Session, realm: str) -> str:
    return _graph(realm, _vertex_lines(session, realm))


def _vertex_lines(session: Session, realm: str) -> Iterator[str]:
    own, targets = set(), {}
    for (number, name, class_name), rows in groupby(
        session.stream(_TRIPLES, realm), lambda r: r[:3]
    ):
        own.add(number)
        label = [str(Object(number, name)), f"is {class_name}"]
        for *_, key, target, target_name, value in rows:
            if target is not None:
                targets[target] = Object(target, target_name)
                yield _arrow(str(number), str(target), key, is_dashed=False)
            elif key != "is":
                cut = f"{value[:_LONGEST_VALUE]}..." if len(value) > _LONGEST_VALUE else value
                label.append(f"{key} = {cut}")
        yield _node(str(number), label, is_own=True)
    for number, outside in targets.items():
        if number not in own:
            yield _node(str(number), [str(outside)], is_own=False)


def _graph(realm: str, lines: Iterable[str]) -> str:
    body = "".join(f"  {line};\n" for line in lines)
    return f'digraph "{_escaped(realm)}" {{\n  node [shape=box];\n{body}}}\n'


def _node(name: str, label: list[str], *, is_own: bool) -> str:
    text = r"\n".join(map(_escaped, label))
    return f'"{_escaped(name)}" [label="{text}"{"" if is_own else ", style=dotted"}]'


def _arrow(source: str, target: str, key: str, *, is_dashed: bool) -> str:
    style = ", style=dashed" if is_dashed else ""
    return f'"{_escaped(source)}" -> "{_escaped(target)}" [label="{_escaped(key)}"{style}]'


def _escaped(text: str) -> str:
    printable = "".join(character if character.isprintable() else " " for character in text)
    return printable.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
