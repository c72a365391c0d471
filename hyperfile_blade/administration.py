"""What is done to a database from outside: migrating it, and running the embedded server."""

import os
from contextlib import closing

from hyperfile_blade.errors import ServerError
from hyperfile_blade.postgres import schema
from hyperfile_blade.postgres.targets import Target, locate, open_session, url_without_password

Place = str | os.PathLike[str] | None


def migrate(target: Target = None) -> tuple[str | None, str]:
    """Create or upgrade the schema. Returns its revision before and after."""
    session, _ = open_session(target)
    with closing(session):
        return schema.upgrade(session), schema.known_revisions()[-1]


def server_url(target: Place = None) -> str:
    """A libpq URL, without its password. An embedded server is started and left running."""
    place = locate(target)
    if isinstance(place, str):
        return url_without_password(place)
    migrate(target)
    return place.url


def stop_server(target: Place = None) -> bool:
    """Stop an embedded server, and say whether it was running."""
    place = locate(target)
    if isinstance(place, str):
        raise ServerError("only an embedded server can be stopped, and this database is a URL")
    return place.stop()
