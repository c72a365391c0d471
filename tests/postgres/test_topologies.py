"""Through pgbouncer, on a standby, and across a restart."""

import os
import pwd
import shutil
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from pathlib import Path

import psycopg
import pytest
from every_feature import contents, fill, write_to_every_feature
from operations_helpers import own_server, run, run_sql, starts_servers, wait_until
from psycopg.conninfo import conninfo_to_dict, make_conninfo

import hyperfile_blade as hf

pytestmark = starts_servers
CLOSURE = '{leaf1} [ | ^^"link" ]*'
PGBOUNCER = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
SETTINGS = """
[databases]
pooled = host={host} dbname={dbname} user={user}
[pgbouncer]
unix_socket_dir = {folder}
auth_type = any
pool_mode = transaction
default_pool_size = 3
server_round_robin = 1
server_login_retry = 0.1
log_connections = 0
log_disconnections = 0
"""


@contextmanager
def pgbouncer(server, url):
    """Its URL. Each transaction gets another of its three connections to the server."""
    if not PGBOUNCER:
        pytest.skip("pgbouncer is not installed")
    account = pwd.getpwuid((server.folder / "pgdata").stat().st_uid)
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        os.chown(folder, account.pw_uid, -1)
        ini = Path(folder, "pgbouncer.ini")
        ini.write_text(SETTINGS.format(folder=folder, **conninfo_to_dict(url)))
        ini.chmod(0o644)
        with subprocess.Popen([PGBOUNCER, ini], user=account.pw_uid) as process:
            try:
                wait_until(Path(folder, ".s.PGSQL.6432").exists)
                pooled = make_conninfo(host=folder, port=6432, dbname="pooled")
                on_each_connection(pooled, "SELECT")
                yield pooled
            finally:
                process.kill()


def on_each_connection(pooled, statement):
    with psycopg.connect(pooled) as a, psycopg.connect(pooled) as b, psycopg.connect(pooled) as c:
        return [connection.execute(statement).fetchall() for connection in (a, b, c)]


def test_everything_works_through_pgbouncer_and_leaves_nothing_behind(server):
    leftovers = """
        SELECT name FROM pg_settings WHERE source = 'session' AND setting <> reset_val
            AND name NOT IN ('application_name', 'client_encoding')
        UNION ALL SELECT name FROM pg_prepared_statements
        UNION ALL SELECT name FROM pg_cursors WHERE is_holdable
        UNION ALL SELECT relname FROM pg_class WHERE relnamespace = pg_my_temp_schema()
        UNION ALL SELECT locktype FROM pg_locks WHERE locktype = 'advisory'"""
    with pgbouncer(server, server.new_database()) as pooled:
        hf.migrate(pooled)
        with hf.connect(pooled) as db, hf.connect(pooled, read_only=True) as reader:
            fill(db)
            assert contents(reader) == contents(db)
            write_to_every_feature(db)
            db.create("big", [("Number", "n", number) for number in range(2500)])
            db.rules.materialise()
            for triple in reader.query("big").iter_triples():
                if triple.data % 500 == 0:
                    db.create(f"between rows {triple.data}")
            assert len(reader.triples("big")) == 2500 and reader.find("between rows 2000")
            with pytest.raises(hf.ServerError, match="read-only"):
                reader.delete("big")
            with pytest.raises(hf.ServerError, match="read-only"):
                reader.load_links([("a", "b")])
            assert db.check() == []
        assert on_each_connection(pooled, leftovers) == [[], [], []]


def test_more_handles_than_pgbouncer_has_connections(server):
    def work(number):
        with hf.connect(pooled) as db:
            for step in range(6):
                db.load_links([("leaf1", name := f"{number}/{step}")])
                assert name in db.query(CLOSURE, engine="memory")

    with pgbouncer(server, server.new_database("complete")) as pooled:
        with ThreadPoolExecutor(5) as threads:
            list(threads.map(work, range(5)))
        with hf.connect(pooled) as db, psycopg.connect(pooled) as other:
            other.execute("LOCK hyperfile.objects")
            with pytest.raises(hf.QueryTimeoutError):
                db.query("Root", timeout=0.1)


def test_a_standby_answers_and_its_caches_follow_the_primary(server):
    url = server.new_database("complete")
    with own_server() as standby, hf.connect(url) as primary:
        data = standby.folder / "pgdata"
        run("pg_basebackup", "-d", url, "-D", data, "-R", "--checkpoint=fast", "--no-sync")
        there = make_conninfo(standby.start(), dbname=conninfo_to_dict(url)["dbname"])
        with hf.connect(there) as replica:
            assert contents(replica) == contents(primary)
            write_to_every_feature(primary)
            primary.rules.materialise()
            primary.create("big", [("Number", "n", number) for number in range(1500)])
            wait_until(lambda: replica.find("big"))
            assert (contents(replica), replica.check()) == (contents(primary), [])
            assert replica.subgraphs["outline"].load().nodes
            with pytest.raises(hf.ServerError, match="on the primary"):
                replica.query("Root -> kept")


def test_a_handle_carries_on_after_a_restart_and_sees_what_it_missed(server):
    url = server.new_database("complete")
    with hf.connect(url, read_only=True) as db:
        before = db.query(CLOSURE, engine="memory").names()
        server.stop()
        with pytest.raises(hf.ServerError, match="cannot connect"):
            db.query(CLOSURE)
        server.start()
        with hf.connect(url) as other:
            other.load_links([("leaf1", "z")])
        assert db.query(CLOSURE, engine="memory").names() == [*before, "z"]
        with pytest.raises(hf.ServerError, match="read-only"):
            db.create("no")


@pytest.mark.parametrize("through_pgbouncer", [False, True])
def test_a_cache_forgets_commits_that_a_failover_lost(server, through_pgbouncer):
    url = server.new_database("complete")
    name = conninfo_to_dict(url)["dbname"]
    # A copy has the same ids for its tables, as a promoted standby does.
    run_sql(server.url, f"CREATE DATABASE {name}_behind TEMPLATE {name}")
    way_in = pgbouncer(server, url) if through_pgbouncer else nullcontext(url)
    with way_in as target, hf.connect(target) as db:
        before = db.query(CLOSURE, engine="memory").names()
        db.add("leaf1", ("Pointer", "link", "book"))
        assert "book" in db.query(CLOSURE, engine="memory")
        server.stop(), server.start()
        run_sql(server.url, f"DROP DATABASE {name} WITH (FORCE)")
        run_sql(server.url, f"ALTER DATABASE {name}_behind RENAME TO {name}")
        assert db.query(CLOSURE, engine="memory").names() == before
