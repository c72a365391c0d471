"""Concurrent writers under an anchored index."""

import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from threading import Barrier

import psycopg
import pytest
from psycopg.errors import LockNotAvailable, SerializationFailure

LEVELS = ["read committed", "repeatable read", "serializable"]
TAGGED = '{top} [ | ^^"link" ]* | (Keyword, "k", ?)'
TAG = ("Keyword", "k", "")
ID = "(SELECT id FROM hyperfile.objects WHERE name = %s)"
LINK = f"INSERT INTO hyperfile.links VALUES ({ID}, 'link', {ID})"
UNLINK = f"DELETE FROM hyperfile.links WHERE (source, target) = ({ID}, {ID})"
MARK = (
    f"INSERT INTO hyperfile.triples (object, type, key, string) VALUES ({ID}, 'Keyword', 'k', %s)"
)
UNMARK = f"DELETE FROM hyperfile.triples WHERE object = {ID} AND string = %s"


@pytest.fixture
def writers(url):
    with ExitStack() as stack:
        yield lambda count: [stack.enter_context(psycopg.connect(url)) for _ in range(count)]


def begin(connection, level):
    connection.execute(f"SET TRANSACTION ISOLATION LEVEL {level}; SET LOCAL lock_timeout = '20s'")
    connection.execute("SELECT 1")


@pytest.fixture
def fan(db):
    db.load_links([("top", "a"), ("top", "b"), ("x", "x2"), ("y", "y2"), ("a", "a2"), ("b", "b2")])
    db.add("a", TAG)
    db.indexes.create("i", anchors="top", link="link", type="Keyword")
    return db


@pytest.mark.parametrize("level", LEVELS[:2])
def test_unrelated_writers_neither_wait_nor_fail(fan, writers, level):
    pair = writers(2)
    for connection, (inside, outside) in zip(pair, ["ax", "by"], strict=True):
        begin(connection, level)
        connection.execute(UNLINK, [inside, inside + "2"])
        connection.execute(LINK, [inside, outside])
        connection.execute(MARK, [outside + "2", ""])
        # It now holds all that its commit will.
        connection.execute("SELECT hyperfile.index_rehearse()")
    for connection in pair:
        connection.commit()
    assert fan.query(TAGGED).names() == ["a", "x2", "y2"]
    assert fan.check() == []


def test_writers_that_cross_do_not_deadlock(fan, writers):
    first, second = writers(2)
    first.execute("SET CONSTRAINTS ALL IMMEDIATE")
    first.execute(MARK, ["x", ""])
    second.execute(MARK, ["y", ""])
    first.execute(LINK, ["a", "y"])
    second.execute(LINK, ["b", "x"])
    with ThreadPoolExecutor() as threads:
        list(threads.map(psycopg.Connection.commit, [first, second]))
    assert fan.query(TAGGED).names() == ["a", "x", "y"]


def test_a_writer_reads_its_own_changes(fan):
    with fan.transaction():
        fan.add("b", ("Pointer", "link", "x"))
        fan.add("x2", TAG)
        fan.remove("top", ("Pointer", "link", "a"))
        assert fan.query(TAGGED, engine="sql").names() == ["x2"]
        assert (fan.check(), fan.indexes["i"].objects) == ([], 5)
    assert fan.query(TAGGED, engine="sql").names() == ["x2"]
    assert fan.check() == []


@pytest.mark.parametrize("meddling", ["RESET ALL", "SET LOCAL hyperfile.index_change = '(0,1)'"])
def test_no_setting_loses_a_change(fan, sql, meddling):
    with sql.transaction():
        for statement, values in ((LINK, ["a", "x"]), (MARK, ["b", ""]), (MARK, ["x2", ""])):
            sql.execute(statement, values)
            sql.execute("SET CONSTRAINTS ALL IMMEDIATE")
            sql.execute(meddling)
    assert fan.query(TAGGED).names() == ["a", "b", "x2"]
    assert sql.execute("TABLE hyperfile.index_changes").fetchall() == []


@pytest.mark.parametrize("level", LEVELS)
def test_the_index_is_exact_after_writers_commit_at_once(db, writers, level):
    rng, names = random.Random(level), [f"n{number}" for number in range(24)]
    db.load((name, [("Keyword", "k", "old")]) for name in names)
    links = {(names[number // 2], names[number]) for number in range(1, 16)}
    marks = set()
    db.load_links(links)
    db.indexes.create("i", anchors=["n0", "n5"], link="link", type="Keyword")
    connections = writers(4)
    together = Barrier(len(connections))

    def commit(connection):
        together.wait()
        try:
            connection.commit()
        except SerializationFailure:
            assert level != "read committed"
            return False
        return True

    commits = 0
    with ThreadPoolExecutor(len(connections)) as threads:
        for _ in range(30):
            # No two change one triple, so any wait would be the index's.
            choices = [(links, UNLINK, link) for link in rng.sample(sorted(links), 4)]
            new = {tuple(rng.sample(names, 2)) for _ in range(4 if len(links) > 24 else 7)}
            choices += [(links, LINK, link) for link in sorted(new - links)]
            for mark in ((name, "new") for name in rng.sample(names, 3)):
                choices.append((marks, UNMARK if mark in marks else MARK, mark))
            rng.shuffle(choices)
            shares = [choices[number :: len(connections)][:2] for number in range(len(connections))]
            for connection, share in zip(connections, shares, strict=True):
                begin(connection, level)
                for _, statement, values in share:
                    connection.execute(statement, values)
            for share, is_in in zip(shares, threads.map(commit, connections), strict=True):
                commits += is_in
                for known, _, values in share if is_in else ():
                    known ^= {values}
            assert db.check() == []
    assert commits >= 30


# Each changes what the other's commit must do, though they write different triples.
RIVALS = [
    ((LINK, ["a", "x"]), (MARK, ["x2", ""])),
    ((LINK, ["a", "x"]), (LINK, ["x2", "y"])),
    ((UNLINK, ["top", "a"]), (LINK, ["b", "a2"])),
    ((UNLINK, ["top", "a"]), (MARK, ["a2", ""])),
]


@pytest.mark.parametrize("level", LEVELS)
def test_a_commit_waits_for_one_that_affects_it(fan, writers, level):
    for first, second in (*RIVALS, *(pair[::-1] for pair in RIVALS)):
        holder, late = writers(2)
        for connection, write in ((holder, first), (late, second)):
            begin(connection, level)
            connection.execute(*write)
        holder.execute("SELECT hyperfile.index_rehearse()")
        late.execute("SET LOCAL lock_timeout = '10ms'")
        with pytest.raises(LockNotAvailable):
            late.commit()
        holder.rollback()
