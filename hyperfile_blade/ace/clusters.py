"""A summary's clusters, members and exceptions, a page at a time."""

from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

import numpy as np

from hyperfile_blade.ace import catalogue, summary_reader
from hyperfile_blade.ace.catalogue import Entry
from hyperfile_blade.ace.pairs import Integers
from hyperfile_blade.errors import DataError, NotFoundError
from hyperfile_blade.postgres.arrays import array_text
from hyperfile_blade.postgres.session import Row, Session
from hyperfile_blade.query.result import Result, as_parameter
from hyperfile_blade.store import objects
from hyperfile_blade.store.objects import Reference
from hyperfile_blade.values import Object, describe

_LEAVES = """
SELECT coalesce(leaves, ARRAY[cluster]) FROM hyperfile.summary_clusters
WHERE summary = $1 AND level = $2 AND cluster = $3
"""
_MEMBERS = """
SELECT DISTINCT object FROM hyperfile.summary_members
WHERE summary = $1 AND cluster = ANY($2::integer[])
"""
_EXCEPTIONS = """
SELECT '{kind}' AS kind, e.* FROM inside, LATERAL (
    SELECT source, target FROM hyperfile.ace_{kind}
    WHERE summary = $3 AND {end} = inside.object OFFSET 0) e
"""
_CLUSTERS_OF = """
WITH RECURSIVE up (object, level, cluster) AS (
    SELECT object, 0, cluster FROM hyperfile.summary_members
    WHERE summary = $1 AND object = ANY($3::bigint[])
    UNION
    SELECT up.object, up.level + 1, c.parent FROM up
    JOIN hyperfile.summary_clusters c
        ON (c.summary, c.level, c.cluster) = ($1, up.level, up.cluster)
    WHERE up.level < $2
)
SELECT cluster, o.id, o.name FROM up JOIN hyperfile.objects o ON o.id = up.object
WHERE level = $2 ORDER BY cluster, o.name, o.id
"""


class AceCluster(NamedTuple):
    """`size` counts objects at every level, and `parent` is its cluster one level up."""

    number: int
    label: str
    size: int
    parent: int | None


class AceException(NamedTuple):
    """A link that no aggregation link covers (inclusive), or a covered non-link (exclusive)."""

    kind: Literal["inclusive", "exclusive"]
    source: Object
    target: Object


class Page(NamedTuple):
    limit: int | None
    offset: int


class Level:
    """One zoom level of a summary. Use it inside one snapshot."""

    def __init__(self, session: Session, name: str, number: int) -> None:
        self._session = session
        self.entry = catalogue.get(session, name)
        ids = catalogue.level_ids(session, self.entry)
        if not is_count(number) or number >= len(ids):
            raise NotFoundError(
                f"the summary {name!r} has no level {describe(number)}; "
                f"its highest is {len(ids) - 1}"
            )
        self._number, self._id = int(number), ids[number]

    def clusters(self, parent: int | None, page: Page) -> list[AceCluster]:
        if parent is not None and not is_count(parent):
            raise DataError(f"a parent is a cluster's number, not {describe(parent)}")
        sql = (
            "SELECT cluster, label, size, parent FROM hyperfile.ace_clusters WHERE summary = $1 "
            "AND level = $2 AND ($3::bigint IS NULL OR parent = $3) ORDER BY size DESC, cluster"
        )
        rows = paged(self._session, sql, page, self.entry.name, self._number, parent)
        return [AceCluster(*row) for row in rows]

    def aggregation(self, cluster: int | None, page: Page) -> list[tuple[int, int]]:
        if cluster is not None:
            self._leaves(cluster)
        sql = (
            "SELECT source_cluster, target_cluster FROM hyperfile.summary_blocks WHERE summary = $1"
            " AND ($2::integer IS NULL OR $2 IN (source_cluster, target_cluster)) ORDER BY 1, 2"
        )
        return [
            (source, target)
            for source, target in paged(self._session, sql, page, self._id, cluster)
        ]

    def members(self, cluster: int, page: Page) -> list[Object]:
        sql = (
            f"SELECT n.id, n.name FROM ({_MEMBERS}) m JOIN {summary_reader.node_names(self.entry)} "
            "n ON n.id = m.object ORDER BY n.name, n.id"
        )
        return [
            Object(*row)
            for row in paged(self._session, sql, page, self.entry.id, self._leaves(cluster))
        ]

    def exceptions(self, cluster: int, page: Page) -> list[AceException]:
        touching = " UNION ".join(
            _EXCEPTIONS.format(kind=kind, end=end)
            for kind in ("inclusive", "exclusive")
            for end in ("source", "target")
        )
        names = summary_reader.node_names(self.entry)
        sql = (
            f"WITH inside AS ({_MEMBERS}) SELECT kind, s.id, s.name, t.id, t.name "
            f"FROM ({touching}) e JOIN {names} s ON s.id = e.source "
            f"JOIN {names} t ON t.id = e.target ORDER BY kind, s.name, s.id, t.name, t.id"
        )
        rows = paged(
            self._session, sql, page, self.entry.id, self._leaves(cluster), self.entry.name
        )
        return [AceException(row[0], Object(*row[1:3]), Object(*row[3:])) for row in rows]

    def clusters_of(
        self, given: Result | Reference | Iterable[Reference]
    ) -> dict[int, list[Object]]:
        ids = object_ids(self._session, self.entry, given)
        rows = paged(
            self._session, _CLUSTERS_OF, Page(None, 0), self.entry.id, self._number, array_text(ids)
        )
        found: dict[int, list[Object]] = {}
        for cluster, object_id, name in rows:
            found.setdefault(cluster, []).append(Object(object_id, name))
        return found

    def _leaves(self, cluster: int) -> list[int]:
        leaves: list[int] | None = None
        if is_count(cluster):
            leaves = self._session.value(_LEAVES, self.entry.id, self._number, int(cluster))
        if leaves is None:
            raise NotFoundError(
                f"level {self._number} of the summary {self.entry.name!r} has no cluster "
                f"{describe(cluster)}"
            )
        return leaves


def object_ids(
    session: Session, entry: Entry, given: Result | Reference | Iterable[Reference]
) -> Integers:
    if entry.attribute is None:
        raise DataError(
            f"{entry.name!r} summarises values, not objects; look them up in the view "
            f"hyperfile.{entry.name}_members"
        )
    if isinstance(given, Result):
        ids = as_parameter(given).ids
    elif not isinstance(given, Object | Iterable):
        raise DataError(f"{describe(given)} is not a result, an object or a list of objects")
    else:
        references = [given] if isinstance(given, Object | str) else given
        ids = np.fromiter(objects.ids_of(session, references).values(), np.int64)
    return np.asarray(ids, np.int64)


def paged(session: Session, sql: str, page: Page, *parameters: Any) -> list[Row]:
    if not is_count(page.offset) or not (page.limit is None or is_count(page.limit)):
        raise DataError(f"limit and offset are whole numbers from 0, not {tuple(page)}")
    count = len(parameters)
    sql = f"{sql} LIMIT ${count + 1}::bigint OFFSET ${count + 2}::bigint"
    with session.without_jit():
        return session.rows(sql, *parameters, *page, prepare=False)


def is_count(value: object) -> bool:
    return isinstance(value, int) and not isinstance(value, bool) and 0 <= value < 2**31
