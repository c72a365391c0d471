"""What nodes and links carry: attributes for one subgraph, contents and anchors."""

from collections.abc import Iterable, Mapping
from typing import Any

from hyperfile_blade.errors import DataError
from hyperfile_blade.kinds import SCALAR_KINDS, any_of, each, kind_of, normalise
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store import triple_reader, triple_writer, tuple_types
from hyperfile_blade.store.blobs import Blob
from hyperfile_blade.store.triple_writer import arrays_sql
from hyperfile_blade.subgraphs.model import (
    ATTRIBUTE_TYPES,
    LATER_TYPES,
    Anchor,
    Definition,
    Link,
    checked_count,
)
from hyperfile_blade.subgraphs.navigation import End
from hyperfile_blade.values import Object, Triple, checked_text, describe

_TYPES = tuple(ATTRIBUTE_TYPES.values())
_FORGET = """
DELETE FROM hyperfile.value_triples WHERE ctid = ANY(ARRAY(
    SELECT v.ctid FROM unnest($1::bigint[], $2::text[]) given (item, key), unnest($3::text[]) type,
        LATERAL hyperfile.find_attribute(type, key, NULL, NULL, NULL) a,
        LATERAL (SELECT ctid FROM hyperfile.value_triples
            WHERE object = item AND attribute = a.id OFFSET 0) v))
"""
_WRITE = f"""
INSERT INTO hyperfile.value_triples (object, attribute, {each(SCALAR_KINDS)})
SELECT item, hyperfile.intern_attribute(type, key, NULL, NULL, NULL), {each(SCALAR_KINDS)}
FROM unnest($1::bigint[], $2::text[], $3::text[], {arrays_sql(SCALAR_KINDS, 4)})
    given (item, type, key, {each(SCALAR_KINDS)})
"""
# Two who replace one value would otherwise both leave theirs.
_TAKE_TURNS = "UPDATE hyperfile.objects SET is_result = is_result WHERE id = ANY($1::bigint[])"
_FORGET_CONTENTS = """
DELETE FROM hyperfile.triples
WHERE object = $1 AND key = 'contents' AND type IN ('Blob', 'SubgraphContents')
"""
_LENGTH = """
SELECT max(coalesce(length(blob), length(string))) FROM hyperfile.value_triples v
JOIN hyperfile.attributes a ON a.id = v.attribute WHERE object = $1 AND key_string = $2
"""

# An object's id, an attribute's name, and its value or None.
Assignment = tuple[int, str, Any]


def assignments(item: int, attributes: Mapping[str, Any] | None) -> list[Assignment]:
    if not isinstance(attributes, Mapping | None):
        raise DataError(f"attributes are a dict of names and values, not {describe(attributes)}")
    return [(item, name, value) for name, value in (attributes or {}).items()]


def write_attributes(session: Session, graph: Definition, given: Iterable[Assignment]) -> None:
    checked = [(item, _key(graph, name), value) for item, name, value in given]
    if not checked:
        return
    rows = [_row(*assignment) for assignment in checked if assignment[2] is not None]
    items, keys, _ = map(list, zip(*checked, strict=True))
    session.execute(_TAKE_TURNS, items)
    session.execute(_FORGET, items, keys, list(_TYPES))
    for tuple_type in LATER_TYPES:
        if any(row[1] == tuple_type.name for row in rows):
            tuple_types.define_type(session, tuple_type)
    if rows:
        session.execute(_WRITE, *map(list, zip(*rows, strict=True)))


def _key(graph: Definition, name: str) -> str:
    if not isinstance(name, str) or not name or "/" in name:
        raise DataError(f"an attribute's name is a string without '/', not {describe(name)}")
    return f"{graph.whole_key}/{checked_text(name)}"


def _row(item: int, key: str, value: Any) -> list[Any]:
    kind = kind_of(value)
    if kind not in ATTRIBUTE_TYPES:
        raise DataError(
            f"an attribute for one subgraph is {any_of(SCALAR_KINDS)}, not {describe(value)}"
        )
    cells = triple_writer.by_kind(kind, normalise(value), SCALAR_KINDS)
    return [item, ATTRIBUTE_TYPES[kind], key, *cells]


def own_attributes(graph: Definition, triples: Iterable[Triple]) -> dict[str, Any]:
    """Those among an item's triples that are attributes for this subgraph."""
    parts = ((t.key.rpartition("/"), t.data) for t in triples if t.type in _TYPES)
    return {name: value for (key, _, name), value in parts if key == graph.whole_key}


def write_contents(session: Session, item: int, contents: Any) -> None:
    """`contents` is a subgraph's object, a blob or None."""
    is_subgraph = isinstance(contents, Object)
    if not (is_subgraph or contents is None):
        if kind_of(contents) != "blob":
            raise DataError(
                f"contents are bytes, a binary file, a subgraph or None, not {describe(contents)}"
            )
        contents = normalise(contents)  # It may be the very blob that is about to be replaced.
    session.execute(_TAKE_TURNS, [item])
    session.execute(_FORGET_CONTENTS, item)
    if contents is not None:
        type_name = "SubgraphContents" if is_subgraph else "Blob"
        triple_writer.add(session, Object(item), [(type_name, "contents", contents)])


def read_contents(session: Session, item: int) -> Object | Blob | None:
    for type_name, key, data in triple_reader.triples_of(session, item):
        if key == "contents" and type_name in ("Blob", "SubgraphContents"):
            return data  # type: ignore[no-any-return]
    return None


def write_anchor(session: Session, graph: Definition, link: Link, end: End, span: Any) -> None:
    if graph.kind != "hypergraph":
        raise DataError(f"only hyperlinks have anchors, and {graph} is no hypergraph")
    if not (isinstance(span, tuple) and len(span) in (2, 3) and isinstance(Anchor(*span).key, str)):
        raise DataError(f"an anchor is (start, end) or (start, end, key), not {describe(span)}")
    start, stop, key = Anchor(*span)
    node = getattr(link, end).id
    length = session.value(_LENGTH, node, checked_text(key))
    if length is None:
        label = session.value("SELECT hyperfile.subgraph_label($1)", node)
        raise DataError(f"{label} has no text or blob with the key {key!r} to hold an anchor")
    if not checked_count(start, "an anchor's start") <= checked_count(stop, "its end") <= length:
        raise DataError(f"the span {start}:{stop} does not lie within the {end}'s 0:{length}")
    triple_writer.add(session, link.object, [("SubgraphAnchor", end, f"{start} {stop} {key}")])
