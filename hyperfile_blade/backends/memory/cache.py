"""Cached parts of the store, each with the log position that it is true at."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from hyperfile_blade.backends.arguments import Arguments
from hyperfile_blade.backends.deadline import Deadline
from hyperfile_blade.backends.links import LinkSource
from hyperfile_blade.backends.memory.cache_keys import (
    Key,
    LinksOf,
    MembersOf,
    Need,
    TriplesOf,
    rows_sql,
)
from hyperfile_blade.backends.memory.clause_needs import ScoresOf
from hyperfile_blade.backends.memory.columns import unique
from hyperfile_blade.backends.memory.contents import Contents, Held
from hyperfile_blade.backends.memory.entries import Entry, LinkTable, NodeSet, TripleTable
from hyperfile_blade.backends.memory.node_numbers import NO_NODES, Nodes
from hyperfile_blade.backends.memory.score_table import ScoreTable
from hyperfile_blade.backends.memory.trails import Trail
from hyperfile_blade.backends.memory.value_needs import (
    AGGREGATE,
    LinkValuesOf,
    Names,
    ValueNeed,
    ValuesOf,
)
from hyperfile_blade.backends.memory.value_table import ValueTable, decode
from hyperfile_blade.backends.sql.conditions import Matcher
from hyperfile_blade.backends.sql.shortcuts import Priced
from hyperfile_blade.backends.sql.statement import Statement
from hyperfile_blade.postgres.arrays import NO_IDS, Ids, array_text, packed, unpack
from hyperfile_blade.postgres.session import Row, Session
from hyperfile_blade.store import changes
from hyperfile_blade.store.changes import Position, Watch
from hyperfile_blade.store.triple_reader import TripleReader

# For so few objects, a round trip costs more than reading all that a query may ask about them.
_FEW_OBJECTS = 200
_MANY_OBJECTS = 20_000
_GLANCE_SECONDS = 0.05

# For a need of values: the objects to read besides the changed ones, or None for all that have any.
Asked = Mapping[Need, Nodes | None]
# A position, and as an array's text the objects at which an entry may differ from it.
_Start = tuple[Position, str]


class OvertakenError(Exception):
    """The store has changed since the query's other entries were read."""


