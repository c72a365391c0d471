"""Adding, moving and removing nodes and links.

Only `add_many_links`, `move` and `unlink` need no `changing`.
"""

from collections.abc import Sequence

import numpy as np

from hyperfile_blade.errors import DataError, NotFoundError
from hyperfile_blade.postgres.arrays import NO_IDS, array_text
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store.large_writes import LargeWrites
from hyperfile_blade.store.objects import Reference
from hyperfile_blade.subgraphs import catalogue, link_order, navigation
from hyperfile_blade.subgraphs.model import Definition, Link
from hyperfile_blade.values import Object, describe

_WORTH_ANALYSING = 5000
_ANALYSE = """
ANALYZE (SKIP_LOCKED) hyperfile.objects, hyperfile.pointer_triples, hyperfile.value_triples,
    hyperfile.subgraph_nodes, hyperfile.subgraph_links
"""
_MEMBERS = "array_fill($1::bigint, ARRAY[cardinality($2::bigint[])]), $2::bigint[]"
_REMOVE_LINKS = """
DELETE FROM hyperfile.value_triples WHERE object = ANY($2::bigint[])
    AND attribute = (SELECT hyperfile.find_attribute('SubgraphOutOrder', NULL, NULL, NULL, $1))
"""
_STATED_ENDS = """
SELECT min(target) FILTER (WHERE key = 'source'), min(target) FILTER (WHERE key = 'target')
FROM hyperfile.triples WHERE object = $1 AND type = 'SubgraphLink'
"""


def add_nodes(session: Session, graph: Definition, nodes: Sequence[int]) -> None:
    session.execute(f"SELECT hyperfile.subgraph_add_pointers(1, {_MEMBERS})", graph.id, list(nodes))


def remove_nodes(session: Session, graph: Definition, nodes: Sequence[int]) -> None:
    sql = f"SELECT hyperfile.subgraph_remove_pointers(1, {_MEMBERS})"
    session.execute(sql, graph.whole, list(nodes))


def add_links(
    session: Session,
    graph: Definition,
    sources: list[int],
    targets: list[int],
    existing: list[int] | None = None,
) -> list[int]:
    """Ends that are not nodes yet become so."""
    ends = list({*sources, *targets})
    _require_not_outside(session, graph, ends)
    add_nodes(session, graph, ends)
    links: list[int] = session.value(
        "SELECT hyperfile.subgraph_write_links($1, $2::bigint[], $3::bigint[], $4::bigint[])",
        graph.whole,
        array_text(sources),
        array_text(targets),
        existing,
    )
    return links


def add_many_links(
    session: Session, graph: Definition, sources: list[int], targets: list[int]
) -> None:
    ends = {*sources, *targets}
    referred = np.array([*{*ends, graph.id, graph.whole}]), NO_IDS
    with session.lock:
        writes = LargeWrites(session, lambda: referred, may_lock=not session.in_transaction)
        with catalogue.changing(session, graph, ends), writes.of_a_feature(3 * len(sources)):
            add_links(session, graph, sources, targets)
            catalogue.absorb(session, eager=True)  # It adds the pairs' pointers.
    refresh_statistics(session, 2 * len(sources))


def _require_not_outside(session: Session, graph: Definition, nodes: Sequence[int]) -> None:
    if graph.is_bound:
        outside = navigation.among(session, graph.whole, nodes)
        for node in outside - navigation.among(session, graph.id, nodes):
            label = session.value("SELECT hyperfile.subgraph_label($1)", node)
            raise DataError(
                f"{label} lies outside the branch {str(graph.object)!r}; use its parent"
            )


def ends_of(link: object) -> list[int]:
    if not isinstance(link, Link):
        raise DataError(f"{describe(link)} is not a link; `add_link` and `out_links` give those")
    return [link.source.id, link.target.id]


def refresh_statistics(session: Session, rows: int) -> None:
    if rows >= _WORTH_ANALYSING:
        session.execute(_ANALYSE)


def add_link(
    session: Session, graph: Definition, source: int, target: int, position: int | None = None
) -> Link:
    (link_id,) = add_links(session, graph, [source], [target])
    link = Link(link_id, Object(source), Object(target))
    if position is not None:
        link_order.place(session, graph, link, "source", position)
    return link


