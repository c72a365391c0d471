import os
import subprocess
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import psycopg
import pytest
from psycopg import sql
from psycopg.conninfo import make_conninfo

from hyperfile_blade.postgres import server_account
from hyperfile_blade.postgres.embedded import EmbeddedServer

PROGRAMS = server_account._installed_package() / "pginstall" / "bin"
ROOT = Path(__file__).resolve().parents[2]
starts_servers = pytest.mark.skipif(
    bool(os.environ.get("HYPERFILE_TEST_DB")), reason="it starts servers of its own"
)

_SCHEMA = """
WITH relations AS (SELECT * FROM pg_class WHERE relnamespace = 'hyperfile'::regnamespace)
SELECT concat_ws(' ', relname, relkind, reloptions, obj_description(oid, 'pg_class'),
    CASE relkind WHEN 'v' THEN pg_get_viewdef(oid) WHEN 'i' THEN pg_get_indexdef(oid, 0, true) END)
FROM relations
UNION ALL
SELECT concat_ws(' ', relname, attname, format_type(atttypid, atttypmod), attnotnull, attidentity,
    -- Debian's 15.20 gives each column a stamp of its own, which pg_dump leaves out too.
    ARRAY(SELECT o FROM unnest(attoptions) o WHERE NOT starts_with(o, 'pg_attver=')),
    attstorage, attcollation::regcollation, pg_get_expr(adbin, adrelid, true),
    col_description(r.oid, attnum))
FROM relations r JOIN pg_attribute ON attrelid = r.oid AND attnum > 0 AND NOT attisdropped
LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum) WHERE relkind <> 'i'
UNION ALL
SELECT concat_ws(' ', relname, conname, pg_get_constraintdef(c.oid, true))
FROM relations r JOIN pg_constraint c ON conrelid = r.oid WHERE contype <> 'n'
UNION ALL
SELECT concat_ws(' ', pg_get_triggerdef(t.oid), tgenabled)
FROM relations r JOIN pg_trigger t ON tgrelid = r.oid WHERE NOT tgisinternal
UNION ALL
SELECT concat_ws(' ', pg_get_functiondef(oid), has_function_privilege('public', oid, 'EXECUTE'))
FROM pg_proc WHERE pronamespace = 'hyperfile'::regnamespace AND prokind <> 'a'
UNION ALL
SELECT concat_ws(' ', typname, ARRAY(
    SELECT enumlabel FROM pg_enum WHERE enumtypid = t.oid ORDER BY enumsortorder))
FROM pg_type t WHERE typnamespace = 'hyperfile'::regnamespace
"""


def schema_of(url):
    with psycopg.connect(url) as connection:
        return {line for (line,) in connection.execute(_SCHEMA)}


def run_sql(url, statement, parameters=None):
    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(statement, parameters)
        return cursor.fetchall() if cursor.description is not None else None


def with_setting(url, name, value):
    return make_conninfo(url, options=f"-c{name}=" + value.replace(" ", "\\ "))


def run(program, *arguments, stdin=None):
    done = subprocess.run([PROGRAMS / program, *arguments], input=stdin, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


class OwnServer(EmbeddedServer):
    """A server that a test may kill. It lies where a standby and pgbouncer can reach it."""

    def new_database(self, template="template0"):
        """It takes the place of the last one."""
        name = "in_use"
        run_sql(self.start(), f"DROP DATABASE IF EXISTS {name} WITH (FORCE)")
        run_sql(self.url, f"CREATE DATABASE {name} TEMPLATE {template}")
        # Until a checkpoint, a crash can set the sequences of a copied database back.
        run_sql(self.url, "CHECKPOINT")
        return self.url.replace("/postgres?", f"/{name}?")

    @contextmanager
    def lent(self):
        """Afterwards it runs, with the databases, roles and settings that it had before."""
        files = [self.folder / "pgdata" / name for name in ("pg_hba.conf", "postgresql.auto.conf")]
        settings, before = {file: file.read_text() for file in files}, self._contents()
        try:
            yield self
        finally:
            prepared = run_sql(self.start(), "SELECT gid, database FROM pg_prepared_xacts")
            for name, database in prepared:
                rollback = sql.SQL("ROLLBACK PREPARED {}").format(name)
                run_sql(make_conninfo(self.url, dbname=database), rollback)
            # In this order, since a database may mention a role.
            for kind, name in sorted(self._contents() - before):
                force = sql.SQL("WITH (FORCE)" if kind == "DATABASE" else "")
                drop = sql.SQL("DROP {} {} {}").format(sql.SQL(kind), sql.Identifier(name), force)
                run_sql(self.url, drop)
            if any(file.read_text() != text for file, text in settings.items()):
                self.stop()
                for file, text in settings.items():
                    file.write_text(text)
                self.start()

    def _contents(self):
        listing = "SELECT 'DATABASE', datname FROM pg_database "
        return set(run_sql(self.start(), listing + "UNION SELECT 'ROLE', rolname FROM pg_roles"))

    def kill(self):
        postmaster = self._postmaster()
        postmaster.suspend()
        doomed = [postmaster, *postmaster.children()]
        for process in doomed:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        wait_until(lambda: self._postmaster() is None)


@contextmanager
def own_server():
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        Path(name).chmod(0o755)
        server = OwnServer(Path(name))
        try:
            yield server
        finally:
            server.stop()
