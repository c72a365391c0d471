"""The client or the server is killed half way, and a dump is restored on another server."""

import subprocess
import sys

import psycopg
import pytest
from every_feature import contents, write_to_every_feature
from operations_helpers import ROOT, own_server, run, run_sql, starts_servers, wait_until

import hyperfile_blade as hf

pytestmark = starts_servers

# These hold a client up once it has done much of its work, for as long as the test has the lock.
PAUSE = """
CREATE FUNCTION public.pause() RETURNS {} LANGUAGE plpgsql
AS $$ BEGIN PERFORM pg_advisory_xact_lock(42); {} END $$;
"""
AFTER_ROWS = PAUSE.format("trigger", "RETURN NULL;") + (
    "CREATE TRIGGER z AFTER {} ON hyperfile.pointer_triples EXECUTE FUNCTION public.pause()"
)
AFTER_TABLES = PAUSE.format("event_trigger", "") + (
    "CREATE EVENT TRIGGER z ON ddl_command_end WHEN TAG IN ('CREATE TRIGGER') "
    "EXECUTE FUNCTION public.pause()"
)
WAITING = "SELECT FROM pg_locks WHERE locktype = 'advisory' AND objid = 42 AND NOT granted"
victims = pytest.mark.parametrize("victim", ["client", "server"])


def interrupt(server, url, victim, *arguments):
    command = [sys.executable, "-m", "hyperfile_blade", "--db", url, *arguments]
    with psycopg.connect(url, autocommit=True) as holder:
        holder.execute("SELECT pg_advisory_lock(42)")
        with subprocess.Popen(command, cwd=ROOT, stderr=subprocess.PIPE, text=True) as client:
            try:
                wait_until(lambda: run_sql(url, WAITING) or client.poll() is not None)
                assert client.poll() is None, client.stderr.read()
                if victim == "server":
                    server.kill()
                    complaint = client.communicate(timeout=60)[1]
                    assert client.returncode == 1
                    assert "to PostgreSQL" in complaint and "Traceback" not in complaint
            finally:
                client.kill()
    server.start()


@victims
def test_a_kill_during_an_import(server, victim, tmp_path):
    url, edges = server.new_database("complete"), tmp_path / "edges.csv"
    edges.write_text("".join(f"leaf{i % 50},leaf{i}\n" for i in range(500)))
    with hf.connect(url) as db:
        db.create("committed just before")
        before = contents(db)
        run_sql(url, AFTER_ROWS.replace("{}", "INSERT"))
        interrupt(server, url, victim, "import", edges)
        assert (contents(db), db.check()) == (before, [])
        assert db.import_path(edges).links == 500
        assert db.check() == []


@victims
def test_a_kill_during_a_first_import_leaves_the_constraints(server, victim, tmp_path):
    url, edges = server.new_database(), tmp_path / "edges.csv"
    edges.write_text("".join(f"a{i // 150},b{i % 150}\n" for i in range(21_000)))
    hf.migrate(url)
    constraints = "SELECT conname FROM pg_constraint ORDER BY 1"
    before = run_sql(url, constraints)
    run_sql(url, AFTER_ROWS.replace("{}", "INSERT"))
    interrupt(server, url, victim, "import", edges)
    assert run_sql(url, "TABLE hyperfile.objects") == []
    assert run_sql(url, constraints) == before


@victims
def test_a_kill_during_a_pack(server, victim):
    url = server.new_database("complete")
    with hf.connect(url) as db:
        db.ace.unpack("blocks")
        before = contents(db)
        run_sql(url, AFTER_ROWS.replace("{}", "DELETE"))
        interrupt(server, url, victim, "ace", "pack", "blocks")
        assert (contents(db), db.check()) == (before, [])
        db.ace.pack("blocks")
        assert contents(db)["objects"] == before["objects"]


@victims
def test_a_kill_during_a_migration(server, victim):
    url = server.new_database()
    run_sql(url, AFTER_TABLES)
    interrupt(server, url, victim, "migrate")
    assert hf.migrate(url)[0] is None


def test_a_dump_restored_on_another_server_keeps_everything_and_goes_on(server):
    url = server.new_database("complete")
    run_sql(url, "CREATE ROLE restored LOGIN")
    with hf.connect(url) as db:
        db.grant("restored", "write")
        db.create_view("linked", '{hub0} | ^"link"')
        for _ in range(300):  # The other server's transaction ids must lie behind these.
            db.rename("hub0", "hub0")
        db.add("hub0", ("String", "last", "write"))
        before = contents(db)
    with own_server() as other:
        # As docs/operations.md moves an embedded database to a new major version.
        there = hf.server_url(other.folder)
        run_sql(there, "CREATE ROLE restored LOGIN; DROP SCHEMA hyperfile CASCADE")
        run("psql", "-qX1", "-vON_ERROR_STOP=1", "-f-", there, stdin=run("pg_dump", url))
        with hf.connect(there.replace("//hyperfile@", "//restored@")) as db:
            assert (contents(db), db.check()) == (before, [])
            assert len(run_sql(there, "TABLE linked")) == 7
            write_to_every_feature(db)
        with hf.connect(other.folder) as db:
            db.ace.refresh("blocks", effort="fast")
            db.ace.unpack("blocks")
            assert db.rules.materialise() and db.check() == []


def test_repair_rebuilds_every_kind_of_derived_data(server):
    url = server.new_database("complete")
    with hf.connect(url) as db:
        before = contents(db)
        for table in ("index_entries", "summary_inclusive", "subgraph_links", "firing_writes"):
            run_sql(url, f"DELETE FROM hyperfile.{table}")
            assert db.check(repair=True), table
            assert (db.check(), contents(db)) == ([], before), table
