"""One connection's cached parts of the store, each with the log position that it is true at."""

import json
from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from hyperfile_blade.ace.packed_arrays import PackedSummary
from hyperfile_blade.backends.arguments import Arguments
from hyperfile_blade.backends.memory import cache_keys
from hyperfile_blade.backends.memory.cache_keys import Key, Need
from hyperfile_blade.backends.memory.entries import Entry, LinkTable, NodeSet, TripleTable
from hyperfile_blade.backends.memory.node_numbers import Numbering
from hyperfile_blade.backends.memory.refresh import Update, refresh
from hyperfile_blade.postgres.arrays import unpack
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store.changes import Era, Position, Watch
from hyperfile_blade.store.triple_reader import TripleReader

_MAX_ENTRIES = 5_000


@dataclass
class _Held:
    entry: Entry
    era: Era
    nbytes: int


class Cache:
    def __init__(self, session: Session, watch: Watch, budget: int) -> None:
        self.numbering = Numbering()
        self._session = session
        self._budget = budget
        self._watch = watch
        self._held: OrderedDict[Key, _Held] = OrderedDict()
        self._entry_bytes = 0

    @property
    def nbytes(self) -> int:
        return self.numbering.nbytes + self._entry_bytes

    def __contains__(self, key: object) -> bool:
        return key in self._held

    def entries(self, keys: Mapping[Need, Key], arguments: Arguments) -> dict[Need, Entry]:
        """Entries that are all true at one instant, no earlier than the watch's position."""
        distinct = {key: need for need, key in keys.items()}
        if lacking := self._lacking(distinct):
            self._refresh(lacking, arguments)
            # A change between the two statements leaves the other entries behind. Reading all of
            # them together cannot be overtaken again.
            if self._lacking(distinct):
                self._refresh(distinct, arguments)
        return {need: self._held[key].entry for need, key in keys.items()}

    def settle(self, keys: Mapping[Need, Key]) -> None:
        """After a query: note what it used, and drop the longest unused beyond the budget."""
        for key in keys.values():
            if held := self._held.get(key):
                self._held.move_to_end(key)
                self._entry_bytes += held.entry.nbytes - held.nbytes
                held.nbytes = held.entry.nbytes
        while self._held and (self.nbytes > self._budget or len(self._held) > _MAX_ENTRIES):
            self._entry_bytes -= self._held.popitem(last=False)[1].nbytes
        if not self._held:
            self.numbering = Numbering()

    def _lacking(self, distinct: Mapping[Key, Need]) -> dict[Key, Need]:
        return {
            key: need
            for key, need in distinct.items()
            if key not in self._held or self._held[key].era is not self._watch.era
        }

    def _refresh(self, lacking: Mapping[Key, Need], arguments: Arguments) -> None:
        wanted: dict[Need, Position | None] = {}
        for key, need in lacking.items():
            can_patch = key in self._held and not isinstance(need, cache_keys.MembersOf)
            wanted[need] = self._held[key].era.position if can_patch else None
        refreshed = refresh(self._session, arguments, wanted, self._watch.era.position)
        self._watch.advance(refreshed.position, is_unchanged=refreshed.is_unchanged)
        for key, need in lacking.items():
            # Taken out first, so that Ctrl-C in the middle of a patch leaves nothing half done.
            old = self._held.pop(key, None)
            self._entry_bytes -= old.nbytes if old else 0
            entry = self._apply(need, refreshed.updates[need], old.entry if old else None)
            self._held[key] = _Held(entry, self._watch.era, 0)

    def _summary(self, update: Update) -> PackedSummary | None:
        if not update.summary or not len(update.summary[1][0]):
            return None
        (objects, clusters), (from_clusters, to_clusters), exclusive = update.summary
        nodes = self.numbering.nodes
        return PackedSummary(
            (nodes(objects), clusters.astype(np.int32)),
            (from_clusters.astype(np.int32), to_clusters.astype(np.int32)),
            (nodes(exclusive[0]), nodes(exclusive[1])),
            self.numbering.count,
        )

    def _apply(self, need: Need, update: Update, old: Entry | None) -> Entry:
        numbering = self.numbering
        nodes = numbering.nodes(unpack(update.objects))
        changed = None if update.changed is None else numbering.nodes(update.changed)
        if isinstance(need, cache_keys.LinksOf):
            targets = numbering.nodes(unpack(update.rest))
            if changed is None or not isinstance(old, LinkTable):
                summary = self._summary(update)
                return LinkTable(nodes, targets, numbering.count, summary)
            old.patch(changed, nodes, targets, numbering.count)
        elif isinstance(need, cache_keys.TriplesOf):
            reader = TripleReader(self._session)
            records = json.loads(update.rest or "[]", parse_float=Decimal)
            triples = (reader.from_json(list(record.values())[1:]) for record in records)
            rows = zip(nodes.tolist(), triples, strict=True)
            if changed is None or not isinstance(old, TripleTable):
                return TripleTable(rows)
            old.patch(changed.tolist(), rows)
        elif changed is None or not isinstance(old, NodeSet):
            return NodeSet(nodes, numbering.count)
        else:
            old.patch(changed, nodes, numbering.count)
        return old
