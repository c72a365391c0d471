import time
from contextlib import closing

import psycopg
import pytest
from every_feature import contents
from operations_helpers import run_sql, with_setting

import hyperfile_blade as hf
from hyperfile_blade.web.backend import Backend
from hyperfile_blade.web.settings import Settings

HIDE = """ALTER TABLE hyperfile.objects ENABLE ROW LEVEL SECURITY;
CREATE POLICY visible ON hyperfile.objects USING (name IS DISTINCT FROM 'hub1')"""


def refused(table="objects"):
    return pytest.raises(hf.AccessError, match=f"row-level security on hyperfile.{table} ")


@pytest.fixture
def role(full_url, new_role):
    with hf.connect(full_url) as owner:
        owner.grant(role := new_role(), "write")
    return role


def test_a_restricted_role_is_refused_on_a_handle_that_was_open_before(full_url, role, tmp_path):
    with hf.connect(with_setting(full_url, "role", role)) as db, hf.connect(full_url) as owner:
        before, result = contents(db), db.query("Root")
        run_sql(full_url, HIDE)
        for call in (
            lambda: db.query('{hub0} [ | ^^"link" ]*', engine="sql"),
            lambda: db.query('{hub0} [ | ^^"link" ]*', engine="memory"),
            lambda: db.triples("hub0"),
            lambda: db.export(tmp_path / "all.jsonl"),
            lambda: db.catalogue.search("hub"),
            lambda: db.subgraphs["outline"].load(),
            lambda: db.ace.stats("blocks"),
            lambda: db.create("new"),
            result.names,
            db.stats,
        ):
            with refused():
                call()
        assert contents(owner) == before
        run_sql(full_url, f'CREATE POLICY everything ON hyperfile.objects TO "{role}" USING (true)')
        assert contents(db) == before
        run_sql(full_url, "CREATE POLICY few ON hyperfile.objects AS RESTRICTIVE USING (id < 3)")
        with refused():
            db.query("Root")


@pytest.mark.parametrize("table", ["value_triples", "index_entries"])
def test_any_of_our_tables_counts_and_so_does_a_role_set_later(full_url, role, table):
    run_sql(full_url, f"ALTER TABLE hyperfile.{table} ENABLE ROW LEVEL SECURITY")
    with psycopg.connect(full_url) as connection, hf.connect(connection) as db, db.transaction():
        assert len(db.query("Root", engine="memory"))
        connection.execute(f'SET LOCAL ROLE "{role}"')
        with refused(table):
            db.query("Root", engine="memory")
        connection.execute("RESET ROLE")
        assert db.find("hub1")


@pytest.mark.parametrize("view", ["links", "triples", "site_triples"])
def test_a_view_is_no_way_round_a_policy(full_url, role, view):
    run_sql(full_url, HIDE)
    assert run_sql(full_url, f"SELECT FROM hyperfile.{view}")
    with pytest.raises(psycopg.errors.InsufficientPrivilege, match="row-level security"):
        run_sql(with_setting(full_url, "role", role), f"TABLE hyperfile.{view}")


def test_a_policy_that_is_forced_on_the_owner(bare_url, new_role):
    owner = new_role()
    run_sql(bare_url, f'CREATE SCHEMA hyperfile AUTHORIZATION "{owner}"')
    hf.migrate(url := with_setting(bare_url, "role", owner))
    run_sql(url, HIDE)
    with hf.connect(url) as db:
        assert db.create("hub1")
        run_sql(url, "ALTER TABLE hyperfile.objects FORCE ROW LEVEL SECURITY")
        time.sleep(1)
        with refused():
            db.query("Root")


def test_the_browser_refuses_too(full_url, role):
    run_sql(full_url, HIDE)
    backend = Backend(Settings(with_setting(full_url, "role", role)))
    with closing(backend), refused(), backend.connect() as db, db.catalogue.time_limit(10):
        db.catalogue.link_groups("hub0")
