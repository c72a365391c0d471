"""Creating, listing and dropping anchored indexes."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Literal, get_args

from hyperfile_blade.errors import DataError, NotFoundError, did_you_mean
from hyperfile_blade.kinds import KINDS, texts_sql
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store import attributes, objects, triple_writer, tuple_types, upkeep
from hyperfile_blade.store.objects import Reference
from hyperfile_blade.values import Object, Untyped, checked_name, describe

Layout = Literal["replicated", "chained", "multi"]

_CREATE = """
INSERT INTO hyperfile.anchored_indexes (name, layout, link, attribute, type)
SELECT $1, $2, $3::integer, $4::integer, id FROM hyperfile.tuple_types WHERE name = $5
ON CONFLICT DO NOTHING RETURNING id
"""
_ADD_REGIONS = """
INSERT INTO hyperfile.index_regions (index, anchor) SELECT $1::integer, unnest($2::bigint[])
RETURNING id
"""
_LIST = f"""
WITH scope AS (
    SELECT r.index, count(*) AS rows, count(DISTINCT s.object) AS objects
    FROM hyperfile.index_scope s JOIN hyperfile.index_regions r ON r.id = s.region GROUP BY 1
), entries AS (
    SELECT r.index, count(*) AS rows
    FROM hyperfile.index_entries e JOIN hyperfile.index_regions r ON r.id = e.region GROUP BY 1
)
SELECT i.name, i.layout, link.key_string, y.name,
    coalesce({texts_sql("a.{key_column}")}, '#' || a.key_object),
    coalesce(s.objects, 0), coalesce(e.rows, 0),
    (pg_total_relation_size('hyperfile.index_scope') * coalesce(s.rows / sum(s.rows) OVER (), 0)
    + pg_total_relation_size('hyperfile.index_entries') * coalesce(e.rows / sum(e.rows) OVER (), 0)
    )::bigint,
    (SELECT json_agg(json_build_array(o.id, o.name) ORDER BY o.name, o.id)
        FROM hyperfile.index_regions r JOIN hyperfile.objects o ON o.id = r.anchor
        WHERE r.index = i.id)
FROM hyperfile.anchored_indexes i
JOIN hyperfile.attributes link ON link.id = i.link
JOIN hyperfile.tuple_types y ON y.id = i.type
LEFT JOIN hyperfile.attributes a ON a.id = i.attribute
LEFT JOIN scope s ON s.index = i.id
LEFT JOIN entries e ON e.index = i.id
ORDER BY i.name
"""


@dataclass(frozen=True)
class AnchoredIndex:
    name: str
    layout: str
    link: str
    type: str
    key: str | None
    objects: int
    entries: int
    # Indexes share their tables, so this is the index's share of them by rows.
    bytes_on_disk: int
    anchors: tuple[Object, ...]


class Indexes:
    """`db.indexes`. Iterating it lists the indexes with their sizes."""

    def __init__(self, session: Session) -> None:
        self._session = session

    def __iter__(self) -> Iterator[AnchoredIndex]:
        for row in self._session.rows(_LIST):
            anchors = tuple(Object(*anchor) for anchor in row[-1] or ())
            yield AnchoredIndex(*row[:-1], anchors=anchors)  # type: ignore[misc]

    def __getitem__(self, name: str) -> AnchoredIndex:
        self._require(name)
        return next(index for index in self if index.name == name)

    def __contains__(self, name: object) -> bool:
        return name in self._names()

    def create(
        self,
        name: str,
        *,
        anchors: Reference | Iterable[Reference],
        link: str,
        type: str,
        key: Any = None,
        layout: Layout = "chained",
    ) -> AnchoredIndex:
        """Index the triples of one type, or one type and key, on all that the anchors lead to."""
        if layout not in get_args(Layout):
            raise DataError(
                f"the layouts are {', '.join(get_args(Layout))}, not {describe(layout)}"
            )
        if not isinstance(anchors, Reference | Iterable):
            raise DataError(f"anchors are an object or a list of them, not {describe(anchors)}")
        listed = [anchors] if isinstance(anchors, Reference) else list(anchors)
        if not listed:
            raise DataError("an index needs at least one anchor")
        session = self._session
        with upkeep.excluding_writers(session):
            tuple_type = tuple_types.types_for(session, [type]).require(type)
            anchor_ids = sorted(set(objects.ids_of(session, listed).values()))
            link_id = self._attribute("Pointer", link)
            search_id = None if key is None else self._attribute(type, key)
            index = session.value(
                _CREATE, checked_name(name), layout, link_id, search_id, tuple_type.name
            )
            if index is None:
                raise DataError(f"an index named {describe(name)} exists already")
            session.execute("SELECT hyperfile.take_turn('index definitions')")
            regions = [row[0] for row in session.rows(_ADD_REGIONS, index, anchor_ids)]
            session.execute("SELECT hyperfile.index_rebuild($1::integer[])", regions)
        upkeep.tidy(session, "hyperfile.index_scope", "hyperfile.index_entries")
        return self[name]

    def drop(self, name: str) -> None:
        with self._session.transaction():
            self._require(name)
            self._session.execute("SELECT hyperfile.take_turn('indexes')")
            self._session.execute("DELETE FROM hyperfile.anchored_indexes WHERE name = $1", name)

    def _attribute(self, type_name: str, key: Any) -> int:
        tuple_type = tuple_types.types_for(self._session, [type_name]).require(type_name)
        if isinstance(key, Untyped):
            key = KINDS[tuple_type.key].parse(key)
        key = triple_writer.checked_value(key, tuple_type.key, "key", tuple_type)
        if tuple_type.key == "pointer":
            key = objects.get(self._session, key).id
        return attributes.intern(self._session, [(tuple_type, key)])[tuple_type, key]

    def _names(self) -> list[str]:
        return [row[0] for row in self._session.rows("SELECT name FROM hyperfile.anchored_indexes")]

    def _require(self, name: str) -> None:
        if name not in (names := self._names()):
            raise NotFoundError(
                f"no index is named {describe(name)}{did_you_mean(str(name), names)}"
            )
