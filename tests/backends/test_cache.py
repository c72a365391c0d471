"""The evaluator's cache is never stale, whoever writes and however."""

import threading

import psycopg
import pytest

import hyperfile_blade as hf

LINK = (
    "INSERT INTO hyperfile.links SELECT s.id, 'link', t.id "
    "FROM hyperfile.objects s, hyperfile.objects t WHERE (s.name, t.name) = (%s, %s)"
)


def reach(db):
    forwards = db.query('{a} [ | ^^"link" ]*', engine="memory").names()
    assert all("a" in db.query(f'{{{n}}} [ | ^^back "link" ]*', engine="memory") for n in forwards)
    return "".join(forwards)


@pytest.fixture
def warm(db):
    db.load_links([("a", "b"), ("c", "c"), ("d", "d")])
    assert reach(db) == "ab"
    return db


@pytest.mark.parametrize(
    ("statement", "expected"),
    [
        (LINK % ("'b'", "'c'"), "abc"),
        ("DELETE FROM hyperfile.links", "a"),
        ("DELETE FROM hyperfile.objects WHERE name = 'b'", "a"),
        ("UPDATE hyperfile.pointer_triples SET target = 4 WHERE object = 1", "ad"),
        ("UPDATE hyperfile.pointer_triples SET object = 4 WHERE object = 1", "a"),
        ("TRUNCATE hyperfile.pointer_triples", "a"),
    ],
)
def test_plain_sql(warm, sql, statement, expected):
    sql.execute(statement)
    assert reach(warm) == expected


def test_commits_out_of_order(warm, sql, url):
    with psycopg.connect(url) as slow:
        slow.execute(LINK, ["b", "c"])
        sql.execute(LINK, ["b", "d"])
        assert reach(warm) == "abd"
    assert reach(warm) == "abcd"


def test_own_writes_savepoints_and_rollback(warm):
    with pytest.raises(KeyError), warm.transaction():
        warm.add("b", ("Pointer", "link", "c"))
        assert reach(warm) == "abc"
        with pytest.raises(KeyError), warm.transaction():
            warm.add("c", ("Pointer", "link", "d"))
            assert reach(warm) == "abcd"
            raise KeyError
        assert reach(warm) == "abc"
        raise KeyError
    assert reach(warm) == "ab"


def test_a_repeatable_read_transaction_keeps_its_snapshot(warm, sql):
    with hf.connect(sql) as reader:
        sql.execute("BEGIN ISOLATION LEVEL REPEATABLE READ")
        assert reach(reader) == "ab"
        warm.add("b", ("Pointer", "link", "c"))
        assert reach(reader) == "ab"
        sql.execute("COMMIT")
        assert reach(reader) == "abc"


def test_the_log_is_pruned_and_a_cache_that_missed_it_reloads(warm, sql):
    sql.execute(LINK, ["b", "c"])
    insert = "INSERT INTO hyperfile.objects DEFAULT VALUES"
    sql.execute(f"DO $$ BEGIN FOR n IN 1..3200 LOOP {insert}; END LOOP; END $$")
    assert sql.execute("SELECT count(*) FROM hyperfile.changes").fetchone()[0] < 2600
    assert reach(warm) == "abc"


def test_a_small_write_is_caught_up_without_reloading(warm):
    tables = [held.entry for held in warm._runner._executor.shelf.copies[0].held.values()]
    warm.add("b", ("Pointer", "link", warm.create("e")))
    assert reach(warm) == "abe"
    assert [held.entry for held in warm._runner._executor.shelf.copies[0].held.values()] == tables


def test_a_row_that_keeps_growing(warm):
    for number in range(40):
        warm.add("b", ("Pointer", "link", warm.create(f"x{number}")))
        assert len(warm.query('{a} [ | ^^"link" ]*', engine="memory")) == number + 3


def test_a_schema_made_anew(warm, sql, url):
    sql.execute("DROP SCHEMA hyperfile CASCADE")
    hf.migrate(url)
    with hf.connect(url) as other:
        other.load_links([("a", "z"), ("b", "b")])
    assert reach(warm) == "az"


def test_a_tiny_budget_only_costs_time(warm, url):
    with hf.connect(url, memory_budget=1) as small:
        assert reach(small) == "ab"
        assert small.explain('{a} [ | ^^"link" ]*').engine == "sql"


def test_an_answer_is_true_at_one_instant_while_a_writer_runs(db, url):
    """The link and the keyword always move together, so exactly one object has both."""
    db.load([("a", [("Pointer", "link", "b")]), ("b", [("Keyword", "here", "")]), ("c", [])])
    finished = threading.Event()

    def move():
        old, new = "b", "c"
        with hf.connect(url) as writer:
            while not finished.is_set():
                with writer.transaction():
                    writer.replace("a", ("Pointer", "link", new))
                    writer.remove(old, ("Keyword", "here", ""))
                    writer.add(new, ("Keyword", "here", ""))
                old, new = new, old

    thread = threading.Thread(target=move)
    thread.start()
    try:
        with db.transaction():
            hil = '{{a}} | ^"link" | (Keyword, "here", != "{}")'
            sizes = {len(db.query(hil.format(n), engine="memory")) for n in range(150)}
    finally:
        finished.set()
        thread.join()
    assert sizes == {1}
