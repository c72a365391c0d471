"""Loads a subgraph or its hyperlinks in one statement, which also says if a cached one is fresh."""

import json
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from hyperfile_blade.postgres.arrays import packed, unpack
from hyperfile_blade.postgres.session import Row, Session
from hyperfile_blade.store import changes
from hyperfile_blade.store.triple_reader import TripleReader, readable_key
from hyperfile_blade.store.triple_writer import KEYS
from hyperfile_blade.subgraphs import catalogue
from hyperfile_blade.subgraphs.model import Definition, Link
from hyperfile_blade.subgraphs.navigation import LINK_COLUMNS, is_member, read_link
from hyperfile_blade.subgraphs.packed_triples import PACKED, PackedTriples, joined, split
from hyperfile_blade.subgraphs.snapshot import LINK_ROW, Snapshot
from hyperfile_blade.values import Object, without_garbage_collection

# The cache holds this many nodes and links, or one subgraph of any size.
_CACHED_ITEMS = 200_000
_CACHED_SUBGRAPHS = 64
# `= ANY` of an array that the planner cannot see is one ordered pass over an index, at any size.
_NODES = "(SELECT ids FROM members)::bigint[]"
_HYPERGRAPHS = "ARRAY(SELECT id FROM hyperfile.subgraph_catalogue WHERE kind = 'hypergraph')"
# $1 is the subgraph and $2 its whole. $3 and $4 are the cache's position, and $5 says whether a
# transaction is open. $6 and $8 say whether the subgraph and its hyperlinks are wanted, and $7 and
# $9 whether they are cached.
_LOAD = f"""
WITH state AS MATERIALIZED (
    SELECT *, $6 AND NOT (fresh AND $7) AS send_graph, $8 AND NOT (fresh AND $9) AS send_hyper
    FROM (
        SELECT log, place, {changes.changed_since("$3", "$4", 0)} IS NOT NULL AS fresh
        FROM {changes.here("$5")} OFFSET 0) news
), members AS MATERIALIZED (
    SELECT ARRAY(SELECT node FROM hyperfile.subgraph_nodes WHERE subgraph = $1::bigint) AS ids
), nodes AS MATERIALIZED (
    SELECT {packed("id")} AS ids, {joined("coalesce(name, '')")} AS names
    FROM hyperfile.objects WHERE id = ANY({_NODES})
), links AS MATERIALIZED (
    SELECT array_agg(link) AS ids, string_agg(int8send(link) || int8send(source) || int8send(target)
        || float8send(out_order) || float8send(in_order), '') AS rows
    FROM hyperfile.subgraph_links l WHERE source = ANY({_NODES}) AND subgraph = $2::bigint
        AND ($1 = $2 OR {is_member("$1", "l.target")})
), triples AS MATERIALIZED (
    SELECT {PACKED}, array_agg(attribute) AS attributes FROM hyperfile.value_triples
    WHERE object = ANY((SELECT {_NODES} || $1 || ARRAY(
        SELECT link FROM hyperfile.subgraph_described_links
        WHERE link = ANY((SELECT ids FROM links)::bigint[])))::bigint[])
)
SELECT hyperfile.subgraph_is_behind(),
    EXISTS (SELECT FROM hyperfile.subgraph_catalogue WHERE id = $1),
    fresh, send_graph, send_hyper, log, place,
    CASE WHEN send_graph THEN (SELECT ids FROM nodes) END,
    CASE WHEN send_graph THEN (SELECT names FROM nodes) END,
    CASE WHEN send_graph THEN (SELECT rows FROM links) END,
    CASE WHEN send_graph THEN (SELECT owners FROM triples) END,
    CASE WHEN send_graph THEN (SELECT data FROM triples) END,
    CASE WHEN send_graph THEN (
        SELECT json_agg(json_build_array(id, data_kind, type_name, {KEYS}, key_name))::text
        FROM (SELECT id, data_kind, {readable_key("a")} FROM hyperfile.attributes a) a
        WHERE id = ANY(ARRAY(SELECT DISTINCT unnest(attributes) FROM triples))) END,
    CASE WHEN send_hyper THEN (
        SELECT json_agg(json_build_array({LINK_COLUMNS}) ORDER BY source, out_order, link)::text
        FROM (
            SELECT DISTINCT ON (link) l.* FROM unnest({_NODES}) node, LATERAL (
                SELECT * FROM hyperfile.subgraph_links
                WHERE source = node AND subgraph = ANY({_HYPERGRAPHS})
                UNION ALL
                SELECT * FROM hyperfile.subgraph_links
                WHERE target = node AND subgraph = ANY({_HYPERGRAPHS})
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
            parameters = (graph.id, graph.whole, *entry.position, session.in_transaction, *wishes)
            (row,) = session.rows(_LOAD, *parameters)
            if row[0]:
                (row,) = catalogue.read(session, _LOAD, *parameters)
            exists, fresh, sent_graph, sent_hyperlinks = row[1:5]
            if not exists:
                raise catalogue.gone(graph)
            entry = entry if fresh else _Entry()
            entry.position = changes.Position(*row[5:7])
            if sent_graph:
                entry.snapshot = self._snapshot(graph, row[7:-1])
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
        ids, names, links, owners, data, attributes = row
        triples = PackedTriples(TripleReader(self._session), owners, data, _parsed(attributes))
        with without_garbage_collection():
            nodes = map(Object, unpack(ids).tolist(), [name or None for name in split(names)])
            return Snapshot(graph, nodes, np.frombuffer(links or b"", LINK_ROW), triples)


def _parsed(text: str | None) -> list[Any]:
    return json.loads(text, parse_float=Decimal) if text else []
