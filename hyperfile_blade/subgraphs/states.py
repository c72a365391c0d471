"""A subgraph as a map from its nodes and links to their fields, which is what a merge compares.

A version remembers the state in which it was taken, as one `SubgraphBase` triple on each item.
"""

import json
from collections.abc import Iterable
from typing import Any, NamedTuple

from hyperfile_blade.errors import DataError
from hyperfile_blade.kinds import KINDS, kind_of, value_text
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.subgraphs import attributes as describing
from hyperfile_blade.subgraphs import catalogue, link_order
from hyperfile_blade.subgraphs import edits as editing
from hyperfile_blade.subgraphs.model import Definition, Link
from hyperfile_blade.subgraphs.navigation import LINK_COLUMNS, End, name_of, read_link
from hyperfile_blade.subgraphs.snapshot import Snapshot
from hyperfile_blade.values import Object

# A link's places are fields beside its attributes, whose names hold no slash.
PLACES: dict[End, str] = {"source": "/out", "target": "/in"}
Fields = dict[str, Any]
State = dict[Object | Link, Fields]

_BASE = "(SELECT hyperfile.find_attribute('SubgraphBase', NULL, NULL, NULL, $1))"
_END = """(
    SELECT min(target) FROM hyperfile.pointer_triples WHERE object = v.object AND attribute = (
        SELECT hyperfile.find_attribute('SubgraphLink', '{end}', NULL, NULL, NULL)))"""
_READ_BASE = f"""
SELECT string, {name_of("l.link")}, {LINK_COLUMNS} FROM (
    SELECT string, object AS link, {_END.format(end="source")} AS source,
        {_END.format(end="target")} AS target
    FROM hyperfile.value_triples v WHERE attribute = {_BASE} OFFSET 0) l
"""
_FORGET_BASE = f"""
DELETE FROM hyperfile.value_triples WHERE object = ANY($2::bigint[]) AND attribute = {_BASE}
"""
_WRITE_BASE = """
INSERT INTO hyperfile.value_triples (object, attribute, string)
SELECT unnest($2::bigint[]),
    (SELECT hyperfile.intern_attribute('SubgraphBase', NULL, NULL, NULL, $1)),
    unnest($3::text[])
"""


class Edits(NamedTuple):
    removed: list[Object | Link]
    added: list[Object | Link]
    fields: list[tuple[Object | Link, str, Any]]


def state_of(snapshot: Snapshot) -> State:
    state: State = {node: snapshot.attributes(node) for node in snapshot.nodes}
    for link, outward, inward in snapshot._places():
        state[link] = {**snapshot.attributes(link), "/out": outward, "/in": inward}
    return state


def apply(session: Session, graph: Definition, edits: Edits) -> None:
    """A link that is added needs both of its places among the fields."""
    editing.remove_links(session, graph, _ids(edits.removed, Link))
    editing.remove_nodes(session, graph, _ids(edits.removed, Object))
    editing.add_nodes(session, graph, _ids(edits.added, Object))
    for end, field in PLACES.items():
        placed = {item.id: value for item, name, value in edits.fields if name == field}
        link_order.write_places(session, graph.whole, end, list(placed), list(placed.values()))
    attributes = [(item.id, name, value) for item, name, value in edits.fields if "/" not in name]
    describing.write_attributes(session, graph, attributes)


def _ids(items: Iterable[Object | Link], kind: type) -> list[int]:
    return [item.id for item in items if isinstance(item, kind)]


def write_base(session: Session, version: Definition, old: State, new: State) -> None:
    """Writes only what differs, so that merging a small change writes little."""
    stale = {item.id for item, fields in old.items() if new.get(item) != fields}
    session.execute(_FORGET_BASE, version.id, list(stale))
    fresh = [item for item in new if item.id in stale or item not in old]
    texts = [_encoded(new[item]) for item in fresh]
    session.execute(_WRITE_BASE, version.id, [item.id for item in fresh], texts)
    catalogue.delete_idle_links(session, _ids(old.keys() - new.keys(), Link))


def _encoded(fields: Fields) -> str:
    places = [fields[name] for name in PLACES.values() if name in fields]
    values = {name: [kind_of(v), value_text(v)] for name, v in fields.items() if "/" not in name}
    return json.dumps([places or None, values], ensure_ascii=False, sort_keys=True)


def read_base(session: Session, version: Definition) -> State:
    state: State = {}
    for text, name, *link in session.rows(_READ_BASE, version.id):
        try:
            places, values = json.loads(text)
            fields = {key: KINDS[kind].parse(value) for key, (kind, value) in values.items()}
            fields.update(zip(PLACES.values(), places or (), strict=False))
        except (DataError, ValueError, TypeError, LookupError, AttributeError):
            raise DataError(
                f"a SubgraphBase triple of {Object(link[0], name)} for {version} has been damaged; "
                "remove it"
            ) from None
        if not places:
            state[Object(link[0], name)] = fields
        elif link[1] is not None and link[3] is not None:  # Else an end has been deleted.
            state[read_link(link)] = fields
    return state
