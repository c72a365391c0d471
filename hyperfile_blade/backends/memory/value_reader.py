"""Values and names for arrays of nodes, from the cache, which reads those that it lacks."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hyperfile_blade.backends.memory import columns
from hyperfile_blade.backends.memory.cached_graph import CachedGraph
from hyperfile_blade.backends.memory.columns import ANY, LINK, NODE, Column, Data, Rows
from hyperfile_blade.backends.memory.node_numbers import Nodes
from hyperfile_blade.backends.memory.value_needs import LinkValuesOf, Names, ValueNeed, ValuesOf
from hyperfile_blade.backends.memory.value_table import NO_TARGET, ValueTable
from hyperfile_blade.values import Object

_NAMES = Names()
# The order of more names than this is worth keeping.
_MANY_NAMES = 500
_UNRANKED = -1


class ValueReader:
    def __init__(self, graph: CachedGraph, fetch: Callable[[ValueNeed, Nodes], None]) -> None:
        self.deadline, self._graph, self._fetch = graph.deadline, graph, fetch

    def table(self, need: ValueNeed) -> ValueTable:
        return self._graph.entry(need, ValueTable)

    def of_objects(self, need: ValuesOf, objects: Column) -> Column:
        table, owners, slots = self._slots(need, objects.data)
        rows = objects.rows[owners]
        if not table.has_targets:
            return Column(rows, _narrowed(table.cells[slots]))
        targets = table.targets[slots]
        if not table.has_cells or (is_object := targets != NO_TARGET).all():
            return Column(rows, targets)
        cells = table.cells[slots].astype(ANY)
        cells[is_object] = self.boxed(targets[is_object])
        return Column(rows, _narrowed(cells))

    def of_links(self, need: LinkValuesOf, links: Column) -> Column:
        sources = columns.unique((links.data >> 32).astype(np.int32))
        table, owners, slots = self._slots(need, sources)
        having = columns.paired(sources[owners], table.targets[slots])
        order = np.argsort(having)
        places, found = Column(having[order], slots[order]).take(links.data.astype(np.int64))
        return Column(links.rows[places], _narrowed(table.cells[found]))

    def names(self, nodes: Nodes) -> Data:
        """None for an object that has none."""
        table, owners, slots = self._slots(_NAMES, nodes)
        return Column(owners, table.cells[slots]).spread(len(nodes), None)

    def boxed(self, data: Data) -> Data:
        """The values as Python's objects. A link is the list of its two ends."""
        if data.dtype == NODE:
            ids, names = self._graph.ids(data).tolist(), self.names(data).tolist()
            return columns.boxed(list(map(Object, ids, names)))
        if data.dtype == LINK:
            ends = (self.boxed(half.astype(np.int32)) for half in (data >> 32, data))
            return columns.boxed(list(map(list, zip(*ends, strict=True))))
        return data.astype(ANY, copy=False)

    def objects_in(self, column: Column) -> Column:
        """Only the objects among the values, as nodes."""
        if column.data.dtype == NODE:
            return column
        if column.data.dtype != ANY:
            return columns.NULL
        rows, objects = column.where(np.array([type(v) is Object for v in column.data], bool))
        return Column(rows, self._graph.nodes(np.array([it.id for it in objects], np.int64)))

    def name_ranks(self, nodes: Nodes) -> Rows:
        """Numbers that sort as the objects do."""
        kept = self.table(_NAMES).derived.get("ranks", (None, columns.NO_ROWS))[1]
        if (
            len(nodes)
            and nodes.max() < len(kept)
            and (ranks := kept.take(nodes)).min() != _UNRANKED
        ):
            return ranks
        if len(nodes) < _MANY_NAMES:
            keys = self._name_keys(nodes)
            places = {key: place for place, key in enumerate(sorted(keys))}
            return np.array([places[key] for key in keys], np.int64)
        ranked = np.flatnonzero(kept != _UNRANKED).astype(np.int32)
        # A few more objects are not worth sorting many again.
        is_kept = len(ranked) < 4 * len(nodes)
        wanted = columns.unique(np.concatenate([ranked, nodes]) if is_kept else nodes)
        names = self.names(wanted)
        is_named = np.not_equal(names, np.array(None))
        named, unnamed = wanted[is_named], wanted[~is_named]
        listed = names[is_named].tolist()
        by_name = named[sorted(range(len(listed)), key=listed.__getitem__)]
        ranks = np.full(self._graph.numbering.count, _UNRANKED)
        ranks[by_name] = np.arange(len(named))
        ranks[unnamed] = len(named) + self._graph.ids(unnamed)
        if is_kept:
            self.table(_NAMES).derived["ranks"] = [], ranks
        return ranks[nodes]

    def _name_keys(self, nodes: Nodes) -> list[Any]:
        pairs = zip(self.names(nodes).tolist(), self._graph.ids(nodes).tolist(), strict=True)
        return [(True, number) if name is None else (False, name) for name, number in pairs]

    def _slots(self, need: ValueNeed, nodes: Nodes) -> tuple[ValueTable, Rows, Rows]:
        owners, slots, unknown = (table := self.table(need)).slots(nodes)
        if len(unknown):
            self._fetch(need, columns.unique(unknown))
            owners, slots, _ = table.slots(nodes)
        return table, owners, slots


def _narrowed(cells: Data) -> Data:
    is_worth_trying = cells.dtype == ANY and len(cells) and type(cells[0]) in (int, bool)
    return columns.array_of(cells.tolist()) if is_worth_trying else cells
