"""Attaching, pointing, storing, deleting and moving."""

import signal
import subprocess
import sys
import time
from functools import partial

import psycopg
import pytest
from site_helpers import CLOSURE, for_the_server

import hyperfile_blade as hf


def test_pointing_to_a_remote_object(db, west):
    stand_in = db.sites.stand_in("site://west/c")
    assert stand_in == db.sites.stand_in("c") == db.sites.stand_in(*db.query("{c}"))
    assert db.sites.stand_in("a") == db.get("a")
    db.create("note", [("Pointer", "see", stand_in)])
    assert db.query('Root | (Pointer, ?, @"c")').names() == ["b", "note"]
    assert db.sites["west"].stand_ins == 2
    with pytest.raises(hf.NotFoundError, match="no site has"):
        db.sites.stand_in("site://west/nothing")


def test_a_stored_result_points_to_other_sites_and_writes_only_here(db, west):
    west.add("b", ("Blob", "scan", b"x" * 99))
    before = west.stats().triples
    assert db.query(f"{CLOSURE} -> T").names() == db.query("T").names() == ["a", "b", "c"]
    assert [t.data.name for t in db.triples("T")] == ["a", "site://west/b", "site://west/c"]
    db.query("b -> T")
    db.query("T union {a} -> T")
    assert set(db.query("T").triples()) == set(db.query("b union {a}").triples())
    assert west.stats().triples == before


def test_an_unnamed_remote_object_is_reached_but_not_pointed_to(db, west):
    west.add("c", ("Pointer", "link", west.create()))
    assert len(db.query(CLOSURE)) == 4
    with pytest.raises(hf.DataError, match="at the site 'west' has no name"):
        db.query(f"{CLOSURE} -> T")
    assert db.find("T") is None


def test_a_pointer_to_a_deleted_object_leads_nowhere_until_it_is_pruned(db, west):
    db.sites.stand_in("c")
    west.delete("b")
    assert (db.query(CLOSURE).names(), db.query("a").triples()) == (["a"], [])
    assert db.query("{a} | (Pointer, ?, ?)").names() == ["a"]
    west.create("b")
    assert (db.query(CLOSURE).names(), db.sites.prune("west")) == (["a", "b"], 0)
    west.delete("b")
    assert (db.sites.prune("west"), db.triples("a"), db.sites["west"].stand_ins) == (1, [], 1)


def test_pointers_survive_export_and_import(db, west, west_url, new_database, tmp_path):
    db.export(tmp_path / "east.jsonl")
    with new_database() as url, hf.connect(url) as moved:
        moved.import_path(tmp_path / "east.jsonl")
        moved.sites.attach("west", for_the_server(west_url))
        with pytest.raises(hf.SiteError, match="calls 'east', which is not attached here"):
            moved.query(CLOSURE)
        west.sites.attach("east", for_the_server(url), replace=True)
        assert moved.query(CLOSURE).names() == ["a", "b", "c"]


def test_a_pointer_to_a_site_that_is_not_attached(db, west):
    west.load_links([("c", "site://north/d")])
    db.load_links([("z", "site://south/y")])
    with pytest.raises(hf.SiteError, match="'west' points to 'north' without having attached"):
        db.query(CLOSURE)
    with pytest.raises(hf.SiteError, match="hyperfile site attach south URL"):
        db.query("z")
    result = db.query(CLOSURE, partial=True)
    assert (result.names(), result.missing_sites) == (["a", "b", "c"], ("north",))
    with pytest.raises(hf.QueryError, match="partial result is not stored"):
        db.query(f"{CLOSURE} -> T", partial=True)


def test_attaching_refuses_mistakes_and_leaves_nothing(db, url, west, west_url, bare_url, sql):
    for name, target, error, message in [
        ("west", west_url, hf.DataError, "attached already"),
        ("again", west_url, hf.DataError, "attached already as 'west'"),
        ("me", url, hf.DataError, "is this database"),
        ("bare", bare_url, hf.SiteError, "run `hyperfile migrate` there"),
        ('We"st', west_url, hf.DataError, "cannot name a site"),
        ("folder", "some/folder", hf.DataError, "FOLDER url"),
    ]:
        with pytest.raises(error, match=message):
            db.sites.attach(name, for_the_server(target))
    with pytest.raises(hf.NotFoundError, match="did you mean 'west'"):
        db.sites.detach("wset")
    assert sql.execute("SELECT srvname FROM pg_foreign_server").fetchall() == [("hyperfile_west",)]
    db.sites.detach("west")
    assert sql.execute("SELECT FROM pg_foreign_server").fetchall() == list(db.sites) == []


def test_queries_write_nothing(url, west):
    with hf.connect(url, read_only=True) as reader:
        assert (
            reader.query(f"{CLOSURE} | ^back ? | (String, ?, ->t)").values("t")[0].value == "Bees"
        )


def test_a_transaction_sees_its_own_writes_and_one_instant_of_each_site(db, west):
    with db.transaction():
        assert len(db.query("Root")) == 3
        db.create("here")
        west.create("there")
        assert db.query("Root").names() == ["a", "b", "c", "here"]
    assert len(db.query("Root")) == 5


def test_a_timeout_stops_a_wait_at_another_site(db, west, west_url):
    with psycopg.connect(west_url) as blocker:
        blocker.execute("LOCK hyperfile.pointer_triples")
        with pytest.raises(hf.QueryTimeoutError, match=r"timeout of 0\.5 seconds"):
            db.query(CLOSURE, timeout=0.5, partial=True)
    assert len(db.query(CLOSURE)) == 3


def test_ctrl_c_stops_a_wait_at_another_site(url, west, west_url, sql):
    waiting = "SELECT count(*) FROM pg_locks WHERE NOT granted AND pg_blocking_pids(pid) = %s"
    command = [sys.executable, "-m", "hyperfile_blade", "--db", url, "query", CLOSURE]
    # A test runner in the background ignores SIGINT, which its children would inherit.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with psycopg.connect(west_url) as blocker:
        blocker.execute("LOCK hyperfile.pointer_triples")
        waiting = waiting.replace("%s", f"ARRAY[{blocker.info.backend_pid}]")
        with subprocess.Popen(command, stderr=subprocess.PIPE, preexec_fn=heed) as query:
            while query.poll() is None and sql.execute(waiting).fetchone() == (0,):
                time.sleep(0.05)
            query.send_signal(signal.SIGINT)
            assert b"Traceback" not in query.communicate(timeout=30)[1]
        assert query.returncode != 0
        assert sql.execute(waiting).fetchone() == (0,)


def test_commands(cli, db, west_url):
    with hf.connect(west_url) as west:
        west.create("b", [("String", "title", "Bees")])
    db.load_links([("a", "site://west/b"), ("a", "site://west/gone"), ("a", "site://north/d")])
    assert (
        "Attached west" in cli("site", "attach", "west", "-", stdin=for_the_server(west_url)).stdout
    )
    assert '"stand-ins": 2' in cli("site", "list", "--format", "jsonl").stdout
    assert cli("site", "ping").stdout == "west is up.\n"
    done = cli("query", CLOSURE, "--partial", "--format", "names")
    assert (done.stdout, "partial; it lacks north" in done.stderr) == ("a\nb\n", True)
    shown = cli("show", "b").stdout
    assert "b (at west)" in shown and "Bees" in shown and "linked from 1 object: a" in shown
    assert "1 object" in cli("site", "prune", "west").stdout
    cli("site", "detach", "west")
    assert "west" not in db.sites