@dataclass
class Cache:
    """The contents as one query sees them, through its own session and snapshot."""

    contents: Contents
    _session: Session
    _watch: Watch
    _deadline: Deadline
    _sources: Sequence[LinkSource]
    # They change how entries are read, not what they hold.
    _shortcuts: tuple[Priced, ...]

    def __post_init__(self) -> None:
        self.numbering, self._held = self.contents.numbering, self.contents.held

    def entries(
        self, keys: Mapping[Need, Key], arguments: Arguments, *, all_values: bool = False
    ) -> dict[Need, Entry]:
        """Entries that are all true at one instant, no earlier than the watch's position."""
        distinct = {key: need for need, key in keys.items()}
        asked: Asked = {}
        if all_values or not self._watch.era.position.is_provable:
            asked = {need: None for need in keys if isinstance(need, ValueNeed)}
        if lacking := distinct if asked else self._lacking(distinct):
            self._refresh(lacking, arguments, asked)
            # A change between the two statements leaves the other entries behind. Reading all of
            # them together cannot be overtaken again.
            if self._lacking(distinct):
                self._refresh(distinct, arguments, {})
        return {need: self._held[key].entry for need, key in keys.items()}

    def fetch(
        self, keys: Mapping[Need, Key], arguments: Arguments, need: ValueNeed, nodes: Nodes
    ) -> None:
        """Read these objects' values into the need's entry."""
        needs = [need]
        if len(nodes) <= _FEW_OBJECTS:
            needs = [other for other in keys if isinstance(other, Names | ValuesOf)] + needs
        is_most = len(nodes) > max(_MANY_OBJECTS, self.numbering.count // 2)
        lacking = {keys[each]: each for each in needs}
        era = self._watch.era
        self._refresh(lacking, arguments, dict.fromkeys(needs, None if is_most else nodes))
        if self._watch.era is not era:
            raise OvertakenError

    def _lacking(self, distinct: Mapping[Key, Need]) -> dict[Key, Need]:
        era = self._watch.era
        for key in distinct:
            if held := self._held.get(key):
                if held.only_for not in (None, self._session):
                    self.contents.pop(key)
                elif held.era.position == era.position and era.position.is_provable:
                    held.era = era
        return {
            key: need
            for key, need in distinct.items()
            if key not in self._held or self._held[key].era is not era
        }

    def _refresh(self, lacking: Mapping[Key, Need], arguments: Arguments, asked: Asked) -> None:
        wanted: dict[Need, _Start | None] = {}
        some: dict[Need, Nodes] = {}  # The needs whose entries hold only some objects' values.
        for key, need in lacking.items():
            held = self._held.get(key)
            can_patch = held and not isinstance(need, MembersOf | ScoresOf)
            is_whole = held and isinstance(held.entry, ValueTable) and held.entry.is_whole
            if isinstance(need, Names | ValuesOf | LinkValuesOf) and not is_whole:
                if (nodes := asked.get(need, NO_NODES)) is None:
                    can_patch = False
                else:
                    some[need] = nodes
            wanted[need] = None
            if held and can_patch:
                at, undone = held.trail.start_for(self._watch.era.position, held.era.position)
                wanted[need] = at, array_text(undone)
        updates = self._read(wanted, some, arguments)
        for key, need in lacking.items():
            self._store(key, need, updates[need], some.get(need))

    def _store(self, key: Key, need: Need, update: list[Row], asked: Nodes | None) -> None:
        changed = update[0][0]
        patched = NO_IDS if changed is None else unpack(changed)
        while len(patched) and not self.contents.turn.wait_for_searchers(_GLANCE_SECONDS):
            self._deadline.check()
        # Taken out first, so that Ctrl-C in the middle of a patch leaves nothing half done.
        old = self.contents.pop(key)
        entry = old.entry if old else None
        if isinstance(need, ValueNeed):
            entry = self._apply_values(update[0], entry, asked)
        elif entry is None or changed is None or len(patched):
            entry = self._apply(need, update, entry)
        trail = old.trail if old and changed is not None else Trail()
        trail.add(self._watch.era.position, patched)
        has_blobs = isinstance(entry, ValueTable | TripleTable) and entry.has_blobs
        self._held[key] = Held(entry, self._watch.era, trail, self._session if has_blobs else None)

    def _read(
        self,
        wanted: Mapping[Need, _Start | None],
        some: Mapping[Need, Nodes],
        arguments: Arguments,
    ) -> dict[Need, list[Row]]:
        """`wanted` gives the start from which each need catches up, or None to read it whole.

        One statement has one snapshot at every isolation level, so its parts agree with each
        other even inside a caller's READ COMMITTED transaction.
        """
        statement = Statement()
        logs = {at: statement.alias("log") for at in dict.fromkeys(wanted.values()) if at}
        here = changes.here(statement.raw(str(self._session.in_transaction)))
        ctes = [f"here AS MATERIALIZED (SELECT * FROM {here})"]
        for (earlier, undone), name in logs.items():
            news = changes.changed_since(statement.raw(earlier.log), statement.raw(earlier.place))
            both = f"ARRAY(SELECT DISTINCT unnest(news || {statement.raw(undone, 'bigint[]')}))"
            ctes.append(
                f"{name} AS MATERIALIZED (SELECT CASE WHEN news IS NOT NULL THEN {both} END "
                f"AS objects FROM (SELECT {news} AS news FROM here OFFSET 0) since)"
            )
        report = changes.report(*map(statement.raw, self._watch.era.position))
        parts = [f"SELECT -1, convert_to({report}, 'UTF8'), NULL::bytea, NULL::bytea FROM here"]
        owners: list[Need] = []
        matcher = Matcher(statement, self._shortcuts)
        for need, at in wanted.items():
            ids = self.numbering.ids(some[need]) if need in some else None
            for part in self._parts(matcher, need, logs[at] if at else None, ids):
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

    def _parts(
        self, matcher: Matcher, need: Need, log: str | None, ids: Ids | None
    ) -> Iterator[str]:
        """Queries for the changed objects (NULL for all), and their rows' objects and the rest."""
        rest, further = "NULL::bytea", list[str]()
        if isinstance(need, TriplesOf):
            rest = "convert_to(json_agg(r)::text, 'UTF8')"
        elif isinstance(need, ValueNeed):
            rest = AGGREGATE
        elif isinstance(need, ScoresOf):
            rest = packed("score")
        elif isinstance(need, LinksOf):
            rest = packed("target")
            if source := self._source(need):
                further = source.relations(matcher, need.match)
        rows = further.pop(0) if further else rows_sql(matcher, need)
        changed = "NULL::bigint[]" if log is None else f"(SELECT objects FROM {log})"

        def rows_of(objects: str) -> str:
            own = rows_sql(matcher, need, "changed.id")
            return f"SELECT own.* FROM {objects} changed (id), LATERAL ({own} OFFSET 0) own"

        if ids is not None:
            # A subquery hides the array's length, for which the planner would plan every time.
            listed = matcher.statement.raw(array_text(ids), "bigint[]")
            rows = rows_of(f"(SELECT DISTINCT unnest({changed} || (SELECT {listed})))")
        elif log is not None:
            whole = f"SELECT * FROM ({rows}) whole WHERE {changed} IS NULL"
            rows = f"{whole} UNION ALL {rows_of(f'unnest({changed})')}"
        yield f"array_send({changed}), {packed('object')}, {rest} FROM ({rows}) r"
        for pairs in further:
            yield f"NULL, {packed('object')}, {rest} FROM ({pairs}) r WHERE {changed} IS NULL"

    def _source(self, links: LinksOf) -> LinkSource | None:
        return next((s for s in self._sources if s.serves(links.match, links.field)), None)

    def _apply_values(self, update: Row, table: Entry | None, asked: Nodes | None) -> ValueTable:
        numbering, (ids, objects, rest) = self.numbering, update
        owners = numbering.nodes(unpack(objects))
        if not isinstance(table, ValueTable):
            table = ValueTable()
        if ids is None:
            table.clear(is_whole=asked is None)  # In place, since a running query may hold it.
        read = [owners, numbering.nodes(unpack(ids)), NO_NODES if asked is None else asked]
        table.patch(unique(np.concatenate(read)), owners, *decode(rest, numbering, self._session))
        return table

    def _apply(self, need: Need, update: list[Row], old: Entry | None) -> Entry:
        numbering, (ids, objects, rest) = self.numbering, update[0]
        if ids is None and isinstance(need, LinksOf) and (source := self._source(need)):
            relations = [(unpack(row[1]), unpack(row[2])) for row in update]
            sources, targets, condensed = source.arrays(relations, numbering)
            return LinkTable(sources, targets, numbering.count, condensed)
        nodes = numbering.nodes(unpack(objects))
        if isinstance(need, ScoresOf):
            return ScoreTable(nodes, unpack(rest).view(np.float64))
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
