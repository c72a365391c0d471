"""Serializable transactions conflict over their own data, and not over our bookkeeping."""

from contextlib import ExitStack, contextmanager
from itertools import count

import psycopg
import pytest
from every_feature import RULES
from operations_helpers import run_sql

import hyperfile_blade as hf

# With fewer objects, PostgreSQL's own locks on whole pages and tables would decide.
HALF = 2000
FREE = count(200, 100)
READS = {
    "one object": '{:it} | (String, "title", ?)',
    "closure": '{:it} [ | ^^"cites" ]* | (String, "title", ?)',
    "indexed": '{:it} [ | ^^"link" ]* | (Keyword, "tag", ?)',
}
WRITES = {
    "value": lambda db, i: db.add(n(i), ("String", "title", f"{n(i)} again")),
    "indexed value": lambda db, i: db.add(n(i), ("Keyword", "tag", f"{n(i)} again")),
    "indexed link": lambda db, i: db.add(n(i), ("Pointer", "link", n(i + 2))),
    "watched link": lambda db, i: db.add(n(i), ("Pointer", "cites", n(i + 2))),
    "removal": lambda db, i: db.remove(n(i), ("Pointer", "cites", n(i + 1))),
    "packed link": lambda db, i: db.remove(n(i), ("Pointer", "block", n(i + 6))),
    "subgraph": lambda db, i: db.subgraphs[f"g{i // HALF}"].add_link(n(i), n(i + 4)),
}


def n(number):
    return f"n{number:05}"


@pytest.fixture(scope="module")
def large(new_database):
    every = range(2 * HALF)
    with new_database() as url, hf.connect(url) as db:
        db.load((n(i), [("String", "title", n(i)), ("Keyword", "tag", n(i))]) for i in every)
        for key in ("link", "cites"):
            db.load_links([(n(i), n(i + 1)) for i in every[::2]], key)
        db.indexes.create("tags", anchors=map(n, every[::100]), link="link", type="Keyword")
        db.ace.build("citations", "cites", effort="fast")
        block = [(a, b) for a in range(5) for b in range(5, 10) if a + 5 != b]
        db.load_links([(n(i + a), n(i + b)) for i in every[::10] for a, b in block], "block")
        db.ace.build("blocks", "block", effort="fast")
        db.ace.pack("blocks")
        db.rules.define(RULES)
        for half in range(2):
            pairs = [(n(i), n(i + 2)) for i in every[half * HALF :][:HALF:4]]
            db.subgraphs.create(f"g{half}", kind="acyclic").add_links(pairs)
        run_sql(url, "VACUUM ANALYZE")
        yield url


@contextmanager
def two_transactions(url):
    """Each has a handle, and an object that is far from the other's."""
    with ExitStack() as stack:
        connections = [stack.enter_context(psycopg.connect(url)) for _ in range(2)]
        handles = [hf.connect(connection) for connection in connections]
        for connection, db in zip(connections, handles, strict=True):
            db.query(READS["one object"], {"it": n(0)})  # So that the handle knew another level.
            connection.commit()
            connection.isolation_level = psycopg.IsolationLevel.SERIALIZABLE
            connection.execute("SET lock_timeout = '1s'")
        number = next(FREE)
        yield list(zip(handles, (number, number + HALF), strict=True))


@pytest.mark.parametrize("engine", ["auto", "sql", "memory"])
@pytest.mark.parametrize("read", READS)
def test_unrelated_queries_and_writes_both_commit(large, read, engine):
    with two_transactions(large) as both:
        for db, i in both:
            assert n(i) in db.query(READS[read], {"it": n(i)}, engine=engine).names()
        for db, i in both:
            assert WRITES["value"](db, i)


@pytest.mark.parametrize("write", WRITES)
def test_unrelated_writes_under_each_feature_both_commit(large, write, request):
    [(version,)] = run_sql(large, "SELECT current_setting('server_version_num')::integer")
    if write.startswith("indexed") and version < 180000:
        limit = "on PostgreSQL 15 these conflict at the commit, as docs/operations.md says"
        failure = psycopg.errors.SerializationFailure
        request.applymarker(pytest.mark.xfail(reason=limit, raises=failure))
    with two_transactions(large) as both:
        for db, i in both:
            db.triples(n(i))
        for db, i in both:
            assert WRITES[write](db, i)
    assert run_sql(large, "SELECT FROM hyperfile.pointer_removals") == []


def test_write_skew_is_still_refused(large, engine):
    with pytest.raises((hf.RetryError, psycopg.errors.SerializationFailure)):  # noqa: SIM117
        with two_transactions(large) as ((first, a), (second, b)):
            first.query(READS["closure"], {"it": n(b)}, engine=engine)
            second.query(READS["closure"], {"it": n(a)}, engine=engine)
            WRITES["value"](first, a)
            WRITES["value"](second, b)
