import threading
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest
from subgraph_helpers import insert_link, make, names, pairs, problems

import hyperfile_blade as hf

LEVELS = ["READ COMMITTED", "REPEATABLE READ", "SERIALIZABLE"]


@pytest.fixture
def other(url):
    with psycopg.connect(url, autocommit=True, application_name="other editor") as connection:
        connection.execute("SET lock_timeout = '100ms'")
        yield hf.connect(connection)


def race(url, level, *edits):
    """Makes each edit in its own transaction, commits all at once, and counts the winners."""
    all_written = threading.Barrier(len(edits), timeout=20)

    def run(edit):
        with psycopg.connect(url, autocommit=True) as connection:
            db = hf.connect(connection)
            try:
                with db.transaction():
                    connection.execute(f"SET TRANSACTION ISOLATION LEVEL {level}")
                    try:
                        edit(db.subgraphs["g"], connection)
                    finally:
                        all_written.wait()
            except (hf.DataError, hf.RetryError):
                return False
            return True

    with ThreadPoolExecutor(len(edits)) as pool:
        return sum(pool.map(run, edits))


def link(source, target):
    return lambda graph, _: graph.add_link(source, target)


def plain_link(source, target):
    return lambda _, sql: insert_link(sql, source, "g", target)


def unlink(source, target):
    return lambda graph, _: graph.remove_link(source, target)


def move(node, parent):
    return lambda graph, _: graph.move(node, parent)


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize(
    ("kind", "links", "edits"),
    [
        ("acyclic", ["a b", "c d"], [link("b", "c"), link("d", "a")]),
        ("acyclic", ["a b", "c d"], [plain_link("b", "c"), plain_link("d", "a")]),
        ("tree", ["r a", "r b"], [move("a", "b"), move("b", "a")]),
        ("connected", ["a b", "b c", "c a"], [unlink("a", "b"), unlink("b", "c")]),
        ("graph", ["a b", "c d"], [link("a", "c"), lambda graph, _: graph.remove_node("c")]),
    ],
)
def test_of_two_edits_that_clash_exactly_one_wins(db, url, level, kind, links, edits):
    make(db, kind, links)
    assert race(url, level, *edits) == 1
    assert problems(db) == []


@pytest.mark.parametrize("level", LEVELS)
def test_of_two_parents_for_one_new_node_exactly_one_wins(db, url, level):
    tree = make(db, "tree", ["r a", "r b"])
    db.create("x")
    start = threading.Barrier(2, timeout=20)

    def adopt(parent):
        with psycopg.connect(url, autocommit=True) as connection:
            connection.execute(f"SET default_transaction_isolation = '{level}'")
            graph = hf.connect(connection).subgraphs["g"]
            start.wait()
            try:
                return bool(graph.add_link(parent, "x"))
            except (hf.DataError, hf.RetryError):
                return False

    with ThreadPoolExecutor(2) as pool:
        assert sum(pool.map(adopt, "ab")) == 1
    assert len(tree.in_links("x")) == 1 and problems(db) == []


def test_writers_in_disjoint_branches_both_proceed(db, other, book):
    one, two = book.branch("one's", "one"), other.subgraphs["outline"].branch("two's", "two")
    with db.transaction(), other.transaction():
        one.lock(timeout=0)
        two.lock(timeout=0)
        one.add_link("a", "x")
        one.set_contents("x", b"mine")
        two.add_link("c", "y")
        two.set_contents("y", b"theirs")
    assert {"a x", "c y"} < set(pairs(book))


def test_a_lock_keeps_out_writers_and_overlapping_locks_and_names_its_holder(db, other, sql, book):
    chapter = book.branch("chapter", "one")
    section = chapter.branch("section", "a")
    sql.execute("SET lock_timeout = '100ms'")
    holder = r"'chapter', which is locked \(exclusive\) by \w+ \(process \d+, other editor\)"
    with other.transaction():
        other.subgraphs["chapter"].lock()
        for blocked in (book, chapter, section):
            with db.transaction(), pytest.raises(hf.LockTimeoutError, match=holder):
                blocked.lock(shared=True, timeout=0)
        with pytest.raises(psycopg.errors.LockNotAvailable, match=holder):
            sql.execute("DELETE FROM hyperfile.objects WHERE name = 'a'")
        book.add_link("c", "x")
    sql.execute("DELETE FROM hyperfile.objects WHERE name = 'a'")


def test_shared_locks_get_along_but_not_with_writers(db, other, book):
    theirs = other.subgraphs["outline"]
    with db.transaction():
        book.lock(shared=True)
        with other.transaction():
            theirs.lock(shared=True, timeout=0)
        with pytest.raises(hf.LockTimeoutError, match=r"locked \(shared\)"):
            theirs.set_contents("a", b"new")
    with other.transaction(), db.transaction():
        theirs.add_link("a", "x")
        with pytest.raises(hf.LockTimeoutError, match="being written by"):
            book.lock(shared=True, timeout=0)


def test_a_waiting_writer_goes_on_when_the_lock_is_released(db, other, sql, book):
    with ThreadPoolExecutor(1) as pool:
        with other.transaction():
            other.subgraphs["outline"].lock()
            waiting = pool.submit(book.add_link, "a", "x")
            while not (
                waiting.done() or sql.execute("SELECT FROM pg_locks WHERE NOT granted").rowcount
            ):
                pass
            assert not waiting.done()
        assert waiting.result() in book


def test_a_lock_on_an_uncommitted_branch_covers_its_parent(db, other, book):
    with db.transaction():
        book.branch(None, "one").lock()
        with pytest.raises(hf.LockTimeoutError, match="timed out"):
            other.subgraphs["outline"].add_link("a", "x")


def test_a_restored_transaction_id_is_no_way_round_a_lock(db, other, book, sql):
    with other.transaction():
        writer = other._session.value("SELECT pg_current_xact_id()::text")
        sql.execute("UPDATE hyperfile.subgraph_catalogue SET creator = %s::xid8", (writer,))
        with db.transaction():
            book.lock()
            with pytest.raises(hf.LockTimeoutError, match="timed out"):
                other.subgraphs["outline"].add_link("a", "x")


def test_a_branch_takes_in_what_was_written_while_it_was_made(db, other, book):
    with db.transaction():
        chapter = book.branch("chapter", "one")
        other.subgraphs["outline"].add_link("a", "x")
    with other.transaction():
        other.subgraphs["outline"].add_link("c", "y")
        second = book.branch("second", "two")
    assert "a x" in pairs(chapter) and "c y" in pairs(second)


def test_loading_is_one_statement_and_what_is_cached_is_never_stale(db, other, book, monkeypatch):
    notes = make(other, "hypergraph", ["a x"], "notes")
    with monkeypatch.context() as patch:
        statements, cursor = [], db._session._cursor
        patch.setattr(db._session, "_cursor", lambda: statements.append(1) or cursor())
        rows = db._session.rows
        patch.setattr(db._session, "rows", lambda *a, **k: statements.append(1) or rows(*a, **k))
        first = book.load(hyperlinks=True)
        assert len(statements) == 1
    assert len(book.hyperlinks()) == 1 and book.load().nodes == first.nodes
    notes.add_link("y", "b")
    assert len(book.hyperlinks()) == 2
    other.rename("a", "renamed")
    assert "renamed" in names(book)
    with pytest.raises(KeyError), db.transaction():
        db.delete("c")
        assert "c" not in names(book)
        raise KeyError
    assert "c" in names(book)