def include_link(session: Session, graph: Definition, link: Link) -> None:
    if navigation.find_link(session, graph, link.id):
        return
    if session.rows(_STATED_ENDS, link.id)[0] != (link.source.id, link.target.id):
        raise NotFoundError(f"the link {link} no longer exists")
    for other in catalogue.holding(session, link):
        if (other.kind == "hypergraph") != (graph.kind == "hypergraph"):
            raise DataError(
                f"the link {link} is in {other}, and no link is both structural and a hyperlink; "
                "add a new link instead"
            )
    add_links(session, graph, [link.source.id], [link.target.id], [link.id])


def remove_links(session: Session, graph: Definition, links: Sequence[int]) -> None:
    session.execute(_REMOVE_LINKS, graph.whole, list(links))


def _whole_of(graph: Definition) -> Definition:
    return graph._replace(id=graph.whole)


def detach(session: Session, graph: Definition, node: int) -> None:
    """Cut a node's links in a tree or list, and let its successors take its place."""
    graph = _whole_of(graph)
    above = navigation.links_at(session, graph, node, "target")
    below = navigation.links_at(session, graph, node, "source")
    position = 0
    if above and below:
        position = navigation.links_at(session, graph, above[0].source.id, "source").index(above[0])
    remove_links(session, graph, [link.id for link in above + below])
    for offset, link in enumerate(below if above else ()):
        add_link(session, graph, above[0].source.id, link.target.id, position + offset)
    catalogue.absorb(session)


def _move_in_tree(
    session: Session, graph: Definition, node: int, parent: int, position: int | None
) -> None:
    above = navigation.links_at(session, _whole_of(graph), node, "target")
    if above and above[0].source.id == parent:
        link_order.place(
            session, graph, above[0], "source", 2**31 if position is None else position
        )
    else:
        remove_links(session, graph, [link.id for link in above])
        add_link(session, graph, parent, node, position)


def _move_in_list(session: Session, graph: Definition, node: int, after: int | None) -> None:
    whole = _whole_of(graph)
    if after is None:
        first = navigation.outline(session, graph, None, None, 1, None)
        if not first or first[0].node.id == node:
            add_nodes(session, graph, [node])
            return
        successor = first[0].node.id
        detach(session, graph, node)
        displaced = navigation.links_at(session, whole, successor, "target")
    else:
        if after == node:
            raise DataError("a node cannot be placed after itself")
        if navigation.links_between(session, graph, after, node):
            return
        detach(session, graph, node)
        displaced = navigation.links_at(session, whole, after, "source")
    add_nodes(session, graph, [node])
    remove_links(session, graph, [link.id for link in displaced])
    pairs = [(node, successor) if after is None else (after, node)]
    pairs += [
        (link.source.id, node) if after is None else (node, link.target.id) for link in displaced
    ]
    add_links(session, whole, [a for a, _ in pairs], [b for _, b in pairs])


def move(
    session: Session, graph: Definition, node: Reference, to: Reference | None, position: int | None
) -> None:
    navigation.require_sequence(graph, "can have a node moved")
    if graph.kind == "list" and position is not None:
        raise DataError("in a list, a node is placed after another, and takes no position")
    (node_id,) = catalogue.ids_of(session, [node])
    others = navigation.member_ids(session, graph, [] if to is None else [to])
    with catalogue.changing(session, graph, [node_id, *others]):
        _require_not_outside(session, graph, [node_id])
        if graph.kind == "list":
            _move_in_list(session, graph, node_id, others[0] if others else None)
        elif others:
            _move_in_tree(session, graph, node_id, others[0], position)
        else:
            raise DataError("in a tree, a node is moved under another; name that one")


def unlink(
    session: Session, graph: Definition, link: Link | Reference, target: Reference | None
) -> None:
    """`link` is a source if there is a target."""
    ends = ends_of(link) if target is None else catalogue.ids_of(session, [link, target])
    with catalogue.changing(session, graph, ends):
        ids = [found.id for found in navigation.links_between(session, graph, *ends)]
        if isinstance(link, Link) and target is None:
            ids = [link.id] if link.id in ids else []
        if not ids:
            shown = link if target is None else f"{link} -> {target}"
            raise NotFoundError(f"the link {shown} is not in {graph}")
        remove_links(session, graph, ids)
