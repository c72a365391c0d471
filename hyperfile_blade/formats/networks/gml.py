"""GML, whose nodes are named by their labels."""

import html
import re
from collections.abc import Iterator
from typing import Any

from hyperfile_blade.errors import DataError
from hyperfile_blade.formats.networks.attributes import declared, triples
from hyperfile_blade.formats.networks.graph import Edge, Graph, Node, Part
from hyperfile_blade.formats.networks.tokens import Tokens
from hyperfile_blade.formats.source import Source
from hyperfile_blade.store.records import Notice

_TOKEN = re.compile(r'(?P<skip>[\s\x1a]+|#.*)|"[^"]*"|[][]|[^][\s"]+')
_ENTITY = re.compile(r"&(?:#(\d{1,6})|#x[0-9a-fA-F]{1,6}|\w+);")


def _value(tokens: Tokens) -> Any:
    token = tokens.take()
    if token == "]":
        raise DataError("a key has no value")
    if token == "[":
        values: dict[str, list[Any]] = {}
        while not tokens.accept("]"):
            key, value = tokens.take(), _value(tokens)
            if value != "_networkx_list_start":
                values.setdefault(key, []).append(value)
        return values
    if token.startswith('"'):
        return _ENTITY.sub(
            lambda it: chr(int(it[1])) if it[1] else html.unescape(it[0]), token[1:-1]
        )
    return declared(token, "double")


def _entries(source: Source, graph: Graph) -> Iterator[tuple[str, Any, int]]:
    tokens = Tokens(source, graph, _TOKEN)
    while not tokens.accept("graph"):
        tokens.take()
        _value(tokens)
    tokens.take("[")
    while not tokens.accept("]"):
        line = graph.line
        key, value = tokens.take(), _value(tokens)
        if key in ("node", "edge") and not isinstance(value, dict):
            raise DataError(f"expected [ after {key}")
        following, graph.line = graph.line, line
        yield key, value, line
        graph.line = following
    if tokens.next:
        raise DataError("there is more after the graph; a file holds one")


def _field(values: dict[str, list[Any]], key: str) -> str:
    if not values.get(key):
        raise DataError(f"the {key} is missing")
    return str(values.pop(key)[0])


def read_gml(source: Source, graph: Graph) -> Iterator[Part]:
    """In two passes, since the nodes and `directed` may come after an edge."""
    names: dict[str, str] = {}
    flags = {}
    for key, values, _ in _entries(source, graph):
        if key == "node":
            number = _field(values, "id")
            names[number] = (values.get("label") and _field(values, "label")) or number
            yield Node(names[number], triples(values))
        elif key != "edge":
            flags[key] = values
    if len(set(names.values())) < len(names):
        yield Notice(source.label, "nodes with the same label are one object")
    for key, values, _ in _entries(source, graph):
        if key == "edge":
            ends = _field(values, "source"), _field(values, "target")
            for end in ends:
                if end not in names:
                    raise DataError(f"no node has the id {end}")
            if flags.get("multigraph"):
                values.pop("key", None)
            yield Edge(names[ends[0]], names[ends[1]], triples(values), not flags.get("directed"))
