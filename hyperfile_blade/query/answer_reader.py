"""Reads the triples and retrieved values of an answer, when somebody asks for them."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any

import numpy as np

from hyperfile_blade.backends.answer import Answer, Pairs, Preview
from hyperfile_blade.backends.arguments import Arguments
from hyperfile_blade.backends.sql import triples
from hyperfile_blade.backends.sql.conditions import Matcher, for_each
from hyperfile_blade.backends.sql.member_values import OWNERS, MemberValues
from hyperfile_blade.backends.sql.statement import Statement
from hyperfile_blade.hil import checked
from hyperfile_blade.hil.conditions import Constant
from hyperfile_blade.hil.plan import FromObjects, FromTriples, Plan, Triples
from hyperfile_blade.kinds import SORTED_KINDS, kind_of
from hyperfile_blade.postgres.arrays import NO_IDS, Ids, array_text
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store import objects
from hyperfile_blade.store.triple_reader import READABLE_ORDER, TripleReader, readable_columns
from hyperfile_blade.values import Object, Triple, building, objects_of

Values = dict[str, list[Any]]

_BATCH = 1000
# A result is read as the store is when it is asked. Within this time the caller can have made no
# write since the query, so the query's own preview is as good.
_PROMPT_SECONDS = 50e-6
_NAMES = "SELECT id, name FROM hyperfile.objects WHERE id = ANY((SELECT $1::bigint[])::bigint[])"
_LINKS_FROM = """
SELECT p.object, p.target, a.key_string
FROM hyperfile.pointers p JOIN hyperfile.attributes a ON a.id = p.attribute
WHERE p.object = ANY($1::bigint[]) AND (a.key_string = $2 OR $2::text IS NULL)
    AND a.type = 1 AND hyperfile.sees_every_triple()
