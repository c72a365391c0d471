"""Graphviz's DOT. It is scanned here because pydot parses a whole file at once."""

import re
from collections.abc import Generator, Iterator
from itertools import chain, pairwise, product
from typing import Any

from hyperfile_blade.errors import DataError
from hyperfile_blade.formats.networks.attributes import number_or_text, triples
from hyperfile_blade.formats.networks.graph import Edge, Graph, Node, Part
from hyperfile_blade.formats.networks.tokens import Tokens
from hyperfile_blade.formats.source import Source

_TOKEN = re.compile(
    r"(?P<skip>[ \t\n\x1a]+|//.*|#.*|/\*(?s:.*?)\*/)"
    r'|"(?:[^"\\]++|\\(?s:.))*+"|<(?:[^<>]++|<[^<>]*+>)*+>|->|--|[][{}=;,:+]'
    r"|-?(?:[\w.\x80-\U0010ffff]|(?<=\d[eE])[-+](?=\d))+"
)
_ESCAPES = {'"': '"', "\n": "", "\\": "\\", "n": "\n"}
_MAX_EDGES_PER_STATEMENT = 10_000_000

Defaults = dict[str, dict[str, Any]]


def read_dot(source: Source, graph: Graph) -> Iterator[Part]:
    tokens = Tokens(source, graph, _TOKEN)
    while tokens.next:
        tokens.accept("strict")
        if not tokens.accept("graph", "digraph"):
            tokens.take("digraph")
        name = "" if tokens.next == "{" else _identifier(tokens)
        yield from _Parser(tokens, name == "hyperfile").block({"node": {}, "edge": {}})


def _identifier(tokens: Tokens) -> str:
    token = tokens.take()
    if token in ("->", "--") or token in "[]{}=;,:+":
        raise DataError(f"expected a name, not {token}")
    if token[0] != '"':
        return token[1:-1] if token[0] == "<" else token
    text = re.sub(r"(?s)\\(.)", lambda it: _ESCAPES.get(it[1], it[0]), token[1:-1])
    return text + _identifier(tokens) if tokens.accept("+") else text


class _Parser:
    def __init__(self, tokens: Tokens, is_own: bool) -> None:
        self._tokens = tokens
        self._is_own = is_own
        self._known: set[str] = set()

    def block(self, outer: Defaults) -> Generator[Part, None, dict[str, None]]:
        """Returns the nodes in it."""
        tokens, defaults = self._tokens, dict(outer)
        members: dict[str, None] = {}
        tokens.take("{")
        while not tokens.accept("}"):
            if kind := tokens.accept("node", "edge", "graph"):
                defaults[kind] = defaults.get(kind, {}) | self._attributes()
            elif not tokens.accept(";"):
                groups = [(yield from self._group(defaults))]
                while arrow := tokens.accept("->", "--"):
                    both_ways = arrow == "--"
                    groups.append((yield from self._group(defaults)))
                values = self._attributes()
                members.update((name, None) for group in groups for name in group)
                if len(groups) > 1:
                    yield from self._edges(groups, defaults["edge"] | values, both_ways)
                    values = {}
                for name in chain(*groups):
                    yield from self._node(name, defaults["node"], values)
        return members

    def _node(self, name: str, defaults: dict[str, Any], own: dict[str, Any]) -> Iterator[Node]:
        if own or name not in self._known:
            yield Node(name, triples(own if name in self._known else defaults | own))
            self._known.add(name)

    def _edges(self, groups: list[list[str]], values: dict[str, Any], both: bool) -> Iterator[Edge]:
        key = str(values.pop("label")) if self._is_own and "label" in values else None
        for starts, ends in pairwise(groups):
            if len(starts) * len(ends) > _MAX_EDGES_PER_STATEMENT:
                raise DataError(f"a statement has at most {_MAX_EDGES_PER_STATEMENT:,} edges")
            yield from (Edge(a, b, triples(values), both, key) for a, b in product(starts, ends))

    def _group(self, defaults: Defaults) -> Generator[Part, None, list[str]]:
        tokens = self._tokens
        if tokens.accept("subgraph") and tokens.next != "{":
            _identifier(tokens)
        if tokens.next == "{":
            return list((yield from self.block(defaults)))
        names: list[str] = []
        while not names or tokens.accept(","):
            names.append(_identifier(tokens))
            while tokens.accept(":"):  # A port.
                _identifier(tokens)
        if tokens.accept("="):
            _identifier(tokens)
            return []
        return names

    def _attributes(self) -> dict[str, Any]:
        tokens, values = self._tokens, {}
        while tokens.accept("["):
            while not tokens.accept("]"):
                key = _identifier(tokens)
                text = _identifier(tokens) if tokens.accept("=") else "true"
                values[key] = text if key == "label" else number_or_text(text)
                tokens.accept(",", ";")
        return values
