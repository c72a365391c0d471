"""What a `Result` reads, when its objects may be at any site.

Triples and values are read with the query, so that they share its snapshots and its timeout, and
so that a partial result knows all the sites that it lacks. Members' names are read when asked for.
"""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hyperfile_blade.backends.deadline import Deadline
from hyperfile_blade.errors import QueryError
from hyperfile_blade.hil import checked
from hyperfile_blade.hil.conditions import POINTER, Check, Constant, Match
from hyperfile_blade.hil.plan import FromObjects, FromTriples
from hyperfile_blade.kinds import normalise
from hyperfile_blade.postgres.arrays import NO_IDS, Ids
from hyperfile_blade.query.answer_reader import Fetcher, Values, sort_key
from hyperfile_blade.sites import stand_ins
from hyperfile_blade.sites.frontiers import Reader
from hyperfile_blade.sites.identifiers import SITE_SHIFT, distinct, stand_in_name
from hyperfile_blade.sites.triples import TripleSets
from hyperfile_blade.values import Object, Triple


@dataclass(kw_only=True)
class SitesFetcher(Fetcher):
    reader: Reader
    others: list[Triple] = field(default_factory=list)
    matching: dict[FromTriples, list[Triple]] = field(default_factory=dict)

    def read_ahead(self, sets: TripleSets) -> None:
        if self.plan.triples.others is not None:
            others = self._named(sets.of(self.plan.triples.others))
            self.others = sorted(others, key=lambda t: (t.type, sort_key(t.key), sort_key(t.data)))
        for retrieval in self.plan.retrievals:
            if isinstance(retrieval, FromObjects):
                self._retrieve(retrieval, sets)
                continue
            members, rest = retrieval.triples.members, retrieval.triples.others
            found = set() if rest is None else sets.of(rest, retrieval.match)
            if members is not None:
                found = found | sets.of_members(self.answer.sets[members], retrieval.match)
            self.matching[retrieval] = self._named(found)
        columns = self.answer.columns.values()
        named = self._naming([values for column in columns for values in column.values()])
        for column in columns:
            column.update({owner: set(map(named, values)) for owner, values in column.items()})

    def in_name_order(self, ids: Ids) -> Iterator[list[Object]]:
        with self.session.atomic():
            names = self.reader.federation.names(ids)
        yield sorted((Object(i, names[i]) for i in ids.tolist() if i in names), key=sort_key)

    def find(self, wanted: int) -> Object | None:
        return next(iter(next(self.in_name_order(np.array([wanted], np.int64)))), None)

    def has_member(self, name: str) -> bool:
        federation = self.reader.federation
        with self.session.atomic():
            ids = stand_ins.candidates(federation, [name])[name].values()
        return any(i in self.answer.sets[self.plan.members] for i in ids)

    def member_values(self, members: list[Object]) -> list[Values]:
        return [self._in_order(self.answer.row(member.id)) for member in members]

    def links_from(self, ids: Ids, key: str | None) -> Iterator[tuple[int, int, str]]:
        keys = () if key is None else (Check("=", Constant(key, "string")),)
        untimed = Reader(self.reader.federation, self.arguments, Deadline(None))
        with self.session.atomic():
            links = list(TripleSets(untimed).of_objects(ids, Match(POINTER, keys)))
        return ((source, triple.data.id, triple.key) for source, triple in links)

    def labels(self, ids: Ids) -> dict[int, str | int]:
        members = next(self.in_name_order(ids))
        uses = Counter(member.name for member in members)
        sites = {site.number: site.name for site in self.reader.federation.up}
        labels: dict[int, str | int] = {}
        for member in members:
            site, name = sites[member.id >> SITE_SHIFT], member.name
            if name and site and uses[name] > 1:
                name = stand_in_name(site, name)
            labels[member.id] = name or member.id
        return labels

    def to_store(self) -> tuple[Ids, list[Triple] | None]:
        if self.missing_sites:
            lacking = ", ".join(self.missing_sites)
            raise QueryError(f"a partial result is not stored, and this one lacks {lacking}")
        members = self.plan.triples.members
        ids = NO_IDS if members is None else self.answer.sets[members]
        here = stand_ins.at_home(self.reader.federation, distinct(ids, _mentioned(self.others)))

        def stored(value: Any) -> Any:
            # A blob may belong to the very object that is about to be replaced.
            return Object(here[value.id]) if isinstance(value, Object) else normalise(value)

        triples = [Triple(t.type, stored(t.key), stored(t.data)) for t in self.others]
        return np.array([here[i] for i in ids.tolist()], np.int64), triples

    def once_stored(self, stored: Object) -> Fetcher:
        return self

    def _other_triples(self, others: checked.Expression) -> Iterator[Triple]:
        return iter(self.others)

    def _matching_triples(self, retrieval: FromTriples) -> Iterator[Triple]:
        return iter(self.matching[retrieval])

    def _retrieve(self, retrieval: FromObjects, sets: TripleSets) -> None:
        binding = retrieval.binding
        owners = self.reader.passing(binding.guard, self.answer.sets[retrieval.objects])
        for owner, triple in sets.of_objects(owners, binding.match):
            self.answer.add(retrieval.name, owner, getattr(triple, binding.field))

    def _named(self, triples: Collection[Triple]) -> list[Triple]:
        named = self._naming(triples)
        return [Triple(*map(named, triple)) for triple in triples]

    def _naming(self, groups: Iterable[Iterable[Any]]) -> Callable[[Any], Any]:
        """A function that gives the objects among these values their names."""
        names = self.reader.federation.names(_mentioned(groups))
        return lambda v: Object(v.id, names.get(v.id)) if isinstance(v, Object) else v


def _mentioned(groups: Iterable[Iterable[Any]]) -> Ids:
    ids = [value.id for group in groups for value in group if isinstance(value, Object)]
    return distinct(np.array(ids, np.int64))
