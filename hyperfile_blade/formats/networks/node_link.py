"""Node-link JSON, as NetworkX and D3 have it."""

import json
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from hyperfile_blade.errors import DataError
from hyperfile_blade.formats.networks.attributes import triples
from hyperfile_blade.formats.networks.graph import Edge, Graph, Node, Part
from hyperfile_blade.formats.source import Source
from hyperfile_blade.values import describe


def _text(name: Any) -> str:
    return name if isinstance(name, str) else json.dumps(name, ensure_ascii=False, default=float)


def read_node_link(source: Source, graph: Graph) -> Iterator[Part]:
    try:
        with source.text() as text:
            whole = json.load(text, parse_float=Decimal, strict=False)
    except (ValueError, ArithmeticError) as error:
        graph.line = getattr(error, "lineno", 0)
        raise DataError(f"not JSON ({getattr(error, 'msg', error)})") from None
    whole = whole if isinstance(whole, dict) else {}
    nodes, edges = whole.get("nodes"), whole.get("links", whole.get("edges"))
    if not isinstance(nodes, list) or not isinstance(edges, list):
        raise DataError('only JSON with the lists "nodes" and "links" or "edges" is a graph')
    names, has_ids = [], False
    for position, node in enumerate(nodes):
        values = node if isinstance(node, dict) else {"id": node}
        has_ids |= "id" in values
        names.append(_text(values.pop("id" if "id" in values else "name", position)))
        yield Node(names[-1], triples(values))
    known = set(names)

    def name(end: Any) -> str:
        end = end.get("id", end) if isinstance(end, dict) else end
        # Older files give a node's position in the list.
        is_position = type(end) is int and 0 <= end < len(names)
        return names[end] if is_position and not (has_ids and str(end) in known) else _text(end)

    for number, edge in enumerate(edges, 1):
        if not isinstance(edge, dict) or None in (edge.get("source"), edge.get("target")):
            raise DataError(f"edge {number} lacks a source or a target: {describe(edge)}")
        if whole.get("multigraph"):
            edge.pop("key", None)
        ends = name(edge.pop("source")), name(edge.pop("target"))
        yield Edge(*ends, triples(edge), whole.get("directed") is False)
