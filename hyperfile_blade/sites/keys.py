"""Which keys the attached sites have, so that a query is not warned of them."""

from hyperfile_blade.kinds import fingerprint
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.sites.errors import SiteError
from hyperfile_blade.sites.federation import members_of
from hyperfile_blade.sites.peer import Member

# Each takes a statement at each site.
_MOST_ASKED = 20


def at_other_sites(session: Session, wanted: list[tuple[str | None, str]]) -> list[tuple[str, str]]:
    """In doubt they have it, as when a site is down."""
    sites = members_of(session)[1:]
    try:
        with session.snapshot():
            wanted = [
                pair
                for count, pair in enumerate(wanted)
                if count >= _MOST_ASKED or any(_has(site, *pair) for site in sites)
            ]
    except SiteError:
        pass
    return [(type_name or "other", key) for type_name, key in wanted]


def _has(site: Member, type_name: str | None, key: str) -> bool:
    sql = (
        f"SELECT object FROM {site.table('site_triples')} WHERE key_fingerprint = $1::bytea "
        "AND key_string IS NOT NULL AND ($2::text = '' OR folded_type = $2::text) LIMIT 1"
    )
    return bool(site.rows(sql, fingerprint(key), (type_name or "").lower()))
