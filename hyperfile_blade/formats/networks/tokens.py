"""Scans text a block at a time, with one token of look-ahead."""

import re
from collections.abc import Iterator

from hyperfile_blade.errors import DataError
from hyperfile_blade.formats.networks.graph import Graph
from hyperfile_blade.formats.source import Source
from hyperfile_blade.values import describe

_BLOCK = 1 << 18
_MAX_TOKEN = 100_000_000


class Tokens:
    """The pattern's group `skip` is dropped. `next` is empty at the end."""

    def __init__(self, source: Source, graph: Graph, pattern: re.Pattern[str]) -> None:
        self._stream = _scan(source, graph, pattern)
        self.next = next(self._stream, "")

    def take(self, wanted: str = "") -> str:
        token = self.next
        if not token or (wanted and token != wanted):
            found = describe(token) if token else "the end of the file"
            raise DataError(f"expected {wanted or 'more'}, not {found}")
        self.next = next(self._stream, "")
        return token

    def accept(self, *wanted: str) -> str:
        return self.take().lower() if self.next.lower() in wanted else ""


def _scan(source: Source, graph: Graph, pattern: re.Pattern[str]) -> Iterator[str]:
    graph.line, rest, position, has_more = 1, "", 0, True
    with source.text() as text:
        while has_more or position < len(rest):
            found = pattern.match(rest, position)
            if has_more and (not found or found.end() == len(rest)) and len(rest) < _MAX_TOKEN:
                block = text.read(max(_BLOCK, len(rest) - position)) + text.readline()
                rest, position, has_more = rest[position:] + block, 0, bool(block)
                continue
            if not found:
                raise DataError(
                    f"{describe(rest[position : position + 30])} is stray or not closed"
                )
            if found.lastgroup != "skip":
                yield found[0]
            graph.line += found[0].count("\n")
            position = found.end()
