"""From names to objects at any site, and from those objects to their stand-ins here."""

from collections.abc import Collection

from hyperfile_blade.errors import DataError
from hyperfile_blade.postgres.arrays import Ids
from hyperfile_blade.sites.federation import Federation
from hyperfile_blade.sites.identifiers import SCHEME, split_stand_in, stand_in_name
from hyperfile_blade.sites.peer import Member
from hyperfile_blade.store import objects
from hyperfile_blade.values import checked_name


def candidates(federation: Federation, names: Collection[str]) -> dict[str, dict[Member, int]]:
    """The objects that each name may mean. One in this database hides those at other sites."""
    found: dict[str, dict[Member, int]] = {name: {} for name in names}

    def look(site: Member, wanted: dict[str, str]) -> None:
        known = federation.named(site, wanted.values())
        for given, name in wanted.items():
            if known[name]:
                found[given][site] = known[name]

    plain = [name for name in names if not name.startswith(SCHEME)]
    qualified = {name: split_stand_in(name) for name in names if name.startswith(SCHEME)}
    look(federation.home, {name: name for name in plain})
    elsewhere = {name: name for name in plain if not found[name]}
    for site in federation.up[1:]:
        look(site, elsewhere)
    for alias in sorted({alias for alias, _ in qualified.values()}):
        if peer := federation.peer(federation.home, alias):
            look(peer, {given: name for given, (at, name) in qualified.items() if at == alias})
    return found


def at_home(federation: Federation, ids: Ids) -> dict[int, int]:
    """What a pointer in this database leads to for each object. Stand-ins are made as needed."""
    here: dict[int, int] = {}
    wanted: dict[str, int] = {}
    for site, own in federation.split(ids):
        if site.name is None:
            here.update((i, i) for i in own.tolist())
            continue
        names = federation.names(own + site.base)
        for i in (own + site.base).tolist():
            if (name := names.get(i)) is None:
                raise DataError(
                    f"the object #{i - site.base} at the site {site.name!r} has no name, so "
                    "nothing here can point to it; name it there"
                )
            wanted[checked_name(stand_in_name(site.name, name))] = i
    if wanted:
        made = objects.ensure(federation.home.session, wanted)
        here.update((wanted[name], stand_in) for name, stand_in in made.items())
    return here
