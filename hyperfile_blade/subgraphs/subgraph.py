"""The facade of one subgraph."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import IO, Any

from hyperfile_blade.errors import DataError
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store import triple_reader
from hyperfile_blade.store.blobs import Blob
from hyperfile_blade.store.objects import Reference, find
from hyperfile_blade.subgraphs import (
    access,
    branches,
    catalogue,
    edits,
    link_order,
    navigation,
    versions,
)
from hyperfile_blade.subgraphs import attributes as describing
from hyperfile_blade.subgraphs.model import (
    AttributeValue,
    Change,
    Definition,
    Item,
    Link,
    OutlineEntry,
)
from hyperfile_blade.subgraphs.snapshot import Snapshot
from hyperfile_blade.subgraphs.snapshot_reader import Loader
from hyperfile_blade.subgraphs.three_way import Side
from hyperfile_blade.values import Object, describe

Attributes = Mapping[str, AttributeValue | None]
Span = tuple[int, int] | tuple[int, int, str]


class Subgraph:
    """Made by `db.subgraphs`. Each call changes all that it should, or nothing.

    `object` holds the subgraph's own attributes, and `key` is that of its links' pointers.
    """

    def __init__(self, session: Session, loader: Loader, graph: Definition) -> None:
        self._session, self._loader, self._graph = session, loader, graph
        self.object, self.name, self.kind, self.key = (
            graph.object,
            graph.name,
            graph.kind,
            graph.key,
        )
        self.is_bound = graph.is_bound

    def __repr__(self) -> str:
        return f"<Subgraph {str(self.object)!r}, {self.kind}>"

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, Subgraph) and other.object == self.object

    def __hash__(self) -> int:
        return hash(self.object)

    def __contains__(self, item: Item) -> bool:
        if isinstance(item, Link):
            return navigation.find_link(self._session, self._graph, item.id) is not None
        node = find(self._session, item)
        return node is not None and bool(navigation.among(self._session, self._graph.id, [node.id]))

    def counts(self) -> tuple[int, int]:
        """How many nodes and links there are."""
        return navigation.counts(self._session, self._graph)

    def add_node(self, node: Reference, attributes: Attributes | None = None) -> None:
        """Make an object a node, with any attributes that it has in this subgraph."""
        (node_id,) = ids = catalogue.ids_of(self._session, [node])
        with self._changing(ids):
            edits.add_nodes(self._session, self._graph, ids)
            self._describe(node_id, attributes)

    def remove_node(self, *nodes: Reference, splice: bool = False) -> None:
        """Take nodes out, with their links. With `splice`, what followed each takes its place."""
        if splice:
            navigation.require_sequence(self._graph, "can be spliced")
        ids = navigation.member_ids(self._session, self._graph, nodes)
        with self._changing(ids):
            for node in ids if splice else ():
                edits.detach(self._session, self._graph, node)
            edits.remove_nodes(self._session, self._graph, ids)

    def add_link(
        self,
        source: Reference,
        target: Reference,
        attributes: Attributes | None = None,
        *,
        position: int | None = None,
        source_anchor: Span | None = None,
        target_anchor: Span | None = None,
    ) -> Link:
        """A new link, last at both ends unless `position` places it at its source.

        Ends that are not nodes yet become so.
        """
        session, graph = self._session, self._graph
        ids = catalogue.ids_of(session, [source, target])
        with self._changing(ids):
            link = edits.add_link(session, graph, ids[0], ids[1], position)
            self._describe(link.id, attributes)
            if source_anchor is not None:
                describing.write_anchor(session, graph, link, "source", source_anchor)
            if target_anchor is not None:
                describing.write_anchor(session, graph, link, "target", target_anchor)
            return navigation.with_details(session, link)

    def add_links(self, pairs: Iterable[Sequence[Reference]]) -> None:
        """Many links at once, in this order."""
        ends: list[Reference] = []
        for pair in pairs:
            if not isinstance(pair, tuple | list) or len(pair) != 2:
                raise DataError(f"a link is (source, target), not {describe(pair)}")
            ends += pair
        ids = catalogue.ids_of(self._session, ends)
        edits.add_many_links(self._session, self._graph, ids[::2], ids[1::2])

    def include_link(self, link: Link) -> None:
        """Make a link of another subgraph one of this subgraph's too."""
        with self._changing(edits.ends_of(link)):
            edits.include_link(self._session, self._graph, link)

    def remove_link(self, link: Link | Reference, target: Reference | None = None) -> None:
        """Take out one link, or all those from a source to a target."""
        edits.unlink(self._session, self._graph, link, target)

    def reorder(
        self, link: Link, *, out_position: int | None = None, in_position: int | None = None
    ) -> None:
        """Place a link among those that leave its source, or that reach its target."""
        with self._changing(edits.ends_of(link)):
            navigation.require_link(self._session, self._graph, link)
            if out_position is not None:
                link_order.place(self._session, self._graph, link, "source", out_position)
            if in_position is not None:
                link_order.place(self._session, self._graph, link, "target", in_position)

    def move(self, node: Reference, to: Reference | None, *, position: int | None = None) -> None:
        """Put a node under another in a tree, or after another (or None) in a list."""
        edits.move(self._session, self._graph, node, to, position)

    def out_links(self, node: Reference) -> list[Link]:
        """The links from a node, in order."""
        return navigation.links_at(self._session, self._graph, self._id(node), "source")

    def in_links(self, node: Reference) -> list[Link]:
        """The links to a node, in order."""
        return navigation.links_at(self._session, self._graph, self._id(node), "target")

    def outline(
        self,
        root: Reference | None = None,
        *,
        after: Reference | None = None,
        limit: int | None = None,
        depth: int | None = None,
    ) -> list[OutlineEntry]:
        """A tree or list in reading order. For the next page, pass the last node as `after`."""
        return navigation.outline(self._session, self._graph, root, after, limit, depth)

    def load(self, *, hyperlinks: bool = False) -> Snapshot:
        """Nodes, links and attributes in one round trip, which can prefetch `hyperlinks` too."""
        return self._loader.snapshot(self._graph, prefetch=bool(hyperlinks))

    def hyperlinks(self) -> list[Link]:
        """The links of all hypergraphs to and from this subgraph's nodes."""
        return self._loader.hyperlinks(self._graph)

    def attributes(self, item: Item) -> dict[str, Any]:
        """The attributes that a node or link has in this subgraph alone."""
        triples = triple_reader.triples_of(self._session, self._id(item))
        return describing.own_attributes(self._graph, triples)

    def set_attributes(self, item: Item, attributes: Attributes) -> None:
        """A value of None removes its attribute. Those not named stay."""
        with self._changing_item(item):
            self._describe(self._id(item), attributes)

    def contents(self, item: Item) -> "Blob | Subgraph | None":
        """The blob or subgraph that a node or link contains, if any."""
        found = describing.read_contents(self._session, self._id(item))
        if isinstance(found, Object):
            return self._other(catalogue.get(self._session, found))
        return found

    def set_contents(
        self, item: Item, contents: "bytes | IO[bytes] | Blob | Subgraph | None"
    ) -> None:
        """Contents are the same in every subgraph that holds the node or link."""
        if isinstance(contents, Object):
            contents = self._other(catalogue.get(self._session, contents))
        with self._changing_item(item):
            stored = contents.object if isinstance(contents, Subgraph) else contents
            describing.write_contents(self._session, self._id(item), stored)

    def branch(
        self,
        name: str | None,
        root: Reference | None = None,
        *,
        nodes: Iterable[Reference] | None = None,
        bound: bool = True,
    ) -> "Subgraph":
        """What `root` leads to, or these nodes, or all: bound to this subgraph, or a version."""
        session, graph = self._session, self._graph
        listed = None if nodes is None else list(nodes)
        with session.transaction():
            if bound:
                return self._other(branches.bound_branch(session, graph, name, root, listed))
            return self._other(branches.version(session, self._loader, graph, name, root, listed))

    def parent(self) -> "Subgraph | None":
        """What this is a bound branch or a version of."""
        found = branches.parent_of(self._session, self._graph)
        return None if found is None else self._other(found)

    def compare(self, other: "Subgraph | None" = None) -> list[Change]:
        """How this differs from `other`, or else what this version has yet to merge."""
        if not isinstance(other, Subgraph | None):
            raise DataError(f"{describe(other)} is not a subgraph; look it up in `db.subgraphs`")
        graph = None if other is None else other._graph
        return versions.compare(self._session, self._loader, self._graph, graph)

    def merge(self, *, prefer: Side | None = None) -> list[Change]:
        """Carry this version's changes over to its parent, and list what changed there."""
        return versions.merge(self._session, self._loader, self._graph, prefer)

    def lock(self, *, shared: bool = False, timeout: float = 10) -> None:
        """Keep other writers out until the transaction ends. Wait at most `timeout` seconds."""
        access.lock(self._session, self._graph, shared=shared, timeout=timeout)

    def writers(self) -> list[str]:
        """The roles that have been granted write access. With none, anyone may write."""
        return access.writers(self._session, self._graph)

    def grant(self, role: str) -> None:
        """Let a role write. The first grant closes the subgraph to roles without one."""
        access.grant(self._session, self._graph, role)

    def revoke(self, role: str) -> None:
        """Take a role off the subgraph's writers."""
        access.revoke(self._session, self._graph, role)

    def _other(self, graph: Definition) -> "Subgraph":
        return Subgraph(self._session, self._loader, graph)

    def _changing(self, nodes: Iterable[int]) -> AbstractContextManager[None]:
        return catalogue.changing(self._session, self._graph, nodes)

    def _changing_item(self, item: Item) -> AbstractContextManager[None]:
        is_link = isinstance(item, Link)
        return self._changing(
            edits.ends_of(item) if is_link else catalogue.ids_of(self._session, [item])
        )

    def _id(self, item: Item) -> int:
        if isinstance(item, Link):
            navigation.require_link(self._session, self._graph, item)
            return item.id
        return navigation.member_ids(self._session, self._graph, [item])[0]

    def _describe(self, item: int, attributes: Attributes | None) -> None:
        given = describing.assignments(item, attributes)
        describing.write_attributes(self._session, self._graph, given)
