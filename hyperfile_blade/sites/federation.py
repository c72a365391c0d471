"""Who is who at each site, for the length of one query.

Ids here are the query's: they carry their site's number, and never belong to a stand-in.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import compress, filterfalse, repeat
from operator import itemgetter

import numpy as np

from hyperfile_blade.postgres.arrays import NO_IDS, Ids
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.sites.errors import SiteError
from hyperfile_blade.sites.identifiers import (
    IS_OWN,
    IS_STAND_IN,
    NOBODY,
    SITE_SHIFT,
    IdMap,
    distinct,
    somebody,
    split_stand_in,
    stand_in_name,
    without,
)
from hyperfile_blade.sites.peer import Member

_MEMBERS = """
SELECT 0, NULL, identity FROM hyperfile.site_peers WHERE name IS NULL
UNION ALL SELECT id, name, identity FROM hyperfile.sites ORDER BY 1
"""


def members_of(session: Session) -> list[Member]:
    """This database, and then the attached sites."""
    return [Member(session, *row) for row in session.rows(_MEMBERS)]


class Federation:
    """A site is asked only when the query needs it, and only once about each object."""

    def __init__(
        self, members: list[Member], *, partial: bool = False, down: Collection[str] = ()
    ) -> None:
        self.home = members[0]
        self.up = [member for member in members if member.name not in down]
        self.missing = set(down)
        self._partial = partial
        self._by_identity = {member.identity: member for member in members}
        self._peers: dict[Member, dict[str, Member | None]] = {
            self.home: {member.name: member for member in members if member.name}
        }
        self._meanings: defaultdict[Member, IdMap] = defaultdict(IdMap)
        self._ids: defaultdict[Member, dict[str, int]] = defaultdict(dict)
        self._names: dict[int, str | None] = {}

    def split(self, ids: Ids) -> Iterator[tuple[Member, Ids]]:
        """Each site that has some of these objects, with its own ids for them."""
        for member in self.up:
            low, high = np.searchsorted(ids, [member.base + 1, member.base + (1 << SITE_SHIFT) - 1])
            if low < high:
                yield member, ids[low:high] - member.base

    def existing(self, ids: Ids) -> Ids:
        return distinct(*(site.own_objects(own) + site.base for site, own in self.split(ids)))

    def named(self, site: Member, names: Iterable[str]) -> Mapping[str, int]:
        """The site's own objects by name, for these names at least. NOBODY if there is none."""
        known = self._ids[site]
        if new := dict.fromkeys(filterfalse(known.__contains__, names), NOBODY):
            known.update(new)
            if site in self.up:
                own, found = site.with_names(new, IS_OWN)
                known.update(zip(found, (own + site.base).tolist(), strict=True))
                self._meanings[site].add(own, own + site.base)
        return known

    def names(self, ids: Ids) -> Mapping[int, str | None]:
        """The names of these objects at least. Deleted ones have no entry."""
        new = np.array([i for i in ids.tolist() if i not in self._names], np.int64)
        for site, own in self.split(new):
            found, names = site.with_ids(own)
            self._names.update(zip((found + site.base).tolist(), names, strict=True))
        return self._names

    def meanings(self, targets: Mapping[Member, Ids]) -> dict[Member, Ids]:
        """What pointers at these sites lead to, id for id. NOBODY if it is gone."""
        stand_ins: list[tuple[Member, Member, Ids, list[str]]] = []
        wanted: defaultdict[Member, list[str]] = defaultdict(list)
        for site, ids in targets.items():
            for there, own, names in self._new_stand_ins(site, ids):
                stand_ins.append((site, there, own, names))
                wanted[there] += names
        found = {there: self.named(there, names) for there, names in wanted.items()}
        for site, there, own, names in stand_ins:
            self._meanings[site].add(own, np.fromiter(map(found[there].get, names), np.int64))
        return {site: self._meanings[site][ids] for site, ids in targets.items()}

    def reached(self, targets: Mapping[Member, Ids]) -> Ids:
        return somebody(distinct(*self.meanings(targets).values()))

    def seen_from(self, site: Member, ids: Ids) -> Ids:
        """The ids by which the site's pointers would lead to these objects."""
        own, stand_ins = NO_IDS, []
        for there, theirs in self.split(ids):
            if there is site:
                own = theirs
            elif aliases := [name for name, peer in self.peers(site).items() if peer is there]:
                names = self.names(theirs + there.base)
                stand_ins += [
                    stand_in_name(aliases[0], name)
                    for i in (theirs + there.base).tolist()
                    if (name := names.get(i))
                ]
        return distinct(own, site.with_names(stand_ins)[0]) if stand_ins else own

    def peers(self, site: Member) -> dict[str, Member | None]:
        """The sites attached to a site, by its names for them. None if not attached here."""
        if site not in self._peers:
            self._peers[site] = {
                name: self._by_identity.get(identity)
                for name, identity in site.peers().items()
                if name
            }
        return self._peers[site]

    def peer(self, site: Member, alias: str) -> Member | None:
        """Where the site's stand-ins with this site name lead. None only if `partial`."""
        peers = self.peers(site)
        if found := peers.get(alias):
            return found
        if self._partial:
            self.missing.add(alias)
            return None
        if site is self.home:
            problem = f"the site {alias!r} is not attached; run `hyperfile site attach {alias} URL`"
        elif alias in peers:
            problem = (
                f"the site {site.name!r} points to a site that it calls {alias!r}, which is not "
                f"attached here; attach it, or if it has moved, attach it again at {site.name!r}"
            )
        else:
            problem = (
                f"the site {site.name!r} points to {alias!r} without having attached it; "
                f"run `hyperfile site attach {alias} URL` there"
            )
        raise SiteError(problem, alias)

    def _new_stand_ins(self, site: Member, ids: Ids) -> Iterator[tuple[Member, Ids, list[str]]]:
        """Note the site's own objects among these, and give the rest by the site they are at."""
        meanings = self._meanings[site]
        new = without(ids, meanings.keys)
        if not len(new):
            return
        stand_ins, names = site.with_ids(new, IS_STAND_IN)
        own = without(new, np.sort(stand_ins))
        meanings.add(own, own + site.base)
        while names:
            alias, _ = split_stand_in(names[0])
            prefix = stand_in_name(alias, "")
            is_there = np.fromiter(map(str.startswith, names, repeat(prefix)), bool, len(names))
            is_there[0] = True  # It may lack the last slash.
            if there := self.peer(site, alias):
                theirs = compress(names, is_there.tolist())
                past_prefix = itemgetter(slice(len(prefix), None))
                yield there, stand_ins[is_there], list(map(past_prefix, theirs))
            else:
                meanings.add(stand_ins[is_there], np.full(is_there.sum(), NOBODY))
            stand_ins, names = stand_ins[~is_there], list(compress(names, (~is_there).tolist()))
