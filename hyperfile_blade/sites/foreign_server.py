"""Makes and drops the foreign server behind a site."""

import json

import psycopg
from psycopg.conninfo import conninfo_to_dict

from hyperfile_blade.errors import AccessError, DataError, ServerError
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.sites.federation import members_of
from hyperfile_blade.sites.peer import Member
from hyperfile_blade.values import checked_text

_LOGIN_OPTIONS = ("user", "password", "sslpassword", "sslcert", "sslkey")
_SERVER_DEFAULTS = {
    # A host that has vanished must not hold a query for minutes.
    "connect_timeout": "10",
    "tcp_user_timeout": "10000",
    "application_name": "hyperfile site",
}
_SERVER_OPTIONS = {
    "updatable": "false",
    "truncatable": "false",
    "fetch_size": "50000",
    # There are no statistics here. These make the planner send joins and aggregates whole.
    "fdw_startup_cost": "1000",
    "fdw_tuple_cost": "10",
}
_WRAPPER = """
SELECT (SELECT has_foreign_data_wrapper_privilege(oid, 'USAGE') FROM pg_foreign_data_wrapper
        WHERE fdwname = 'postgres_fdw'),
    EXISTS (SELECT FROM pg_available_extensions WHERE name = 'postgres_fdw'),
    current_user::text, quote_ident(current_user), quote_ident(current_database())
"""
_REGISTER = """
INSERT INTO hyperfile.sites (name, identity) VALUES ($1, $2)
ON CONFLICT (name) DO UPDATE SET identity = excluded.identity
"""


def attach(session: Session, name: str, url: str, *, replace: bool) -> None:
    options = _options_in(url)
    # Readers go on, and other changes to the sites wait.
    session.execute("LOCK hyperfile.sites IN SHARE ROW EXCLUSIVE MODE")
    members = members_of(session)
    if not replace and any(member.name == name for member in members):
        raise DataError(f"a site named {name!r} is attached already; detach or replace it")
    user = _require_wrapper(session)
    login = {"user": user} | {key: options.pop(key) for key in _LOGIN_OPTIONS if key in options}
    server = _SERVER_DEFAULTS | options | _SERVER_OPTIONS
    drop_server(session, name)
    _connect(session, name, json.dumps({"server": server, "login": login}))
    site = Member(session, 0, name, "")
    identity = site.peers()[None]
    site.rows(f"SELECT FROM {site.table('site_triples')}, {site.table('objects')} LIMIT 1")
    for member in members:
        if member.identity == identity and member.name != name:
            known_as = f"attached already as {member.name!r}" if member.name else "this database"
            raise DataError(
                f"that site is {known_as}; if it is a copy that now has a life of its own, "
                "run there: UPDATE hyperfile.site_identity SET token = DEFAULT"
            )
    session.execute(_REGISTER, name, identity)


def _connect(session: Session, name: str, options: str) -> None:
    """A server may log every statement with its parameters, but never what COPY carries."""
    call = "SELECT hyperfile.connect_site($1, given -> 'server', given -> 'login') FROM "
    if not session.value("SELECT has_database_privilege(current_database(), 'TEMPORARY')"):
        session.rows(call + "(SELECT $2::json) options (given)", name, options)
        return
    session.execute("CREATE TEMPORARY TABLE hyperfile_site (options text)")
    with session.copy("COPY pg_temp.hyperfile_site FROM STDIN (FORMAT binary)", ["text"]) as copy:
        copy.write_row([options])
    session.rows(call + "(SELECT options::json FROM pg_temp.hyperfile_site) options (given)", name)
    session.execute("DROP TABLE pg_temp.hyperfile_site")


def drop_server(session: Session, name: str) -> None:
    # No CASCADE, which would also drop whatever a DBA has built on the server.
    site = Member(session, 0, name, "")
    tables = ", ".join(map(site.table, ("objects", "site_triples", "site_peers")))
    session.execute(
        f"DROP FOREIGN TABLE IF EXISTS {tables}; "
        f'DROP USER MAPPING IF EXISTS FOR PUBLIC SERVER "hyperfile_{name}"; '
        f'DROP SERVER IF EXISTS "hyperfile_{name}"'
    )


def _options_in(url: object) -> dict[str, str]:
    # libpq's own message would quote the URL, password and all.
    problem = DataError(
        "a site's URL has the form postgresql://USER:PASSWORD@HOST:PORT/DATABASE, with special "
        "characters percent-encoded; for a folder, `hyperfile --db FOLDER url` prints it"
    )
    if not isinstance(url, str) or not url.startswith(("postgresql://", "postgres://")):
        raise problem
    try:
        options = {key: str(value) for key, value in conninfo_to_dict(checked_text(url)).items()}
    except (psycopg.Error, DataError, UnicodeError):
        raise problem from None
    # With a bare @ or / in the password, libpq takes part of it for the host, port or database.
    host, port = options.get("host", ""), options.get("port", "")
    if "@" in host.partition("/")[0] or port.strip("0123456789,") or _has_late_at_sign(url):
        raise problem
    return options


def _has_late_at_sign(url: str) -> bool:
    return "@" in url.partition("://")[2].partition("/")[2]


def _require_wrapper(session: Session) -> str:
    """Gives the current role's name."""
    may_use, is_available, user, quoted_user, database = session.rows(_WRAPPER)[0]
    grant = f"GRANT USAGE ON FOREIGN DATA WRAPPER postgres_fdw TO {quoted_user};"
    advice = f"sites need postgres_fdw; a superuser must run this in the database {database}:"
    if may_use is None:
        if not is_available:
            raise ServerError(
                f"{advice} CREATE EXTENSION postgres_fdw; {grant} "
                "This server lacks the extension, so install PostgreSQL's contrib package first"
            )
        try:
            session.execute("CREATE EXTENSION IF NOT EXISTS postgres_fdw")
        except AccessError:
            raise AccessError(f"{advice} CREATE EXTENSION postgres_fdw; {grant}") from None
    elif not may_use:
        raise AccessError(f"{advice} {grant}")
    return str(user)
