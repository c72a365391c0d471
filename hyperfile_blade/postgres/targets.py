"""From what the user names as their database to an open `Session`."""

import os
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import psycopg
from psycopg import pq

from hyperfile_blade.errors import ServerError
from hyperfile_blade.postgres import passwords
from hyperfile_blade.postgres.interruptions import InsistentConnection
from hyperfile_blade.postgres.session import Connection, Session

if TYPE_CHECKING:
    import sqlalchemy

    from hyperfile_blade.postgres.embedded import EmbeddedServer

Target: TypeAlias = (
    "str | os.PathLike[str] | Connection | sqlalchemy.Engine | sqlalchemy.Connection | None"
)

_SCHEME = re.compile(r"([A-Za-z][\w.-]*)(\+\w+)?://")
_DAMAGED_URL = re.compile(
    r"""[\s"']*(jdbc:)?postgres(ql)?(\+\w+)?:|.*://|(.*[\s;?&])?password\s*=""", re.I | re.S
)
_KEYWORDS = "|".join(option.keyword.decode() for option in pq.Conninfo.get_defaults())
_KEYWORD_FORM = re.compile(rf"\s*({_KEYWORDS})\s*=")
_CONNECT_SECONDS = 10
_GIVEN_BACK = "this SQLAlchemy connection is closed, as after its Session's commit; connect again"


def locate(target: "str | os.PathLike[str] | None") -> "str | EmbeddedServer":
    """A libpq connection string, or the embedded server of a folder."""
    if target is None:
        target = os.environ.get("HYPERFILE_DB") or _default_folder()
    if isinstance(target, str):
        if scheme := _SCHEME.match(target):
            if scheme[1].lower() not in ("postgresql", "postgres"):
                raise ServerError(f"a database URL starts with postgresql://, not {scheme[0]}")
            return passwords.escaped("postgresql://" + target[scheme.end() :])
        if _KEYWORD_FORM.match(target):
            return target
        if not target.strip():
            raise ServerError("the database's name is empty; give a folder or a postgresql:// URL")
    if _DAMAGED_URL.match(os.fspath(target)):
        # Not shown, since it may hold a password. pathlib drops one of a URL's two slashes.
        raise ServerError("a database URL is a string that starts with postgresql://")
    if os.name != "posix":
        raise ServerError("the embedded server needs Linux or macOS; give a postgresql:// URL")
    from hyperfile_blade.postgres.embedded import EmbeddedServer

    return EmbeddedServer(Path(target))


def open_session(target: Target) -> tuple[Session, bool]:
    """A session, and whether its server is an embedded one."""
    if isinstance(target, psycopg.Connection):
        return Session(target, release=lambda: None), False
    if target is None or isinstance(target, str | os.PathLike):
        place = locate(target)
        session = Session(_connect(place), reopen=lambda: _connect(place))
        return session, not isinstance(place, str)
    return _from_sqlalchemy(target), False


def settled(target: Target) -> Target:
    """The same database, whatever becomes of the environment and the working folder."""
    if target is None or isinstance(target, str | os.PathLike):
        place = locate(target)
        return place if isinstance(place, str) else place.folder
    return target


def is_one_connection(target: Target) -> bool:
    alchemy = sys.modules.get("sqlalchemy")  # Slow to import, and loaded if the target is its.
    return isinstance(target, psycopg.Connection) or (
        alchemy is not None and isinstance(target, alchemy.Connection)
    )


def _default_folder() -> Path:
    import platformdirs

    return platformdirs.user_data_path("hyperfile")


def _connect(place: "str | EmbeddedServer") -> Connection:
    if isinstance(place, str):
        url = place
        options: dict[str, Any] = {}
    else:
        url = place.start()
        # These would otherwise come from PG* variables that are meant for another server.
        options = {"hostaddr": "", "options": "", "target_session_attrs": "any"}
    if "connect_timeout" not in url and "PGCONNECT_TIMEOUT" not in os.environ:
        options["connect_timeout"] = _CONNECT_SECONDS
    try:
        return InsistentConnection.connect(
            url,
            autocommit=True,
            client_encoding="UTF8",
            fallback_application_name="hyperfile",
            **options,
        )
    except (psycopg.Error, UnicodeError) as error:
        reason = passwords.masked(" ".join(str(error).split()), url)
    # Raised out here so that no traceback carries the original message.
    raise ServerError(f"cannot connect to PostgreSQL: {reason}")


def _from_sqlalchemy(target: object) -> Session:
    import sqlalchemy

    if not isinstance(target, sqlalchemy.Engine | sqlalchemy.Connection):
        raise ServerError(
            f"cannot connect to a {type(target).__name__}; give a URL, a folder, "
            "a psycopg connection, or a SQLAlchemy Engine or Connection"
        )
    if (target.dialect.name, target.dialect.driver) != ("postgresql", "psycopg"):
        raise ServerError(
            f"this engine uses {target.dialect.name}+{target.dialect.driver}; "
            "create it with a postgresql+psycopg:// URL"
        )
    if isinstance(target, sqlalchemy.Connection):
        return _join(target)
    return _borrow(target)


def _join(shared: "sqlalchemy.Connection") -> Session:
    if shared.closed:
        raise ServerError(_GIVEN_BACK)

    def begin() -> None:
        # Otherwise SQLAlchemy would think that its commit() has nothing to do.
        if not shared.in_transaction():
            if shared.closed:
                raise ServerError(_GIVEN_BACK)
            shared.begin()

    return Session(_driver_connection(shared), release=lambda: None, before_use=begin)


def _borrow(engine: "sqlalchemy.Engine") -> Session:
    from sqlalchemy.exc import SQLAlchemyError

    held: list[sqlalchemy.Connection] = []

    def check_out() -> Connection:
        if held:
            held[0].invalidate()
            give_back()
        try:
            held.append(engine.connect().execution_options(isolation_level="AUTOCOMMIT"))
        except SQLAlchemyError as error:
            cause = getattr(error, "orig", error)
            raise ServerError(f"cannot connect to PostgreSQL: {cause}") from None
        return _driver_connection(held[0])

    def give_back() -> None:
        if held:
            held.pop().close()

    return Session(check_out(), reopen=check_out, release=give_back)


def _driver_connection(connection: "sqlalchemy.Connection") -> Connection:
    driver = connection.connection.driver_connection
    if not isinstance(driver, psycopg.Connection):
        raise ServerError("this SQLAlchemy connection is asynchronous; give a synchronous one")
    return driver