"""


@dataclass
class Fetcher:
    session: Session
    plan: Plan
    arguments: Arguments
    answer: Answer
    missing_sites: tuple[str, ...] = ()
    # Its plan's, if the members are all in this database.
    reading: MemberValues | None = None
    _prompt_until: float = 0.0

    def hand_over(self) -> None:
        """The last step of a query."""
        if self.reading:
            self.reading.note_result(len(self.answer.sets[self.plan.members]))
            self._prompt_until = time.perf_counter() + _PROMPT_SECONDS

    def names(self) -> list[str]:
        if self.reading is None or self.answer.table is not None:
            return [it.name for batch in self.members() for it in batch if it.name is not None]
        preview = self._preview(of_values=False)
        pairs = preview.names if preview else self._names(self.answer.sets[self.plan.members])
        return sorted([name for _, name in pairs if name is not None])

    def rows(self) -> Iterator[tuple[Object, Values]]:
        """Each member with what set filters retrieved for it."""
        if preview := self._preview(of_values=True):
            members = _by_name(preview.names)
            yield from zip(members, self._member_values(members, preview.values), strict=True)
            return
        for batch in self.members():
            yield from zip(batch, self.member_values(batch), strict=True)

    def column(self, name: str) -> tuple[list[Object], list[Any]] | None:
        """Objects and their values side by side, as in `rows`, if they can be read in one go."""
        reading, answer = self.reading, self.answer
        if reading is None or answer.columns or answer.table is not None:
            return None
        retrievals = [each for each in self.plan.retrievals if each.name == name]
        plain = [each for each in reading.kinds if each.name == name]
        if not plain or len(plain) < len(retrievals):
            return None
        preview, ids = self._preview(of_values=True), answer.sets[self.plan.members]
        members = _by_name(preview.names if preview else self._names(ids))
        pairs: Pairs = []
        for each in plain:
            pairs += self._retrieved(each, ids, preview.values if preview else {})
        if len(one := dict(pairs)) == len(pairs):
            members = [member for member in members if member.id in one]
            return members, [one[member.id] for member in members]
        many: dict[int, list[Any]] = {}
        for owner, value in pairs:
            many.setdefault(owner, []).append(value)
        found = [(it, value) for it in members for value in _distinct(many.get(it.id, []))]
        return [it for it, _ in found], [value for _, value in found]

    def in_name_order(self, ids: Ids) -> Iterator[list[Object]]:
        return objects.in_name_order(self.session, ids)

    def members(self, start: int = 0, stop: int | None = None) -> Iterator[list[Object]]:
        """Batches in the order of the rows. Without rows they come by name, and all of them."""
        ids = self.answer.sets[self.plan.members]
        if self.answer.table is None:
            preview = self._preview(of_values=False)
            yield from (
                [_by_name(preview.names)] if preview and len(ids) else self.in_name_order(ids)
            )
            return
        ids = ids[start:stop]
        for first in range(0, len(ids), _BATCH):
            wanted = ids[first : first + _BATCH]
            found = {each.id: each for batch in self.in_name_order(wanted) for each in batch}
            yield [found[number] for number in wanted.tolist() if number in found]

    def find(self, wanted: int) -> Object | None:
        return objects.find(self.session, wanted)

    def has_member(self, name: str) -> bool:
        found = objects.find(self.session, name)
        return found is not None and found.id in self.answer.sets[self.plan.members]

    def labels(self, ids: Ids) -> dict[int, str | int]:
        """Something unique for each of these objects: its name, or else its id."""
        sql = "SELECT id, name FROM hyperfile.objects WHERE id = ANY($1::bigint[])"
        return {i: name or i for i, name in self.session.stream(sql, array_text(ids))}

    def links_from(self, ids: Ids, key: str | None) -> Iterator[tuple[int, int, str]]:
        return self.session.stream(_LINKS_FROM, array_text(ids), key)

    def triples(self) -> Iterator[Triple]:
        if self.plan.triples.members is not None:
            for batch in self.in_name_order(self.answer.sets[self.plan.triples.members]):
                yield from (Triple("Pointer", "member", member) for member in batch)
        if self.plan.triples.others is not None:
            yield from self._other_triples(self.plan.triples.others)

    def to_store(self) -> tuple[Ids, list[Triple] | None]:
        """The targets of the member triples, and the other triples unless SQL can read those."""
        members = self.plan.triples.members
        return NO_IDS if members is None else self.answer.sets[members], None

    def once_stored(self, stored: Object) -> "Fetcher":
        """The query may have read the very object that it has now replaced."""
        if self.plan.triples.others is None:
            return self
        itself = Triples(None, checked.Stored(Constant(stored.id, "pointer")))
        return replace(self, plan=replace(self.plan, triples=itself))

    def member_values(self, members: list[Object]) -> list[Values]:
        """What set filters retrieved for each of these members."""
        return self._member_values(members, {})

    def _member_values(self, members: list[Object], seen: dict[FromObjects, Pairs]) -> list[Values]:
        found = {member.id: self.answer.row(member.id) for member in members}
        ids = np.array(list(found), np.int64)
        for retrieval in self.plan.retrievals:
            if isinstance(retrieval, FromObjects):
                for object_id, value in self._retrieved(retrieval, ids, seen):
                    found[object_id].setdefault(retrieval.name, []).append(value)
        return [self._in_order(found[member.id]) for member in members]

    def owner_values(self) -> Iterator[tuple[Object | None, Values]]:
        """What basic filters retrieved, by the object that they filtered."""
        found: dict[int | None, dict[str, list[Any]]] = {}
        for retrieval in self.plan.retrievals:
            if isinstance(retrieval, FromTriples):
                owner = None if retrieval.owner is None else self.arguments[retrieval.owner]
                for triple in self._matching_triples(retrieval):
                    values = found.setdefault(owner, {}).setdefault(retrieval.name, [])
                    values.append(getattr(triple, retrieval.field))
        for owner, by_name in found.items():
            stored = None if owner is None else self.find(owner)
            yield stored, self._in_order(by_name)

    def _preview(self, *, of_values: bool) -> Preview | None:
        """Only the first read can have it, and only if that comes at once."""
        is_prompt = time.perf_counter() < self._prompt_until and not self.session.is_closed
        preview, self.answer.preview, self._prompt_until = self.answer.preview, None, 0.0
        if not (is_prompt and self.reading):
            return None
        self.reading.note_prompt_read(len(self.answer.sets[self.plan.members]), of_values=of_values)
        return preview

    def _names(self, ids: Ids) -> Pairs:
        return self.session.rows(_NAMES, array_text(np.sort(ids))) if len(ids) else []

    def _retrieved(self, retrieval: FromObjects, ids: Ids, seen: dict[FromObjects, Pairs]) -> Pairs:
        if seen and (pairs := seen.get(retrieval)) is not None:
            return pairs
        if retrieval.objects is not self.plan.members:
            ids = ids[np.isin(ids, self.answer.sets[retrieval.objects])]
        if self.reading is None or retrieval not in self.reading.kinds:
            return list(self._bound_values(retrieval, ids))
        template = self.reading.template(retrieval, len(ids))
        values = template.values(Arguments({**self.arguments, OWNERS: array_text(np.sort(ids))}))
        return self.reading.stored(retrieval, self.session.rows(template.sql, *values))

    def _other_triples(self, others: checked.Expression) -> Iterator[Triple]:
        matcher = Matcher(Statement())
        return self._read(matcher, triples.triple_rows(matcher, others))

    def _bound_values(self, retrieval: FromObjects, ids: Ids) -> Iterator[tuple[int, Any]]:
        statement = Statement()
        matcher, binding = Matcher(statement, tests_few=True), retrieval.binding
        scan = matcher.scan(binding.match, whole=True)
        owner = f"{scan.data}.object"
        sql = for_each(
            scan,
            statement.raw(array_text(ids), "bigint[]"),
            f"{owner}, {readable_columns(scan.key, scan.data)}",
            matcher.holds(binding.guard, owner),
        )
        reader = TripleReader(self.session)
        for row in self.session.stream(sql, *statement.finish(sql).values(self.arguments)):
            yield row[0], getattr(reader.triple(row[1:]), binding.field)

    def _matching_triples(self, retrieval: FromTriples) -> Iterator[Triple]:
        matcher = Matcher(Statement())
        parts = []
        if retrieval.triples.members is not None:
            ids = array_text(self.answer.sets[retrieval.triples.members])
            listed = f"unnest({matcher.statement.raw(ids, 'bigint[]')}) id"
            parts.append(triples.member_rows(matcher, listed))
        if retrieval.triples.others is not None:
            parts.append(triples.triple_rows(matcher, retrieval.triples.others))
        if not parts:
            return iter(())
        rows = " UNION ALL ".join(f"({part})" for part in parts)
        passes = triples.row_passes(matcher, checked.Selector(retrieval.match), "m")
        return self._read(matcher, f"SELECT * FROM ({rows}) m WHERE {passes}")

    def _read(self, matcher: Matcher, rows: str) -> Iterator[Triple]:
        sql = f"SELECT {readable_columns('r', 'r')} FROM ({rows}) r ORDER BY {READABLE_ORDER}"
        blobs = [value for value in self.arguments.values() if isinstance(value, bytes)]
        values = matcher.statement.finish(sql).values(self.arguments)
        return map(TripleReader(self.session, blobs).triple, self.session.stream(sql, *values))

    def _in_order(self, by_name: Values) -> Values:
        names = self.plan.query.mentions.retrieved
        return {name: _distinct(by_name.get(name, [])) for name in names}


def _by_name(pairs: Pairs) -> list[Object]:
    """Python orders strings as the names' collation, "C", does."""
    named = sorted([pair for pair in pairs if pair[1] is not None], key=itemgetter(1))
    if len(named) < len(pairs):
        named += sorted(pair for pair in pairs if pair[1] is None)
    with building(len(named)):
        return objects_of(named)


def _distinct(values: list[Any]) -> list[Any]:
    if len(values) < 2:
        return values
    # Python takes true for 1.
    return sorted({(type(value) is bool, value): value for value in values}.values(), key=sort_key)


def sort_key(value: Any) -> tuple[int, Any]:
    kind = kind_of(value)
    if kind == "pointer":
        value = (value.name is None, value.name or "", value.id)
    return SORTED_KINDS.index(kind), value.size if kind == "blob" else value
