"""Migrations, and the check that the database's schema is the one that this code expects."""

from functools import cache

from hyperfile_blade.bundled import bundled
from hyperfile_blade.errors import AccessError, SchemaError
from hyperfile_blade.postgres.session import Session

_OLDEST_SERVER = 150000
LOCK_MIGRATIONS = "SELECT pg_advisory_xact_lock(hashtextextended('hyperfile.migrate', 0))"


@cache
def known_revisions() -> tuple[str, ...]:
    """Oldest first. Read from the files' names, because importing Alembic is slow."""
    files = (bundled("migrations") / "versions").glob("[0-9]*.py")
    return tuple(sorted(file.name.partition("_")[0] for file in files))


def current_revision(session: Session) -> str | None:
    # A query, not to_regclass(): the catalogue cache may predate a concurrent migration.
    if not session.value(
        "SELECT true FROM pg_tables "
        "WHERE schemaname = 'hyperfile' AND tablename = 'alembic_version'"
    ):
        return None
    try:
        revision: str | None = session.value("SELECT version_num FROM hyperfile.alembic_version")
    except AccessError as error:
        raise AccessError(f"{error}; its owner can run `hyperfile grant ROLE read`") from error
    return revision


def require_current(session: Session, *, may_migrate: bool) -> None:
    found = current_revision(session)
    if found != known_revisions()[-1]:
        _catch_up(session, found, may_migrate=may_migrate)
    session.heed_row_policies()


def _catch_up(session: Session, found: str | None, *, may_migrate: bool) -> None:
    _refuse_newer(found)
    if may_migrate:
        upgrade(session)
    elif found is None:
        raise SchemaError("this database has no HyperFile schema yet; run `hyperfile migrate`")
    else:
        raise SchemaError(
            f"this database's schema is at revision {found}, and this code needs "
            f"{known_revisions()[-1]}; run `hyperfile migrate`"
        )


def upgrade(session: Session) -> str | None:
    """Bring the schema to the newest revision in one transaction, and return the old one."""
    check_server(session)
    with session.lock:
        outermost = not session.in_transaction
        with session.transaction():
            if outermost:  # Whoever waited for the lock must see what its holder has done.
                session.execute("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
            session.execute(LOCK_MIGRATIONS)
            found = current_revision(session)
            _refuse_newer(found)
            if found != known_revisions()[-1]:
                from hyperfile_blade.postgres.scripts import upgrade_script

                session.execute(upgrade_script(found))
    return found


def definitions() -> list[str]:
    """The current views, functions and triggers. They are applied after every upgrade."""
    lines = (bundled("sql") / "order.txt").read_text("utf-8").splitlines()
    return [(bundled("sql") / name).read_text("utf-8") for name in lines if name.endswith(".sql")]


def _refuse_newer(found: str | None) -> None:
    if found is not None and found not in known_revisions():
        raise SchemaError(
            f"this database's schema (revision {found}) is newer than this code "
            f"({known_revisions()[-1]}); upgrade hyperfile-blade"
        )


def check_server(session: Session) -> None:
    info = session.connection.info
    if info.server_version < _OLDEST_SERVER:
        raise SchemaError(f"PostgreSQL 15 or later is needed, not {info.server_version // 10000}")
    encoding = info.parameter_status("server_encoding")
    if encoding != "UTF8":
        raise SchemaError(
            f"this database's encoding is {encoding}; create one with ENCODING 'UTF8'"
        )
