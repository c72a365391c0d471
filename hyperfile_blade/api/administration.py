"""What is done to a database from outside: migrating it, and running the embedded server."""

import os
from contextlib import closing

from hyperfile_blade.errors import SchemaError, ServerError
from hyperfile_blade.postgres import passwords, schema
from hyperfile_blade.postgres.targets import Target, locate, open_session

Place = str | os.PathLike[str] | None


def migrate(target: Target = None) -> tuple[str | None, str]:
    """Create or upgrade the schema. Returns its revision before and after."""
    session, _ = open_session(target)
    with closing(session):
        return schema.upgrade(session), schema.known_revisions()[-1]


def schema_revisions(target: Target = None) -> tuple[str | None, str]:
    """The database's revision, if it has one, and the one that this code needs."""
    session, _ = open_session(target)
    with closing(session), session.leaving_no_transaction():
        return schema.current_revision(session), schema.known_revisions()[-1]


def migration_sql(start: str | None = None) -> str:
    """What `migrate` would run on a database at this revision, or on an empty one."""
    known = schema.known_revisions()
    if start is not None and start not in known:
        raise SchemaError(f"there is no revision {start!r}; this code has {', '.join(known)}")
    if start == known[-1]:
        return f"-- Revision {start} is the newest, so there is nothing to do.\n"
    return f"BEGIN ISOLATION LEVEL READ COMMITTED;\n\n{schema.upgrade_script(start)}COMMIT;\n"


def server_url(target: Place = None) -> str:
    """A libpq URL, without its password. An embedded server is started and left running."""
    place = locate(target)
    if isinstance(place, str):
        return passwords.removed(place)
    migrate(target)
    return place.url


def stop_server(target: Place = None) -> bool:
    """Stop an embedded server, and say whether it was running."""
    place = locate(target)
    if isinstance(place, str):
        raise ServerError("only an embedded server can be stopped, and this database is a URL")
    return place.stop()
