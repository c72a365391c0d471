"""Turns the nodes and edges that a parser finds into records and batches of links."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from hyperfile_blade.errors import DataError, InputError
from hyperfile_blade.formats.notices import PARALLEL
from hyperfile_blade.formats.options import ReadOptions
from hyperfile_blade.formats.source import Source
from hyperfile_blade.store.records import Handle, Item, LinkBatch, LinkColumn, Notice, Record
from hyperfile_blade.values import checked_name, storable_text

_BATCH_LINKS = 200_000
_REPORT_EVERY = 2000


class Node(NamedTuple):
    name: str | Handle
    triples: Iterable[Sequence[Any]] = ()


class Edge(NamedTuple):
    source: str | Handle
    target: str | Handle
    triples: Iterable[Sequence[Any]] = ()
    both_ways: bool = False
    key: str | None = None


Part = Node | Edge | Notice


def library(name: str, extra: str, label: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(
            f"{label}: this format needs {name.partition('.')[0]}; "
            f"install it with `pip install 'hyperfile-blade[{extra}]'`"
        ) from None


class _Links:
    """Those with one key."""

    def __init__(self) -> None:
        self._names: dict[str, int] = {}
        self._rows: dict[tuple[int, int], int] = {}
        self._columns: dict[tuple[str, str], tuple[list[Any], list[int]]] = {}

    def add(self, source: str, target: str, triples: Sequence[Sequence[Any]]) -> bool:
        """Whether the link is new."""
        names, count = self._names, len(self._rows)
        ends = names.setdefault(source, len(names)), names.setdefault(target, len(names))
        row = self._rows.setdefault(ends, count)
        for type_name, key, datum in triples:
            data, rows = self._columns.setdefault((type_name, key), ([], []))
            data.append(datum)
            rows.append(row)
        return row == count

    def batch(self, key: str) -> LinkBatch:
        ends = np.array(list(self._rows), np.int32)
        columns = [
            LinkColumn(*attribute, data, np.array(rows))
            for attribute, (data, rows) in self._columns.items()
        ]
        return LinkBatch(key, list(self._names), ends[:, 0], ends[:, 1], columns)


class Graph:
    """A parser keeps `line` current, and raises `DataError` for a fault there."""

    def __init__(self, source: Source, options: ReadOptions) -> None:
        self.line = 0
        self.options = options
        self._source = source
        self._links: defaultdict[str, _Links] = defaultdict(_Links)
        self._has_parallel = False

    @property
    def origin(self) -> str:
        return self._source.at(self.line) if self.line else self._source.label

    def lines(self) -> Iterator[str]:
        """Those that are not blank, trimmed."""
        with self._source.text() as text:
            for self.line, content in enumerate(text, 1):
                if content := content.strip(" \t\n\x1a\ufeff"):
                    yield content

    def items(self, parts: Iterable[Part]) -> Iterator[Item]:
        count = 0
        try:
            for count, part in enumerate(parts, 1):
                if isinstance(part, Edge):
                    yield from self._add(part)
                elif isinstance(part, Node):
                    yield Record(self._name(part.name), list(part.triples), origin=self.origin)
                else:
                    yield part
                if count % _REPORT_EVERY == 0:
                    self._source.report_progress()
                if count % _BATCH_LINKS == 0:
                    yield from self._batches()
        except DataError as error:
            raise InputError(f"{self.origin}: {error}") from None
        except RecursionError:
            raise InputError(f"{self.origin}: it is nested too deeply") from None
        yield from self._batches()
        if not count:
            yield Notice(self._source.label, "the graph has no nodes")

    def _name(self, name: str | Handle) -> str | Handle:
        if isinstance(name, Handle):
            return name
        return checked_name(name and self.options.prefix + storable_text(name))

    def _add(self, edge: Edge) -> Iterator[Item]:
        ends = [(self._name(edge.source), self._name(edge.target))]
        if (edge.both_ways or self.options.undirected) and edge.source != edge.target:
            ends.append(ends[0][::-1])
        key = self.options.key if edge.key is None else storable_text(edge.key)
        triples = list(edge.triples)
        for source, target in ends:
            if isinstance(source, Handle) or isinstance(target, Handle):
                yield Record(target, origin=self.origin)
                yield Record(source, [("Pointer", key, target, triples)], origin=self.origin)
            elif not self._links[key].add(source, target, triples) and not self._has_parallel:
                self._has_parallel = True
                yield Notice(self.origin, PARALLEL)

    def _batches(self) -> Iterator[LinkBatch]:
        yield from (links.batch(key) for key, links in self._links.items())
        self._links.clear()
