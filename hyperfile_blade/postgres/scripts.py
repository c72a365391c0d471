"""The SQL of a migration. `hyperfile migrate` and migrations/env.py run the same statements."""

import io

from alembic.operations import Operations
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from hyperfile_blade.bundled import bundled
from hyperfile_blade.postgres import schema

OPENING = (
    schema.LOCK_MIGRATIONS,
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


def after_revisions() -> list[str]:
    """What follows the newest revision: the files of sql/, and the grants on all that is new."""
    renew = "DO $$ BEGIN PERFORM hyperfile.renew_grants(); END $$"
    return [*(text.strip().removesuffix(";") for text in schema.definitions()), renew]


def upgrade_script(start: str | None) -> str:
    """What takes a database from this revision to the newest, without BEGIN and COMMIT."""
    known = schema.known_revisions()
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
