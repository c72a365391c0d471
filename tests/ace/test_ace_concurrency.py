"""Concurrent writers, at each isolation level, against builds, refreshes and packing."""

import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import product
from threading import Event

import psycopg
import pytest
from ace_store_helpers import (
    ADD,
    INSERT_ROW,
    REMOVE,
    assert_exact,
    blocked,
    ids,
    links,
    two_blocks,
)
from psycopg.errors import DeadlockDetected, ForeignKeyViolation, SerializationFailure

import hyperfile_blade as hf

LEVELS = ("READ COMMITTED", "REPEATABLE READ", "SERIALIZABLE")
LOST = (SerializationFailure, DeadlockDetected, ForeignKeyViolation)


@pytest.fixture
def client(url):
    opened = []

    def begin(level="READ COMMITTED"):
        opened.append(psycopg.connect(url, autocommit=True))
        opened[-1].execute(f"BEGIN ISOLATION LEVEL {level}; SELECT 1")
        return opened[-1]

    yield begin
    for connection in opened:
        connection.close()


def summarise(db, *, packed):
    db.load_links(two_blocks())
    db.ace.build("one", "link", effort="fast")
    db.ace.build("two", "link", effort="fast", exclusive_weight=1000)
    if packed:
        db.ace.pack("one")


def finish(connection, statement, pair):
    with suppress(*LOST):
        connection.execute(statement, pair)
    connection.execute("COMMIT")


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("level", LEVELS[:2])
def test_two_writers_of_one_pair_leave_it_exact(db, sql, url, level, packed):
    db.load_links((f"s{i}", f"t{j}") for i in range(6) for j in range(30) if i or j % 2)
    db.ace.build("one", "link", effort="fast", exclusive_weight=0.1)
    db.ace.build("two", "link", effort="fast", exclusive_weight=1000)
    if packed:
        db.ace.pack("one")
    known = ids(sql)
    writes = (INSERT_ROW, REMOVE, "DELETE FROM hyperfile.objects WHERE %s > 0 AND id = %s")
    with (
        psycopg.connect(url, autocommit=True) as first,
        psycopg.connect(url, autocommit=True) as second,
    ):
        for case, (early, late, _) in enumerate(product(writes, writes, ("absent", "present"))):
            pair = known["s0"], known[f"t{case}"]
            second.execute(f"BEGIN ISOLATION LEVEL {level}; SELECT 1")
            first.execute("BEGIN")
            first.execute(early, pair)
            with blocked(sql, lambda late=late, pair=pair: finish(second, late, pair)) as outcome:
                first.execute("COMMIT")
            outcome.result()
    assert_exact(db, sql)


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("level", LEVELS[:2])
def test_writers_of_different_links_do_not_wait(db, sql, client, packed, level):
    summarise(db, packed=packed)
    known, expected = ids(sql), set(links(sql))
    writers = [client(level), client(level)]
    for writer, target in zip(writers, ("b1", "b2"), strict=True):
        writer.execute("SET LOCAL lock_timeout = '2s'")
        writer.execute(REMOVE, (known["a1"], known[target]))
        writer.execute(ADD, (known["c1"], known[target]))
        expected ^= {(known["a1"], known[target]), (known["c1"], known[target])}
    for writer in writers:
        writer.execute("COMMIT")
    assert_exact(db, sql, expected)


@pytest.mark.parametrize("packed", [False, True])
def test_an_insert_that_meets_a_removal_waits_and_wins(db, sql, client, packed):
    summarise(db, packed=packed)
    before, known = links(sql), ids(sql)
    remover, adder, pair = client(), client(), (known["a1"], known["b1"])
    remover.execute(REMOVE, pair)
    with blocked(sql, lambda: finish(adder, INSERT_ROW, pair)) as outcome:
        remover.execute("COMMIT")
    outcome.result()
    assert_exact(db, sql, before)


