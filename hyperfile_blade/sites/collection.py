"""`db.sites`."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hyperfile_blade.errors import DataError, NotFoundError, did_you_mean
from hyperfile_blade.postgres.arrays import array_text, packed, unpack
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.sites import foreign_server
from hyperfile_blade.sites import stand_ins as standing_in
from hyperfile_blade.sites.errors import SiteError
from hyperfile_blade.sites.federation import Federation, members_of
from hyperfile_blade.sites.identifiers import (
    NOBODY,
    SCHEME,
    SITE_SHIFT,
    checked_site_name,
    distinct,
    split_stand_in,
    stand_in_name,
)
from hyperfile_blade.sites.peer import Member
from hyperfile_blade.store import objects
from hyperfile_blade.values import Object, checked_name, describe

_OF_SITE = "o.name >= 'site://' || {0} || '/' AND o.name < 'site://' || {0} || '0'"
_SITES = f"""
SELECT s.name,
    coalesce((SELECT json_object_agg(option_name, option_value)
        FROM pg_foreign_server, pg_options_to_table(srvoptions)
        WHERE srvname = 'hyperfile_' || s.name), '{{}}'),
    (SELECT count(*) FROM hyperfile.objects o WHERE {_OF_SITE.format("s.name")})
FROM hyperfile.sites s ORDER BY s.name
"""
_LOCK_STAND_INS = f"""
SELECT {packed("id")} FROM (
    SELECT id FROM hyperfile.objects o WHERE {_OF_SITE.format("$1::text")} ORDER BY id FOR UPDATE) o
"""


@dataclass(frozen=True)
class Site:
    """Another database that is attached to this one."""

    name: str
    # HOST:PORT/DATABASE, as far as its URL gave them. Never a user or password.
    address: str
    # How many of its objects have a stand-in here.
    stand_ins: int


class Sites:
    """Other blades, whose objects queries reach as if they were here."""

    def __init__(self, session: Session) -> None:
        self._session = session

    def __iter__(self) -> Iterator[Site]:
        for name, options, stand_ins in self._session.rows(_SITES):
            host = options.get("host") or options.get("hostaddr", "")
            port = f":{options['port']}" if "port" in options else ""
            yield Site(name, f"{host}{port}/{options.get('dbname', '')}", stand_ins)

    def __contains__(self, name: object) -> bool:
        return any(member.name == name for member in members_of(self._session)[1:])

    def __getitem__(self, name: str) -> Site:
        self._member(name)
        return next(site for site in self if site.name == name)

    def attach(self, name: str, url: str, *, replace: bool = False) -> Site:
        """Attach the blade at this URL, which this database's server must be able to reach.

        With `replace`, a site of this name gets the new address or password.
        """
        with self._session.transaction():
            foreign_server.attach(self._session, checked_site_name(name), url, replace=replace)
            return self[name]

    def detach(self, name: str) -> None:
        """Forget a site. Pointers to it stay, and work again once it is attached."""
        with self._session.transaction():
            self._member(name)
            self._session.execute("DELETE FROM hyperfile.sites WHERE name = $1", name)
            foreign_server.drop_server(self._session, name)

    def ping(self, name: str) -> None:
        """Raise SiteError unless the site answers, and is the one that was attached."""
        with self._session.atomic():
            site = self._member(name)
            if site.peers()[None] != site.identity:
                raise SiteError(
                    f"the site {name!r} is no longer the database that was attached; run "
                    f"`hyperfile site attach {name} URL --replace` wherever it is attached",
                    name,
                )

    def stand_in(self, object: Object | str) -> Object:
        """What to point to here, for a member of a result or a name such as `site://west/a`."""
        with self._session.transaction():
            federation = Federation(members_of(self._session))
            if isinstance(object, Object):
                ids = federation.existing(np.array([object.id], np.int64))
            else:
                found = standing_in.candidates(federation, [checked_name(object)])[object]
                ids = distinct(np.fromiter(found.values(), np.int64))
            if not len(ids):
                raise NotFoundError(f"no site has an object {describe(str(object))}")
            if len(ids) > 1:
                raise DataError(
                    f"several sites have an object named {describe(object)}; "
                    f"write {stand_in_name('SITE', str(object))}"
                )
            return objects.get(self._session, standing_in.at_home(federation, ids)[int(ids[0])])

    def locate(self, object: Object) -> str | None:
        """The site that holds a member of a result, or None if it is in this database."""
        if not isinstance(object, Object):
            raise DataError(f"{describe(object)} is not an object; pass a member of a result")
        if (object.name or "").startswith(SCHEME):
            return split_stand_in(object.name or "")[0]
        for member in members_of(self._session):
            if member.number == object.id >> SITE_SHIFT:
                return member.name
        raise NotFoundError(f"the site of {describe(object)} has been detached")

    def prune(self, name: str) -> int:
        """Delete the stand-ins for objects that the site no longer has, and count them."""
        with self._session.transaction():
            self._member(name)
            # Locked before the site is first read, or it might seem to lack an object that it has
            # just gained, and that a writer here has pointed to since.
            stand_ins = distinct(unpack(self._session.value(_LOCK_STAND_INS, name)))
            self.ping(name)
            federation = Federation(members_of(self._session))
            meant = federation.meanings({federation.home: stand_ins})[federation.home]
            return self._session.execute(
                "DELETE FROM hyperfile.objects WHERE id = ANY($1::bigint[])",
                array_text(stand_ins[meant == NOBODY]),
            )

    def _member(self, name: str) -> Member:
        attached = {member.name or "": member for member in members_of(self._session)[1:]}
        if checked_site_name(name) not in attached:
            hint = did_you_mean(name, attached) or "; `hyperfile site list` shows those attached"
            raise NotFoundError(f"no site is named {name!r}{hint}")
        return attached[name]
