"""Three real servers on loopback, which ask for passwords."""

import json
import os
import re
import subprocess
import traceback
from contextlib import ExitStack, contextmanager

import psycopg
import pytest
from site_helpers import (
    CASES,
    CLOSURE,
    DEBIAN_BINARIES,
    PASSWORD,
    attached_to_each_other,
    load_split,
    loopback_server,
)

import hyperfile_blade as hf

pytestmark = [
    pytest.mark.skipif("HYPERFILE_TEST_DB" in os.environ, reason="it starts its own servers"),
    pytest.mark.skipif(not DEBIAN_BINARIES.is_dir(), reason="postgresql-15 is not installed"),
]


@pytest.fixture(scope="module")
def servers():
    with ExitStack() as stack:
        yield [stack.enter_context(loopback_server()) for _ in range(3)]


@pytest.fixture
def dbs(servers):
    with attached_to_each_other([server.url() for server in servers]) as dbs:
        yield dbs
    for server in servers:
        run(server.url(), "DELETE FROM hyperfile.objects")
        with hf.connect(server.url()) as db:
            for site in list(db.sites):
                db.sites.detach(site.name)


@pytest.fixture
def ring(dbs):
    for db, (here, there) in zip(dbs, ["ab", "bc", "ca"], strict=True):
        db.load_links([(here, f"site://next1/{there}")])
    return dbs[0]


def run(url, *statements):
    with psycopg.connect(url, autocommit=True) as connection:
        for statement in statements:
            connection.execute(statement)


@contextmanager
def stopped(server):
    server.stop()
    try:
        yield
    finally:
        server.start()


@pytest.mark.parametrize("suite", ["paper", "generated"])
def test_every_conformance_case(dbs, suite, tmp_path):
    lines = (CASES / f"{suite}.cases.jsonl").read_text("utf-8").splitlines()
    load_split(dbs, CASES / f"{suite}.objects.jsonl", tmp_path)
    for turn, case in enumerate(map(json.loads, lines)):
        assert dbs[turn % 3].query(case["query"]).names() == case["names"], case["query"]


def test_tests_run_at_the_site_in_statements_that_do_not_grow_with_objects(dbs, servers):
    home, there, _ = dbs
    home.sites.attach("next1", f"{servers[1].url()}?options=-clog_statement%3Dall", replace=True)
    tests = '(String, "by", ?A) | (String, "for", A) | (Text, ?, /need/) | (Text, ?, matches "hay")'
    triples = [("String", "by", "Ada"), ("String", "for", "Ada"), ("Text", "body", "hay needle")]
    logs = []
    for size in (3, 3000):
        there.load((f"n{i}", triples if i % 3 == 0 else triples[1:]) for i in range(size))
        home.load_links(("a", f"site://next1/n{i}") for i in range(size))
        start = servers[1].log.stat().st_size
        assert len(home.query(f"{CLOSURE} | {tests}")) == size // 3
        logs.append(servers[1].log.read_bytes()[start:].decode())
    few, many = (re.findall(r"DECLARE c\d+ CURSOR FOR\s+(.*)", log) for log in logs)
    assert len(few) == len(many) < 15
    assert logs[0].count("FETCH") == logs[1].count("FETCH")
    on_triples = [sql for sql in many if "site_triples" in sql]
    assert [sql for sql in on_triples if "object = ANY" not in sql] == []
    assert all(sql.startswith("SELECT string_agg") or "> 100000" in sql for sql in on_triples)
    for shipped in ("data_text ~ 'need'", r"data_words @@ \$\d", r"r\d.string = r\d.string"):
        assert any(re.search(shipped, sql) for sql in on_triples), shipped


def test_a_site_that_is_down(ring, servers):
    assert ring.query(CLOSURE).names() == ["a", "b", "c"]
    with stopped(servers[2]):
        with pytest.raises(hf.SiteError, match="site 'next2' cannot be read") as raised:
            ring.query(CLOSURE)
        assert raised.value.site == "next2"
        assert ring.query('{a} | ^"link"').names() == ["b"]
        with ring.transaction():
            ring.create("kept")
            result = ring.query(CLOSURE, partial=True)
        assert (result.names(), result.missing_sites) == (["a", "b"], ("next2",))
        assert ring.query("{kept, c}", partial=True).names() == ["kept"]
        for attempt in (ring.sites.prune, ring.sites.ping):
            with pytest.raises(hf.SiteError):
                attempt("next2")
    result = ring.query(CLOSURE, partial=True)
    assert (result.names(), result.missing_sites) == (["a", "b", "c"], ())


def test_a_dump_keeps_the_sites_and_the_pointers(ring, dbs, servers):
    url = servers[0].url()
    dump = subprocess.check_output([DEBIAN_BINARIES / "pg_dump", url])
    run(url, "DROP SCHEMA hyperfile CASCADE", "DROP EXTENSION postgres_fdw CASCADE")
    restore = [DEBIAN_BINARIES / "psql", "-v", "ON_ERROR_STOP=1", url]
    subprocess.run(restore, input=dump, check=True, stdout=subprocess.DEVNULL)
    assert [db.query(CLOSURE).names() for db in dbs] == [["a", "b", "c"]] * 3


def test_a_password_is_never_shown(dbs, servers):
    good, db = servers[1].url(), dbs[0]
    shown = [repr(list(db.sites)), str(db.explain("Root"))]
    for name, url in [
        ("x", good.replace("s3cret", "s3cret-wrong")),
        ("x", good.replace("%25", "%")),
        ("x", good.replace("%40%25%2Fword", "@s3cret")),
        ("x", good.replace("%40%25%2F", "/")),
        ("x", f"{good}?no_such_option=1"),
        (good, "x"),
    ]:
        with pytest.raises(hf.HyperFileError) as raised:
            db.sites.attach(name, url)
        shown.append("".join(traceback.format_exception(raised.value)))
    assert "password authentication failed" in shown[2]
    assert [text for text in shown if "s3cret" in text] == []


def test_an_owner_who_is_no_superuser_is_told_what_a_dba_must_run(servers):
    server = servers[0]
    roles = [f"CREATE ROLE {role} LOGIN PASSWORD '{PASSWORD}'" for role in ("app", "guest")]
    run(server.url(), *roles, "CREATE DATABASE app OWNER app")
    hf.migrate(server.url("app", "app"))
    with hf.connect(server.url("app", "app")) as db:
        with pytest.raises(hf.AccessError, match="CREATE EXTENSION postgres_fdw; GRANT"):
            db.sites.attach("west", servers[1].url())
        run(server.url("app"), "CREATE EXTENSION postgres_fdw")
        with pytest.raises(hf.AccessError, match="database app: GRANT USAGE") as raised:
            db.sites.attach("west", servers[1].url())
        run(server.url("app"), str(raised.value).partition(": ")[2])
        run(
            server.url("app", "app"),
            "GRANT USAGE ON SCHEMA hyperfile TO guest",
            "GRANT SELECT ON ALL TABLES IN SCHEMA hyperfile TO guest",
        )
        db.sites.attach("west", servers[1].url())
    with hf.connect(server.url("app", "guest")) as guest:
        assert guest.query("Root").engine == "sites"
        assert guest._session.rows("SELECT umoptions FROM pg_user_mappings") == [(None,)]
