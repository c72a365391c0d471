"""Checks the vertices of a realm against its schema."""

from collections.abc import Iterator

from hyperfile_blade.kinds import texts_sql
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.rules.language.model import IS, OBJECT
from hyperfile_blade.rules.language.schema import Schema
from hyperfile_blade.values import Object

_IS = "(SELECT hyperfile.find_attribute('String', 'is', NULL, NULL, NULL))"
# The vertices of the realm $1, as `v`.
VERTICES = f"""(
    SELECT o.id, o.name, c.string AS class FROM hyperfile.value_triples c
    JOIN hyperfile.objects o ON o.id = c.object
    WHERE c.attribute = {_IS} AND starts_with(c.string, $1::text || '.')) v"""


def classes_of(column: str) -> str:
    return (
        f"ARRAY(SELECT string FROM hyperfile.value_triples "
        f"WHERE object = {column} AND attribute = {_IS} ORDER BY 1)"
    )


_EDGES = f"""
SELECT DISTINCT v.name, v.id, v.class, {classes_of("v.id")}, y.name,
    coalesce({texts_sql("a.{key_column}")}, '#' || a.key_object),
    {classes_of("t.target")}
FROM {VERTICES}
JOIN hyperfile.all_triples t ON t.object = v.id
JOIN hyperfile.attributes a ON a.id = t.attribute
JOIN hyperfile.tuple_types y ON y.id = a.type
ORDER BY 1, 2, 3, 6, 5
"""


def problems(session: Session, schema: Schema, realm: str) -> Iterator[str]:
    for name, number, own, classes, type_name, key, theirs in session.stream(_EDGES, realm):
        vertex, edge = Object(number, name), schema.edges_from(own).get(key)
        if (type_name, key) == IS:
            if own not in schema.classes:
                yield f"{vertex} has the class {own}, which is not declared"
            if len(classes) > 1:
                yield f"{vertex} has more than one class: {', '.join(classes)}"
        elif own not in schema.classes:
            continue
        elif edge is None:
            yield f"{vertex} has the edge {key!r}, which {own} does not declare"
        elif edge.attribute.type != type_name:
            yield f"{vertex} has a {type_name} for {edge}, which is a {edge.attribute.type}"
        elif edge.target.of_class not in (None, OBJECT, *theirs):
            found = f"a {theirs[0]}" if theirs else "an object without a class"
            yield f"{vertex} has {found} for {edge}, which leads to {edge.target}"
