"""Subgraphs: outlines of trees and lists, and the nodes and links of the other kinds."""

from itertools import islice
from typing import Any

import hyperfile_blade as hf
from hyperfile_blade.web.calls import ApiCall

_OUTLINE_PAGE = 200
_MOST_LINKS = 20


def summary_of(subgraph: hf.Subgraph) -> dict[str, Any]:
    return {"object": subgraph.object, "kind": subgraph.kind, "key": subgraph.key}


def listed(call: ApiCall) -> dict[str, Any]:
    def some(limit: int, offset: int) -> list[dict[str, Any]]:
        return list(map(summary_of, islice(call.db.subgraphs, offset, offset + limit)))

    return call.page(some)


def contents(call: ApiCall) -> dict[str, Any]:
    subgraph = call.db.subgraphs[call.object()]
    nodes, links = subgraph.counts()
    has_outline = subgraph.kind in ("tree", "list")
    page = _outline(call, subgraph) if has_outline else _nodes(call, subgraph)
    return summary_of(subgraph) | {"nodes": nodes, "links": links} | page


def _outline(call: ApiCall, subgraph: hf.Subgraph) -> dict[str, Any]:
    root, after = (
        call.db.get(call.number(name, most=2**63 - 1)) if name in call.arguments else None
        for name in ("root", "after")
    )
    entries = subgraph.outline(root, after=after, limit=_OUTLINE_PAGE + 1)
    return {"items": entries[:_OUTLINE_PAGE], "more": len(entries) > _OUTLINE_PAGE}


def _nodes(call: ApiCall, subgraph: hf.Subgraph) -> dict[str, Any]:
    members = call.db.query('{:graph} | ^"member"', {"graph": subgraph.object})

    def described(node: hf.Object) -> dict[str, Any]:
        targets = [link.target for link in subgraph.out_links(node)]
        return {"node": node, "targets": targets[:_MOST_LINKS], "count": len(targets)}

    def some(**window: int) -> list[dict[str, Any]]:
        return [described(node) for node, _ in call.db.catalogue.rows(members, **window) if node]

    return call.page(some)
