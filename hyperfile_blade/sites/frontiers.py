"""Tests and links for a whole frontier, each at the sites that hold its objects."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from hyperfile_blade.backends.arguments import Arguments
from hyperfile_blade.backends.deadline import Deadline
from hyperfile_blade.errors import QueryError
from hyperfile_blade.hil import conditions
from hyperfile_blade.hil.checked import Links
from hyperfile_blade.hil.conditions import Condition, Match, OneOf, Operand
from hyperfile_blade.postgres.arrays import Ids
from hyperfile_blade.postgres.builder import Builder
from hyperfile_blade.postgres.session import Row
from hyperfile_blade.sites.federation import Federation
from hyperfile_blade.sites.identifiers import NOBODY, distinct, without
from hyperfile_blade.sites.peer import Member
from hyperfile_blade.sites.remote_sql import TRIPLE, Way, among, passing_link, ways, where

OWNER = f"{TRIPLE.data}.object"


class Reader:
    def __init__(self, federation: Federation, arguments: Arguments, deadline: Deadline) -> None:
        self.federation = federation
        self.arguments = arguments
        self.deadline = deadline
        self._seen: dict[tuple[Member, int], int] = {}

    @cached_property
    def everything(self) -> Ids:
        return distinct(*(site.own_objects() + site.base for site in self.federation.up))

    def passing(self, condition: Condition, ids: Ids) -> Ids:
        parts = self.federation.split(ids)
        return distinct(*(self._passing(site, condition, own) + site.base for site, own in parts))

    def follow(self, links: Links, ids: Ids) -> Ids:
        if links.backward:
            return distinct(*(self._sources(site, links, ids) for site in self.federation.up))
        target = TRIPLE.column(links.field, "pointer")
        has_target = where(f"{target} IS NOT NULL")
        return self.federation.reached(
            {
                site: self._ids(site, target, links.match, own, has_target)
                for site, own in self.federation.split(ids)
            }
        )

    def rows(
        self, site: Member, columns: str, match: Match, owners: Ids | None, also: Way | None = None
    ) -> Iterator[Row]:
        """Columns of the triples that fit. Ids are the site's own, and None is every object."""
        table, value_of = site.table("site_triples"), partial(self._value_at, site)
        for way in ways(match, TRIPLE, Builder()):
            self.deadline.check()
            way &= also or Way()
            if match.link is not None and site.name is None:
                way &= passing_link(match)
            if owners is not None:
                subjects = self._passing(site, conditions.all_of(way.guards), owners)
                if not len(subjects):
                    continue
                way &= among(OWNER, subjects)
            yield from site.rows(*way.select(columns, table, value_of))

    def _passing(self, site: Member, condition: Condition, own: Ids) -> Ids:
        if isinstance(condition, Match):
            return self._ids(site, OWNER, condition, own)
        undecided = own
        for part in condition.parts:
            passed = self._passing(site, part, undecided)
            is_all = isinstance(condition, conditions.All)
            undecided = passed if is_all else without(undecided, passed)
        return without(own, undecided) if isinstance(condition, conditions.Some) else undecided

    def _sources(self, site: Member, links: Links, ids: Ids) -> Ids:
        targets = self.federation.seen_from(site, ids)
        if not len(targets):
            return targets
        target = TRIPLE.column(links.field, "pointer")
        sources = self._ids(site, OWNER, links.match, None, among(target, targets))
        return site.own_objects(sources) + site.base if len(sources) else sources

    def _ids(
        self, site: Member, wanted: str, match: Match, owners: Ids | None, also: Way | None = None
    ) -> Ids:
        # Joins can repeat an id many times. Otherwise sending repeats is quicker than sorting.
        unique = "DISTINCT " * bool(match.bindings)
        rows = self.rows(site, f"string_agg({unique}int8send({wanted}), '')", match, owners, also)
        ids = distinct(*(np.frombuffer(row[0] or b"", ">i8") for row in rows))
        if match.link is not None and site.name is not None and len(ids):
            raise QueryError(
                f"'with' would test links at the site {site.name!r}, whose own triples are not "
                "read from here; run the query there, or leave the test out"
            )
        return ids

    def _value_at(self, site: Member, operand: Operand) -> Any:
        value = self.arguments[operand]
        if operand.kind != "pointer":
            return value
        if isinstance(operand, OneOf):
            return tuple(self.federation.seen_from(site, distinct(np.array(value, np.int64))))
        if (site, value) not in self._seen:
            seen = self.federation.seen_from(site, np.array([value], np.int64))
            self._seen[site, value] = int(seen[0]) if len(seen) else NOBODY
        return self._seen[site, value]
