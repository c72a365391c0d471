"""One connection's cached parts of the store, each with the log position that it is true at."""

import json
from collections import OrderedDict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal

from hyperfile_blade.backends.arguments import Arguments
from hyperfile_blade.backends.links import LinkSource
from hyperfile_blade.backends.memory.cache_keys import (
    Key,
    LinksOf,
    MembersOf,
    Need,
    TriplesOf,
    rows_sql,
)
from hyperfile_blade.backends.memory.entries import Entry, LinkTable, NodeSet, TripleTable
from hyperfile_blade.backends.memory.node_numbers import Numbering
from hyperfile_blade.backends.sql.conditions import Matcher
from hyperfile_blade.backends.sql.shortcuts import Priced
from hyperfile_blade.backends.sql.statement import Statement
from hyperfile_blade.postgres.arrays import packed, unpack
from hyperfile_blade.postgres.session import Row, Session
from hyperfile_blade.store import changes
from hyperfile_blade.store.changes import Era, Position, Watch
from hyperfile_blade.store.triple_reader import TripleReader

_MAX_ENTRIES = 5_000


@dataclass
class _Held:
    entry: Entry
    era: Era
    nbytes: int


class Cache:
    def __init__(self, session: Session, watch: Watch, budget: int, *sources: LinkSource) -> None:
        self.numbering = Numbering()
        self._session, self._watch, self._budget, self._sources = session, watch, budget, sources
        self._held: OrderedDict[Key, _Held] = OrderedDict()
        self._entry_bytes = 0
        # Those of the query that is running. They change how entries are read, not what they hold.
        self.shortcuts: tuple[Priced, ...] = ()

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
            can_patch = key in self._held and not isinstance(need, MembersOf)
            wanted[need] = self._held[key].era.position if can_patch else None
        updates = self._read(wanted, arguments)
        for key, need in lacking.items():
            # Taken out first, so that Ctrl-C in the middle of a patch leaves nothing half done.
            old = self._held.pop(key, None)
            self._entry_bytes -= old.nbytes if old else 0
            entry = self._apply(need, updates[need], old.entry if old else None)
            self._held[key] = _Held(entry, self._watch.era, 0)

    def _read(
        self, wanted: Mapping[Need, Position | None], arguments: Arguments
    ) -> dict[Need, list[Row]]:
        """`wanted` gives the position at which each need was last read, or None to read it whole.

        One statement has one snapshot at every isolation level, so its parts agree with each
        other even inside a caller's READ COMMITTED transaction.
        """
        statement = Statement()
        logs = {at: statement.alias("log") for at in dict.fromkeys(wanted.values()) if at}
        here = changes.here(statement.raw(str(self._session.in_transaction)))
        ctes = [f"here AS MATERIALIZED (SELECT * FROM {here})"]
        for earlier, name in logs.items():
            news = changes.changed_since(statement.raw(earlier.log), statement.raw(earlier.place))
            ctes.append(f"{name} AS MATERIALIZED (SELECT {news} AS objects FROM here)")
        report = changes.report(*map(statement.raw, self._watch.era.position))
        parts = [f"SELECT -1, convert_to({report}, 'UTF8'), NULL::bytea, NULL::bytea FROM here"]
        owners: list[Need] = []
        matcher = Matcher(statement, self.shortcuts)
        for need, at in wanted.items():
            for part in self._parts(matcher, need, logs[at] if at else None):
                parts.append(f"SELECT {len(owners)}, {part}")
                owners.append(need)
        template = statement.finish(f"WITH {', '.join(ctes)} " + " UNION ALL ".join(parts))
        first, *rows = sorted(self._session.rows(template.sql, *template.values(arguments)))
        now, is_unchanged = changes.read_report(first[1].decode())
        self._watch.advance(now, is_unchanged=is_unchanged)
        updates: dict[Need, list[Row]] = {}
        for need, row in zip(owners, rows, strict=True):
            updates.setdefault(need, []).append(row[1:])
        return updates

    def _parts(self, matcher: Matcher, need: Need, log: str | None) -> Iterator[str]:
        """Queries for the changed objects (NULL for all), and their rows' objects and the rest."""
        rest, further = "NULL::bytea", list[str]()
        if isinstance(need, TriplesOf):
            rest = "convert_to(json_agg(r)::text, 'UTF8')"
        elif isinstance(need, LinksOf):
            rest = packed("target")
            if source := self._source(need):
                further = source.relations(matcher, need.match)
        rows = further.pop(0) if further else rows_sql(matcher, need)
        changed = "NULL::bigint[]" if log is None else f"(SELECT objects FROM {log})"
        if log is not None:
            rows = (
                f"SELECT * FROM ({rows}) whole WHERE {changed} IS NULL UNION ALL "
                f"SELECT own.* FROM unnest({changed}) changed (id), "
                f"LATERAL ({rows_sql(matcher, need, 'changed.id')} OFFSET 0) own"
            )
        yield f"array_send({changed}), {packed('object')}, {rest} FROM ({rows}) r"
        for pairs in further:
            yield f"NULL, {packed('object')}, {rest} FROM ({pairs}) r WHERE {changed} IS NULL"

    def _source(self, links: LinksOf) -> LinkSource | None:
        return next((s for s in self._sources if s.serves(links.match, links.field)), None)

    def _apply(self, need: Need, update: list[Row], old: Entry | None) -> Entry:
        numbering, (ids, objects, rest) = self.numbering, update[0]
        if ids is None and isinstance(need, LinksOf) and (source := self._source(need)):
            relations = [(unpack(row[1]), unpack(row[2])) for row in update]
            sources, targets, condensed = source.arrays(relations, numbering)
            return LinkTable(sources, targets, numbering.count, condensed)
        nodes = numbering.nodes(unpack(objects))
        changed = None if ids is None else numbering.nodes(unpack(ids))
        if isinstance(need, LinksOf):
            targets = numbering.nodes(unpack(rest))
            if changed is None or not isinstance(old, LinkTable):
                return LinkTable(nodes, targets, numbering.count)
            old.patch(changed, nodes, targets, numbering.count)
        elif isinstance(need, TriplesOf):
            reader = TripleReader(self._session)
            records = json.loads(rest or "[]", parse_float=Decimal)
            triples = (reader.triple(list(record.values())[1:]) for record in records)
            rows = zip(nodes.tolist(), triples, strict=True)
            if changed is None or not isinstance(old, TripleTable):
                return TripleTable(rows)
            old.patch(changed.tolist(), rows)
        elif changed is None or not isinstance(old, NodeSet):
            return NodeSet(nodes, numbering.count)
        else:
            old.patch(changed, nodes, numbering.count)
        return old
