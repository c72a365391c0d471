"""Reading a little of a subgraph: a node's links, or a page of an outline."""

from collections.abc import Sequence
from typing import Any, Literal

from hyperfile_blade.errors import DataError, NotFoundError
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store.objects import Reference
from hyperfile_blade.subgraphs import catalogue
from hyperfile_blade.subgraphs.model import (
    Definition,
    Link,
    OutlineEntry,
    checked_count,
    read_anchor,
)
from hyperfile_blade.values import Object

End = Literal["source", "target"]
ORDER_AT: dict[End, str] = {"source": "out_order", "target": "in_order"}


def is_member(subgraph: str, node: str) -> str:
    return (
        "EXISTS (SELECT FROM hyperfile.subgraph_nodes m "
        f"WHERE m.subgraph = {subgraph} AND m.node = {node} OFFSET 0)"
    )


def name_of(column: str) -> str:
    return f"(SELECT name FROM hyperfile.objects WHERE id = {column})"


def _anchor(end: End) -> str:
    return (
        "(SELECT min(string) FROM hyperfile.value_triples WHERE object = l.link AND attribute = "
        f"(SELECT hyperfile.find_attribute('SubgraphAnchor', '{end}', NULL, NULL, NULL)))"
    )


# What `read_link` needs, from an alias `l` with the columns link, source and target.
LINK_COLUMNS = (
    f"l.link, l.source, {name_of('l.source')}, l.target, {name_of('l.target')}, "
    f"{_anchor('source')}, {_anchor('target')}"
)
_INSIDE = f"{is_member('$1', 'l.source')} AND {is_member('$1', 'l.target')}"


def read_link(row: Sequence[Any]) -> Link:
    return Link(row[0], Object(*row[1:3]), Object(*row[3:5]), *map(read_anchor, row[5:7]))


def _links(session: Session, graph: Definition, rest: str, *parameters: Any) -> list[Link]:
    sql = (
        f"SELECT {LINK_COLUMNS} FROM hyperfile.subgraph_links l "
        f"WHERE subgraph = $2 AND {_INSIDE} AND {rest}"
    )
    rows = catalogue.read(session, sql, graph.id, graph.whole, *parameters)
    return [read_link(row) for row in rows]


def links_at(session: Session, graph: Definition, node: int, end: End) -> list[Link]:
    return _links(session, graph, f"{end} = $3 ORDER BY {ORDER_AT[end]}, link", node)


def links_between(session: Session, graph: Definition, source: int, target: int) -> list[Link]:
    return _links(
        session,
        graph,
        "link = ANY(ARRAY(SELECT link FROM hyperfile.subgraph_links_between($2, $3, $4))) "
        "ORDER BY out_order, link",
        source,
        target,
    )


def find_link(session: Session, graph: Definition, link_id: int) -> Link | None:
    return next(iter(_links(session, graph, "link = $3", link_id)), None)


def require_link(session: Session, graph: Definition, link: Link) -> None:
    if find_link(session, graph, link.id) is None:
        catalogue.require(session, graph)
        raise NotFoundError(f"the link {link} is not in {graph}")


def among(session: Session, subgraph: int, ids: Sequence[int]) -> set[int]:
    sql = "SELECT hyperfile.subgraph_among($1, $2::bigint[])"
    return set(catalogue.read(session, sql, subgraph, list(ids))[0][0])


def member_ids(session: Session, graph: Definition, nodes: Sequence[Reference]) -> list[int]:
    """The ids of these objects, all of which must be nodes of the subgraph."""
    ids = catalogue.ids_of(session, nodes)
    members = among(session, graph.id, ids)
    for node, node_id in zip(nodes, ids, strict=True):
        if node_id not in members:
            catalogue.require(session, graph)
            raise NotFoundError(f"{str(node)!r} is not a node of {graph}")
    return ids


def require_sequence(graph: Definition, action: str) -> None:
    if graph.kind not in ("tree", "list"):
        raise DataError(f"only a tree or a list {action}, and {graph} is of the kind {graph.kind}")


def outline(
    session: Session,
    graph: Definition,
    root: Reference | None,
    after: Reference | None,
    limit: int | None,
    depth: int | None,
) -> list[OutlineEntry]:
    require_sequence(graph, "has an outline")
    size = checked_count(2**31 if limit is None else limit, "a limit")
    deepest = checked_count(2**31 if depth is None else depth, "a depth")
    with session.snapshot():
        catalogue.require(session, graph)
        start, last = (
            None if node is None else member_ids(session, graph, [node])[0]
            for node in (root, after)
        )
        rows = session.rows(
            f"SELECT node, {name_of('node')}, depth, has_children "
            "FROM hyperfile.subgraph_outline($1, $2, $3, $4, $5)",
            graph.id,
            start,
            last,
            size,
            deepest,
        )
    return [OutlineEntry(Object(node, name), *rest) for node, name, *rest in rows]


def with_details(session: Session, link: Link) -> Link:
    """The link with the names of its ends, and its anchors."""
    given = "(SELECT $1::bigint, $2::bigint, $3::bigint) l (link, source, target)"
    ids = link.id, link.source.id, link.target.id
    return read_link(session.rows(f"SELECT {LINK_COLUMNS} FROM {given}", *ids)[0])


def counts(session: Session, graph: Definition) -> tuple[int, int]:
    catalogue.require(session, graph)
    sql = f"""
        SELECT count(*), coalesce(sum((
            SELECT count(*) FROM hyperfile.subgraph_links l WHERE source = n.node
                AND subgraph = $2
                AND ($1::bigint = $2::bigint OR {is_member("$1", "l.target")}))), 0)::bigint
        FROM hyperfile.subgraph_nodes n WHERE subgraph = $1::bigint"""
    nodes, links = session.rows(sql, graph.id, graph.whole)[0]
    return nodes, links