def test_a_writer_whose_snapshot_predates_the_summary_must_retry(db, sql, client):
    db.load_links(two_blocks())
    writer, known = client("REPEATABLE READ"), ids(sql)
    db.ace.build("one", "link", effort="fast")
    with pytest.raises(SerializationFailure):
        writer.execute(REMOVE, (known["a1"], known["b1"]))


@pytest.mark.parametrize("packed", [False, True])
def test_a_refresh_keeps_what_was_written_during_its_search(db, sql, packed):
    summarise(db, packed=packed)
    known, expected = ids(sql), []

    def write(stage, *_):
        if stage == "Storing the summary":
            sql.execute(REMOVE, (known["a1"], known["b1"]))
            sql.execute(ADD, (known["a0"], known["b0"]))
            sql.execute("DELETE FROM hyperfile.objects WHERE name = 'c3'")
            expected.extend(links(sql))

    db.ace.refresh("one", progress=write)
    assert len(expected) == 45
    assert_exact(db, sql, expected)


def test_a_refresh_neither_waits_for_readers_nor_blocks_them(db, sql, client):
    summarise(db, packed=True)
    before, reader = links(sql), client("REPEATABLE READ")
    assert links(reader) == before
    sql.execute("SET lock_timeout = '2s'")
    with db.transaction():
        db.remove("a1", *(("Pointer", "link", f"b{n}") for n in range(4)))
        db.ace.refresh("one")
        assert links(sql) == before
    assert links(reader) == before


def test_old_snapshots_keep_their_links_through_pack_and_unpack(db, sql, client):
    db.load_links((f"s{i}", f"t{j}") for i in range(50) for j in range(50))
    db.ace.build("one", "link", effort="fast")
    before, reader = links(sql), client("REPEATABLE READ")
    assert "an older transaction" in db.ace.pack("one").warnings[0]
    assert links(reader) == before
    reader.execute("COMMIT")
    reader = client("REPEATABLE READ")
    db.ace.unpack("one")
    assert links(reader) == before


def test_lock_timeout_bounds_the_wait_for_writers(db, sql, client):
    summarise(db, packed=False)
    client().execute("INSERT INTO hyperfile.objects (name) VALUES ('slow')")
    sql.execute("SET lock_timeout = '50ms'")
    with pytest.raises(hf.RetryError, match="still open"):
        hf.connect(sql).ace.refresh("one", effort="fast")


def test_a_summary_cannot_change_under_a_fixed_snapshot(db, client):
    db.load_links(two_blocks())
    with pytest.raises(hf.ServerError, match="READ COMMITTED"):
        hf.connect(client("REPEATABLE READ")).ace.build("one", "link")


def test_random_writers_race_with_refresh_pack_and_unpack(db, sql, url):
    summarise(db, packed=False)
    known, done = sorted(ids(sql).values()), Event()
    before = set(links(sql))

    def write(number):
        """Each flips the links to its own targets, and so knows what must be there at the end."""
        chance, flipped, commits = random.Random(number), set(), 0
        with psycopg.connect(url, autocommit=True) as connection:
            while not done.wait(0.005):
                pair = chance.choice(known), chance.choice(known[number::3])
                is_link = (pair in before) != (pair in flipped)
                with suppress(*LOST):
                    with connection.transaction():
                        connection.execute(f"SET TRANSACTION ISOLATION LEVEL {LEVELS[number]}")
                        assert connection.execute(REMOVE if is_link else ADD, pair).rowcount == 1
                    flipped ^= {pair}
                    commits += 1
        assert commits
        return flipped

    with ThreadPoolExecutor(3) as pool:
        writers = [pool.submit(write, number) for number in range(3)]
        try:
            for step in (db.ace.pack, db.ace.refresh, db.ace.unpack, db.ace.refresh) * 2:
                step("one")
        finally:
            done.set()
    assert_exact(db, sql, before ^ set().union(*(writer.result() for writer in writers)))
