"""Creating, listing and dropping indexes."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Literal, get_args

from hyperfile_blade.errors import DataError, NotFoundError, did_you_mean
from hyperfile_blade.indexes import texts
from hyperfile_blade.indexes.rehearsal import caught_up
from hyperfile_blade.indexes.texts import TextIndex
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
_NAMES = f"""
SELECT name, true FROM hyperfile.anchored_indexes
UNION ALL SELECT '{texts.PREFIX}' || key, false FROM hyperfile.text_indexes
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
    """An anchored index's definition and size."""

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

    def __iter__(self) -> Iterator[AnchoredIndex | TextIndex]:
        yield from self._anchored()
        yield from texts.listed(self._session)

    def __getitem__(self, name: str) -> AnchoredIndex | TextIndex:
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
        return next(index for index in self._anchored() if index.name == name)

    def text(
        self, key: str, *, language: str | None = None, trigrams: bool | None = None
    ) -> TextIndex:
        """Index the words of all strings with this key, unless they are. Its name is "text:KEY".

        `language` sets the key's language. `trigrams` also indexes them for regular expressions,
        which takes pg_trgm: True installs it if need be, and None uses it only if it is installed.
        """
        if trigrams is not None and not isinstance(trigrams, bool):
            raise DataError(f"trigrams is True, False or None, not {describe(trigrams)}")
        texts.create(self._session, key, language, trigrams)
        return next(index for index in texts.listed(self._session) if index.key == key)

    def language(self, key: str) -> str:
        """The text search configuration by which the strings with this key are read."""
        return texts.language_of(self._session, key)

    def set_language(self, key: str, language: str) -> None:
        """It holds with or without an index. If there is one, it is built again."""
        texts.set_language(self._session, key, language)

    def drop(self, name: str) -> None:
        """Remove an anchored index, or the text index `text:KEY`. No answer changes."""
        if not self._is_anchored(name):
            self._require(name)
            texts.drop(self._session, name.removeprefix(texts.PREFIX))
            return
        self._session.execute("DELETE FROM hyperfile.anchored_indexes WHERE name = $1", name)

    def _anchored(self) -> Iterator[AnchoredIndex]:
        with caught_up(self._session):
            rows = self._session.rows(_LIST)
        for row in rows:
            anchors = tuple(Object(*anchor) for anchor in row[-1] or ())
            yield AnchoredIndex(*row[:-1], anchors=anchors)  # type: ignore[misc]

    def _is_anchored(self, name: str) -> bool:
        return (name, True) in self._session.rows(_NAMES)

    def _attribute(self, type_name: str, key: Any) -> int:
        tuple_type = tuple_types.types_for(self._session, [type_name]).require(type_name)
        if isinstance(key, Untyped):
            key = KINDS[tuple_type.key].parse(key)
        key = triple_writer.checked_value(key, tuple_type.key, "key", tuple_type)
        if tuple_type.key == "pointer":
            key = objects.get(self._session, key).id
        return attributes.intern(self._session, [(tuple_type, key)])[tuple_type, key]

    def _names(self) -> list[str]:
        return [row[0] for row in self._session.rows(_NAMES)]

    def _require(self, name: str) -> None:
        if name not in (names := self._names()):
            meant = f"{texts.PREFIX}{name}"
            hint = did_you_mean(meant if meant in names else str(name), names)
            raise NotFoundError(f"no index is named {describe(name)}{hint}")
