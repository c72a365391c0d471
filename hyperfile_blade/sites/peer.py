"""Statements to one site. This database is read through the same views as the attached ones."""

import json
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from hyperfile_blade.errors import AccessError, ServerError
from hyperfile_blade.postgres.arrays import Ids, array_text, packed, unpack
from hyperfile_blade.postgres.session import Row, Session
from hyperfile_blade.sites.errors import SiteError
from hyperfile_blade.sites.identifiers import IS_OWN, SITE_SHIFT, distinct


@dataclass(frozen=True, eq=False)
class Member:
    """Its methods take and give the ids that the site itself uses."""

    session: Session
    number: int
    # None for this database.
    name: str | None
    identity: str

    @property
    def base(self) -> int:
        """What a query adds to this site's ids."""
        return self.number << SITE_SHIFT

    def table(self, name: str) -> str:
        # A constraint keeps quotes out of a site's name.
        return f"hyperfile.{name}" if self.name is None else f'hyperfile."{name}@{self.name}"'

    def rows(self, sql: str, *parameters: Any) -> list[Row]:
        try:
            # Planned for these very values, which thus reach the site as constants.
            return self.session.rows(sql, *parameters, prepare=False)
        except (ServerError, AccessError) as error:
            if self.name is None or not self._is_home_alive(error):
                raise
            raise failure(self.name, error) from None

    def peers(self) -> dict[str | None, str]:
        """The identities of the sites attached there by name, and its own under None."""
        return dict(self.rows(f"SELECT name, identity FROM {self.table('site_peers')}"))

    def own_objects(self, ids: Ids | None = None) -> Ids:
        """All of its objects, or those among these, less the stand-ins."""
        sql = f"SELECT {packed('id')} FROM {self.table('objects')} WHERE {IS_OWN}"
        if ids is None:
            return distinct(unpack(self.rows(sql)[0][0]))
        found = self.rows(f"{sql} AND id = ANY($1::bigint[])", array_text(ids))
        return distinct(unpack(found[0][0]))

    def with_ids(self, ids: Ids, only: str = "true") -> tuple[Ids, list[Any]]:
        """The ids and names of those that exist, in any order."""
        return self._objects(f"id = ANY($1::bigint[]) AND {only}", array_text(ids))

    def with_names(self, names: Collection[str], only: str = "true") -> tuple[Ids, list[str]]:
        listed = "name = ANY(ARRAY(SELECT json_array_elements_text($1::json)))"
        return self._objects(f"{listed} AND {only}", json.dumps(list(names)))

    def _objects(self, where: str, value: str) -> tuple[Ids, list[Any]]:
        # Aggregates run at the site, so that any number of objects comes back as one row.
        columns = f"{packed('id')}, array_to_json(array_agg(name))::text"
        sql = f"SELECT {columns} FROM {self.table('objects')} WHERE {where}"
        [(ids, names)] = self.rows(sql, value)
        return unpack(ids), json.loads(names or "[]")

    @staticmethod
    def _is_home_alive(error: Exception) -> bool:
        # Whatever goes wrong at a site is reported by this server, as a mere ERROR.
        diagnosis = getattr(error.__cause__, "diag", None)
        return diagnosis is not None and diagnosis.severity_nonlocalized == "ERROR"


def failure(site: str, error: Exception) -> SiteError:
    diagnosis = error.__cause__.diag  # type: ignore[union-attr]
    reason = " ".join((diagnosis.message_primary or "").split())
    if diagnosis.sqlstate == "08001" and diagnosis.message_detail:
        reason = " ".join(diagnosis.message_detail.split("\n")[0].split())
    if diagnosis.sqlstate in ("42P01", "42703", "3F000"):
        remedy = "run `hyperfile migrate` there, and attach it again"
    elif diagnosis.sqlstate == "2F003":
        remedy = (
            "postgres_fdw lets only superusers in without one, so put it in the site's URL and "
            "have that server ask for it in pg_hba.conf"
        )
    elif diagnosis.sqlstate == "42501":
        remedy = (
            "this role, and the one in the site's URL, need SELECT on the tables of the schema "
            "hyperfile, each at its own site"
        )
    else:
        remedy = "check that it is up, and that this server can reach it by its URL"
    return SiteError(f"the site {site!r} cannot be read ({reason}); {remedy}", site)
