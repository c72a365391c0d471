"""A whole subgraph in memory."""

from collections.abc import Iterable
from functools import cached_property
from itertools import repeat
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hyperfile_blade.errors import NotFoundError
from hyperfile_blade.subgraphs.attributes import own_attributes
from hyperfile_blade.subgraphs.model import TYPES, Definition, Item, Link, read_anchor
from hyperfile_blade.subgraphs.packed_triples import PackedTriples
from hyperfile_blade.values import Object, Triple

LINK_ROW = np.dtype(
    [("link", ">i8"), ("source", ">i8"), ("target", ">i8"), ("out", ">f8"), ("in", ">f8")]
)
_OWN_TYPES = frozenset(tuple_type.name for tuple_type in TYPES)


class Snapshot:
    """A subgraph as it was when it was loaded. It never changes, and asks the database nothing.

    `nodes` are in the order of their ids, and `links` by source and then in their order there.
    """

    def __init__(
        self,
        graph: Definition,
        nodes: Iterable[Object],
        rows: NDArray[Any],
        triples: PackedTriples,
    ) -> None:
        self.nodes = tuple(sorted(nodes, key=attrgetter("id")))
        self._graph = graph
        self._triples = triples
        self._by_id = {node.id: node for node in self.nodes}
        self._rows = rows[np.lexsort((rows["link"], rows["out"], rows["source"]))]
        ids = self._rows["link"].tolist()
        ends = (
            map(self._by_id.__getitem__, self._rows[end].tolist()) for end in ("source", "target")
        )
        anchors = (self._anchors(ids, end) for end in ("source", "target"))
        # tuple.__new__ skips the Python-level constructor, which would take most of the time.
        self.links: tuple[Link, ...] = tuple(
            map(tuple.__new__, repeat(Link), zip(ids, *ends, *anchors, strict=False))
        )

    def __repr__(self) -> str:
        return f"<Snapshot of {self._graph}: {len(self.nodes):,} nodes, {len(self.links):,} links>"

    def out_links(self, node: Object | str) -> list[Link]:
        """The links from a node, in order."""
        first, end = np.searchsorted(self._sources, np.array([0, 1]) + self._id(node))
        return list(self.links[first:end])

    def in_links(self, node: Object | str) -> list[Link]:
        """The links to a node, in order."""
        order, targets = self._by_target
        first, end = np.searchsorted(targets, np.array([0, 1]) + self._id(node))
        return [self.links[index] for index in order[first:end]]

    def attributes(self, item: Item) -> dict[str, Any]:
        """The attributes that a node or link has in this subgraph alone."""
        return own_attributes(self._graph, self._triples.of(self._id(item)))

    def triples(self, item: Item | None = None) -> list[Triple]:
        """The common attributes of a node, a link or the subgraph itself, without pointers."""
        found = self._triples.of(self._graph.id if item is None else self._id(item))
        return [triple for triple in found if triple.type not in _OWN_TYPES]

    def _places(self) -> Iterable[tuple[Link, float, float]]:
        return zip(self.links, self._rows["out"].tolist(), self._rows["in"].tolist(), strict=True)

    def _anchors(self, ids: list[int], end: str) -> Iterable[Any]:
        if self._graph.kind != "hypergraph":
            return repeat(None)
        stored = dict(self._triples.strings("SubgraphAnchor", end))
        return (read_anchor(stored[link]) if link in stored else None for link in ids)

    def _id(self, item: Item) -> int:
        if isinstance(item, Link):
            return item.id
        found = self._by_id.get(item.id) if isinstance(item, Object) else self._by_name.get(item)
        if found is None:
            raise NotFoundError(f"{str(item)!r} was not a node of {self._graph} when it was loaded")
        return found.id

    @cached_property
    def _by_name(self) -> dict[str, Object]:
        return {node.name: node for node in self.nodes if node.name}

    @cached_property
    def _sources(self) -> NDArray[np.int64]:
        return self._rows["source"].astype(np.int64)

    @cached_property
    def _by_target(self) -> tuple[NDArray[np.intp], NDArray[np.int64]]:
        order = np.lexsort((self._rows["link"], self._rows["in"], self._rows["target"]))
        return order, self._rows["target"][order].astype(np.int64)
