"""Loads a subgraph or its hyperlinks in one statement, which also says if a cached one is fresh."""

import json
from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from hyperfile_blade.postgres.arrays import packed, unpack
from hyperfile_blade.postgres.session import Row, Session
from hyperfile_blade.store import changes
from hyperfile_blade.store.reading import TripleReader
from hyperfile_blade.subgraphs import catalogue
from hyperfile_blade.subgraphs.browsing import LINK_COLUMNS, is_member, name_of, read_link
from hyperfile_blade.subgraphs.model import Definition, Link
from hyperfile_blade.subgraphs.snapshot import LINK_ROW, Snapshot
from hyperfile_blade.values import Object, Triple

# The cache holds this many nodes and links, or one subgraph of any size.
_CACHED_ITEMS = 200_000
_CACHED_SUBGRAPHS = 64
# $1 is the subgraph and $2 its whole. $3 to $5 are the cache's position. $6 and $8 say whether the
# subgraph and its hyperlinks are wanted, and $7 and $9 whether they are cached.
_LOAD = f"""
WITH state AS MATERIALIZED (
    SELECT fresh, $6 AND NOT (fresh AND $7) AS send_graph, $8 AND NOT (fresh AND $9) AS send_hyper
    FROM (SELECT {changes.unchanged_since("$3", "$4", "$5")} AS fresh OFFSET 0) log
), nodes AS MATERIALIZED (
    SELECT node FROM hyperfile.subgraph_nodes WHERE subgraph = $1::bigint ORDER BY node
), links AS MATERIALIZED (
    SELECT l.* FROM nodes, LATERAL (
        SELECT link, source, target, out_order, in_order FROM hyperfile.subgraph_links
        WHERE source = node AND subgraph = $2::bigint OFFSET 0) l
    WHERE $1 = $2 OR {is_member("$1", "l.target")}
), described (item) AS (
    SELECT node FROM nodes
    UNION SELECT link FROM hyperfile.subgraph_described_links JOIN links USING (link)
    UNION SELECT $1
), triples AS MATERIALIZED (
    SELECT t.* FROM described, LATERAL (
        SELECT object, attribute, string, number, date, length(blob) AS size,
            CASE WHEN blob IS NOT NULL THEN fingerprint END AS digest
        FROM hyperfile.value_triples WHERE object = item OFFSET 0) t
)
SELECT hyperfile.subgraph_is_behind(),
    EXISTS (SELECT FROM hyperfile.subgraph_catalogue WHERE id = $1),
    fresh, send_graph, send_hyper, {changes.POSITION_NOW},
    CASE WHEN send_graph THEN (SELECT {packed("node")} FROM nodes) END,
    CASE WHEN send_graph THEN (SELECT json_agg({name_of("node")})::text FROM nodes) END,
    CASE WHEN send_graph THEN (
        SELECT string_agg(int8send(link) || int8send(source) || int8send(target)
            || float8send(out_order) || float8send(in_order), '') FROM links) END,
    CASE WHEN send_graph THEN (
        SELECT json_agg(json_build_array(
            object, attribute, string, number, date, size, digest))::text FROM triples) END,
    CASE WHEN send_graph THEN (
        SELECT json_agg(json_build_array(
            id, (SELECT name FROM hyperfile.tuple_types WHERE id = type),
            key_string, key_number, key_date, key_object, {name_of("key_object")}))::text
        FROM hyperfile.attributes
        WHERE id = ANY(ARRAY(SELECT DISTINCT attribute FROM triples))) END,
    CASE WHEN send_hyper THEN (
        SELECT json_agg(json_build_array({LINK_COLUMNS}) ORDER BY source, out_order, link)::text
        FROM (
            SELECT DISTINCT ON (link) l.* FROM nodes, LATERAL (
                SELECT * FROM hyperfile.subgraph_links WHERE source = node AND subgraph = ANY(ARRAY(
                    SELECT id FROM hyperfile.subgraph_catalogue WHERE kind = 'hypergraph'))
                UNION ALL
                SELECT * FROM hyperfile.subgraph_links WHERE target = node AND subgraph = ANY(ARRAY(
                    SELECT id FROM hyperfile.subgraph_catalogue WHERE kind = 'hypergraph'))
                OFFSET 0) l ORDER BY link, subgraph) l) END
FROM state
"""


@dataclass
class _Entry:
    position: changes.Position = changes.BEFORE_EVERYTHING
    snapshot: Snapshot | None = None
    hyperlinks: tuple[Link, ...] | None = None

    @property
    def size(self) -> int:
        loaded = len(self.snapshot.nodes) + len(self.snapshot.links) if self.snapshot else 0
        return loaded + len(self.hyperlinks or ())


class Loader:
    """Any write to the database makes what is cached stale."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._cache: dict[tuple[int, int], _Entry] = {}

    def snapshot(self, graph: Definition, *, prefetch: bool = False) -> Snapshot:
        snapshot = self._fresh(graph, whole=True, hyperlinks=prefetch).snapshot
        assert snapshot is not None
        return snapshot

    def hyperlinks(self, graph: Definition) -> list[Link]:
        return list(self._fresh(graph, whole=False, hyperlinks=True).hyperlinks or ())

    def _fresh(self, graph: Definition, *, whole: bool, hyperlinks: bool) -> _Entry:
        session = self._session
        with session.lock:
            session.connection  # noqa: B018 - Reconnecting first keeps the generation true.
            key = (session.generation, graph.id)
            entry = self._cache.pop(key, _Entry())
            wishes = (whole, entry.snapshot is not None, hyperlinks, entry.hyperlinks is not None)
            parameters = (graph.id, graph.whole, *entry.position, *wishes)
            (row,) = session.rows(_LOAD, *parameters)
            if row[0]:
                (row,) = catalogue.read(session, _LOAD, *parameters)
            exists, fresh, sent_graph, sent_hyperlinks = row[1:5]
            if not exists:
                raise catalogue.gone(graph)
            entry = entry if fresh else _Entry()
            entry.position = changes.Position(*row[5:8])
            if sent_graph:
                entry.snapshot = self._snapshot(graph, row[8:-1])
            if sent_hyperlinks:
                entry.hyperlinks = tuple(map(read_link, _parsed(row[-1])))
            self._remember(key, entry)
            return entry

    def _remember(self, key: tuple[int, int], entry: _Entry) -> None:
        while self._cache and (
            len(self._cache) >= _CACHED_SUBGRAPHS
            or entry.size + sum(other.size for other in self._cache.values()) > _CACHED_ITEMS
        ):
            del self._cache[next(iter(self._cache))]
        self._cache[key] = entry

    def _snapshot(self, graph: Definition, row: Row) -> Snapshot:
        ids, names, links, values, attributes = row
        nodes = map(Object, unpack(ids).tolist(), _parsed(names))
        rows = np.frombuffer(links or b"", LINK_ROW)
        return Snapshot(graph, nodes, rows, self._triples(_parsed(values), _parsed(attributes)))

    def _triples(self, values: list[Any], attributes: list[Any]) -> dict[int, list[Triple]]:
        reader = TripleReader(self._session)
        keys = {attribute: columns for attribute, *columns in attributes}
        triples = defaultdict(list)
        for item, attribute, string, number, day, size, digest in values:
            key = keys[attribute]
            if string is not None and key[1] is not None:
                triple = Triple(key[0], key[1], string)
            else:
                triple = reader.from_json([*key, string, number, day, None, None, size, digest])
            triples[item].append(triple)
        return dict(triples)


def _parsed(text: str | None) -> list[Any]:
    return json.loads(text, parse_float=Decimal) if text else []
