"""Migrations, and the check that the database's schema is the one that this code expects.

`hyperfile migrate` and migrations/env.py run the same statements.
"""

import io
import re
from functools import cache

from hyperfile_blade.bundled import bundled
from hyperfile_blade.errors import AccessError, SchemaError
from hyperfile_blade.kinds import GROUPS, each
from hyperfile_blade.postgres.session import Session

_OLDEST_SERVER = 150000
# See sql/order.txt.
_FOR_EACH_KIND = re.compile(r"\[\[(\w+)(?: but ([a-z ]+))?: (.+?)(?: \| (\w+))?\]\]")
LOCK_MIGRATIONS = "SELECT pg_advisory_xact_lock(hashtextextended('hyperfile.migrate', 0))"
OPENING = (
    LOCK_MIGRATIONS,
    # Views and defaults bind their names now, and must not find any of the host application's.
    "SELECT set_config('hyperfile.hosts_search_path', current_setting('search_path'), true)",
    "SET LOCAL search_path = pg_catalog, pg_temp",
    # CREATE SCHEMA IF NOT EXISTS needs a right on the database even when the schema is there.
    "DO $$ BEGIN\n"
    "    IF to_regnamespace('hyperfile') IS NULL THEN CREATE SCHEMA hyperfile; END IF;\n"
    "END $$",
)
CLOSING = "SELECT set_config('search_path', current_setting('hyperfile.hosts_search_path'), true)"

_VERSION_TABLE = """CREATE TABLE IF NOT EXISTS hyperfile.alembic_version (
    version_num varchar(32) NOT NULL CONSTRAINT alembic_version_pkc PRIMARY KEY
)"""
_REQUIRE_START = """DO $$ BEGIN
    IF coalesce((SELECT version_num FROM hyperfile.alembic_version), 'none') <> '{start}' THEN
        RAISE 'this script starts from revision {start}; see `hyperfile migrate --show`';
    END IF;
END $$"""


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
                session.execute(upgrade_script(found))
    return found


def definitions() -> list[str]:
    """The current views, functions and triggers. They are applied after every upgrade."""
    lines = (bundled("sql") / "order.txt").read_text("utf-8").splitlines()
    files = [bundled("sql") / name for name in lines if name.endswith(".sql")]
    return [_FOR_EACH_KIND.sub(_for_each_kind, file.read_text("utf-8")) for file in files]


def _for_each_kind(found: re.Match[str]) -> str:
    group, left_out, template, word = found.groups("")
    kinds = [kind for kind in GROUPS[group] if kind not in left_out.split()]
    return each(kinds, template, f" {word} " if word else "" if template[0] == "," else ", ")


def after_revisions() -> list[str]:
    """What follows the newest revision: the files of sql/, and the grants on all that is new."""
    renew = "DO $$ BEGIN PERFORM hyperfile.renew_grants(); END $$"
    return [*(text.strip().removesuffix(";") for text in definitions()), renew]


def upgrade_script(start: str | None) -> str:
    """What takes a database from this revision to the newest, without BEGIN and COMMIT."""
    from alembic.operations import Operations
    from alembic.runtime.migration import MigrationContext
    from alembic.script import ScriptDirectory

    known = known_revisions()
    script = io.StringIO()

    def write(*statements: str) -> None:
        script.writelines(f"{statement};\n\n" for statement in statements)

    write(*OPENING, *([] if start else [_VERSION_TABLE]))
    write(_REQUIRE_START.format(start=start or "none"))
    options = {"as_sql": True, "output_buffer": script}
    context = MigrationContext.configure(
        dialect_name="postgresql", dialect_opts={"paramstyle": "named"}, opts=options
    )
    revisions = ScriptDirectory(bundled("migrations"))
    for number in known[known.index(start) + 1 if start else 0 :]:
        module = revisions.get_revision(number).module
        # Alembic's commands would replace its global `op` and then remove it, although another
        # thread, or the host application's revision that called us, is still using it.
        vars(module)["op"] = Operations(context)
        script.write(f"-- Revision {number}\n\n")
        module.upgrade()
    write(
        "DELETE FROM hyperfile.alembic_version",
        f"INSERT INTO hyperfile.alembic_version VALUES ('{known[-1]}')",
        *after_revisions(),
        CLOSING,
    )
    return script.getvalue()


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
