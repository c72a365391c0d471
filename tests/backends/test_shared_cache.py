"""Handles share one cache, and each still gets the answer of its own snapshot and rights."""

import os
import random
import uuid
from contextlib import ExitStack

import psycopg
import pytest
from test_cache_proofs import CLOSURE, LINK, loads, reach, warm  # noqa: F401

import hyperfile_blade as hf
from hyperfile_blade.backends.memory import shelves

pytestmark = pytest.mark.usefixtures("loads", "warm")


@pytest.fixture
def loaded(request):
    return request.getfixturevalue("loads")


def test_a_new_handle_is_warm(sql, loaded):
    sql.execute(LINK.format("b", "c"))
    with hf.connect(sql) as new:
        assert new.explain(CLOSURE).reason == "its links are cached"
        assert (reach(new), len(loaded)) == ("abc", 1)


def test_a_new_handle_plans_nothing_again(url, monkeypatch):
    monkeypatch.delattr("hyperfile_blade.query.plan_cache.lower")
    with hf.connect(url) as new:
        assert reach(new) == "ab"


def test_snapshots_and_uncommitted_writes_take_turns_without_a_reload(db, url, loaded):
    with psycopg.connect(url) as writing, psycopg.connect(url) as reading:
        reading.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
        writer, old = hf.connect(writing), hf.connect(reading)
        assert reach(old) == "ab"
        db.add("b", ("Pointer", "link", "d"))
        writer.add("a", ("Pointer", "link", "c"))
        for _ in range(2):
            assert [reach(it) for it in (writer, db, old)] == ["abcd", "abd", "ab"]
        assert reach(writer) == "abcd"
        writing.rollback()
        assert [reach(it) for it in (writer, old, db)] == ["abd", "ab", "abd"]
    assert len(loaded) == 1


@pytest.mark.parametrize("seed", range(2))
def test_random_transactions_agree_with_sql(db, url, seed):
    rng, names = random.Random(seed), [f"n{n}" for n in range(12)]
    db.load((name, [("Number", "n", 0)]) for name in names)
    texts = [
        '{:s} [ | ^^"link" ]*',
        '{:s} [ | ^^back "link" ]* | (Number, "n", > 4)',
        '{:s} [ | ^^"link" ]* select it, .n order by it',
    ]
    with ExitStack() as stack:
        connections = [stack.enter_context(psycopg.connect(url)) for _ in range(4)]
        for connection in connections[:2]:
            connection.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
        handles = [hf.connect(connection) for connection in connections]
        for _ in range(150):
            who, action = rng.randrange(4), rng.random()
            own, handle = rng.choice(names[who::4]), handles[who]  # So that none waits.
            if action < 0.2:
                handle.replace(own, ("Pointer", "link", rng.choice(names)))
            elif action < 0.3:
                handle.replace(own, ("Number", "n", rng.randrange(10)))
            elif action < 0.45:
                rng.choice([connections[who].commit, connections[who].rollback])()
            else:
                text = rng.choice(texts)
                results = [handle.query(text, {"s": own}, engine=e) for e in ("memory", "sql")]
                cached, stored = (r.records() if "select" in text else r.names() for r in results)
                assert list(cached) == list(stored)


def test_a_role_is_not_shown_what_it_may_not_read(db, sql):
    role = f"reader_{uuid.uuid4().hex}"
    sql.execute(f"CREATE ROLE {role}")
    try:
        db.grant(role, "read")
        sql.execute(f"SET ROLE {role}")
        assert reach(hf.connect(sql)) == "ab"
        sql.execute(f"RESET ROLE; REVOKE SELECT ON hyperfile.pointer_triples FROM {role}")
        sql.execute(f"SET ROLE {role}")
        with pytest.raises(hf.AccessError):
            hf.connect(sql).query(CLOSURE, engine="memory")
    finally:
        sql.execute(f"RESET ROLE; DROP OWNED BY {role}; DROP ROLE {role}")


def test_a_blob_outlives_the_handle_that_cached_it(db, url):
    db.add("a", ("Blob", "picture", b"x" * 100))
    for _ in range(2):
        with hf.connect(url) as new:
            [(blob,)] = new.query("{a} select .picture", engine="memory").records()
            assert blob.read() == b"x" * 100


def test_databases_share_a_budget_and_a_small_one_evicts_nothing_else(db, url, new_database):
    budget = db._runner._executor.shelf.nbytes * 3 // 2
    with new_database() as twin, hf.connect(twin, memory_budget=budget) as second:
        second.load_links([("a", "z")])
        with hf.connect(url, memory_budget=budget) as first:
            assert (reach(first), reach(second)) == ("ab", "az")
            sizes = [it._runner._executor.shelf.nbytes for it in (first, second, db)]
    assert sizes[0] == 0 and 0 < sizes[1] <= budget and sizes[2]


def test_a_busy_cache_holds_nobody_up_for_long(db, monkeypatch):
    monkeypatch.setattr(shelves, "_PATIENCE_SECONDS", 0.01)
    shelf = db._runner._executor.shelf
    for copy in range(2):
        shelf.copies[copy].turn._lock.acquire()
        with db.transaction():
            assert reach(db) == "ab"
    with pytest.raises(hf.QueryTimeoutError):
        db.query(CLOSURE, engine="memory", timeout=0.1)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_does_not_wait_for_its_parents_threads(db, url):
    with shelves._lock, db._runner._executor.shelf.copies[0].turn._lock:
        if (child := os.fork()) == 0:
            try:
                os._exit(reach(hf.connect(url)) != "ab")
            finally:
                os._exit(2)
    assert os.waitpid(child, 0)[1] == 0 and reach(db) == "ab"
