"""Loads that set indexes and checks aside, and the small write's single statement."""

from datetime import UTC, date, datetime
from decimal import Decimal

import psycopg
import pytest

import hyperfile_blade as hf
from hyperfile_blade.store import batch, constraints, large_writes, link_load, value_load

STRINGS = ["", "\\N", "a\\b", "\\x41", "\\.", "t\tn\nr\r", "é" * 16, "x" * 31, "x" * 32, "y" * 2000]
NUMBERS = [0, -7, 2**63, 10**40, Decimal("1.50"), 1e-7]
TRIPLES = [
    *(("String", "s", text) for text in STRINGS),
    *(("Number", "n", number) for number in NUMBERS),
    *(("Date", "d", day) for day in (date.min, date(1999, 12, 31), date.max)),
    ("Keyword", "k" * 40, None),
]
RARER = [
    *(("Blob", "b", blob) for blob in (b"", b"\0\\\n", bytes(40), bytes(2000))),
    ("Time", "t", datetime(1, 1, 1, 0, 0, 0, 5, UTC)),
    ("Boolean", "f", False),
]
WRONG_FINGERPRINTS = """
SELECT count(*) FROM hyperfile.value_triples
WHERE fingerprint <> hyperfile.fingerprint(string, number, date, blob, time, boolean)
"""
DEFINITIONS = """
SELECT pg_get_indexdef(indexrelid) FROM pg_index WHERE indrelid::regclass::text LIKE 'hyperfile.%'
UNION ALL SELECT concat(conname, pg_get_constraintdef(oid)) FROM pg_constraint WHERE contype = 'f'
UNION ALL SELECT concat(tgrelid::regclass, tgfoid::regproc, tgenabled) FROM pg_trigger ORDER BY 1
"""
KEYS = "SELECT 'hyperfile.value_triples_by_value'::regclass::oid, 'hyperfile.pointer_triples_pkey'::regclass::oid"  # noqa: E501


@pytest.fixture(autouse=True)
def _small_limits(monkeypatch):
    monkeypatch.setattr(large_writes, "LARGE", 20)
    monkeypatch.setattr(value_load, "LARGE", 20)
    monkeypatch.setattr(value_load, "_IN_MEMORY", 100)
    monkeypatch.setattr(link_load, "_PART", 7)
    monkeypatch.setattr(batch, "_MAX_TRIPLES", 60)


def contents(db, name):
    return {
        (t.type, t.key, bytes(t.data) if t.type == "Blob" else t.data) for t in db.triples(name)
    }


def pages(numbers):
    for n in numbers:
        links = [("Pointer", "link", f"p{to}") for to in (n, numbers[0], numbers[-1])]
        yield f"p{n}", [("Number", "n", n), ("String", "title", f"P{n}"), *links]


def test_every_route_stores_the_same_values(db, sql):
    with db.transaction():
        db.create("general", TRIPLES + RARER)
    db.create("small", TRIPLES * 2)
    db.add("small", *RARER)
    db.create("older")
    names = ["new", "older", "again", "new", "older"]
    report = db.load((name, (TRIPLES + RARER) * 2) for name in names)
    assert report.triples_added == 3 * len(TRIPLES + RARER)
    assert all(contents(db, name) == contents(db, "general") for name in ["small", *names])
    assert sql.execute(WRONG_FINGERPRINTS).fetchone() == (0,)


@pytest.mark.parametrize("is_superuser", [True, False])
def test_loads_of_any_share_add_what_is_missing_and_restore_all(db, sql, monkeypatch, is_superuser):
    if not is_superuser:
        state = large_writes._STATE.replace(constraints.MAY_SKIP, "false")
        monkeypatch.setattr(large_writes, "_STATE", state)
    before = sql.execute(DEFINITIONS).fetchall()
    db.load((f"p{n}", []) for n in range(0, 60, 2))
    db.add("p2", ("Number", "n", 2), ("Pointer", "link", "p2"))
    for numbers, added, is_rebuilt in ((range(60), 296, True), (range(60, 80), 98, False)):
        keys = sql.execute(KEYS).fetchone()
        assert db.load([*pages(numbers), *pages(numbers)]).triples_added == added
        now = sql.execute(KEYS).fetchone()
        assert [old != new for old, new in zip(keys, now, strict=True)] == [is_rebuilt] * 2
        assert db.load(pages(numbers)).triples_added == 0
        assert sql.execute(KEYS).fetchone() == now
    assert sql.execute(DEFINITIONS).fetchall() == before
    assert db.stats().triples == 396


def test_a_hubs_links_are_probed_rather_than_read(db):
    db.load_links(("hub", f"p{n}") for n in range(50))
    assert db.load_links([("hub", "p49"), ("hub", "new"), ("p1", "hub")]).triples_added == 2
    assert db.stats().links == 52


def test_an_object_that_goes_during_a_load_fails_it(db, sql):
    def rows():
        yield "first", [("Pointer", "link", "doomed")]
        yield from pages(range(40))
        sql.execute("DELETE FROM hyperfile.objects WHERE name = 'doomed'")

    db.create("doomed")
    with pytest.raises(hf.DataError, match="target_exists"):
        db.load(rows())
    assert db.stats().objects == 0


def test_others_read_and_write_while_the_input_is_read(db, url):
    def rows():
        yield from pages(range(40))
        with psycopg.connect(url, options="-c lock_timeout=200") as other:
            hf.connect(other).create("meanwhile", [("Keyword", "quick", "")])

    assert db.load(rows()).triples_added == 198
    assert db.stats().triples == 199


def test_a_text_index_follows_a_large_load(db):
    db.indexes.text("title")
    db.load(pages(range(40)))
    assert db.check() == []


def test_a_small_write_that_fails_leaves_nothing(db):
    db.create("old", [("Pointer", "self", "old")])
    with pytest.raises(hf.NotFoundError, match="'olde'"):
        db.create("new", [("String", "s", "x"), ("Pointer", "link", "olde")])
    with pytest.raises(hf.DataError, match="exists already"):
        db.create("old", [("String", "s", "x")])
    assert (db.stats().objects, db.stats().triples) == (1, 1)
    old = db.get("old")
    links = [("Pointer", "self", old), ("Pointer", "other", "old"), ("Pointer", "other", old)]
    assert db.add(old, *links, ("Number", "n", 1), ("Number", "n", 1.0)) == 2


def test_a_subgraphs_many_links_leave_every_check_on(db, sql):
    db.load((f"p{n}", []) for n in range(9))
    graph = db.subgraphs.create("web", "acyclic")
    before = sql.execute(DEFINITIONS).fetchall()
    pairs = [(f"p{a}", f"p{b}") for a in range(9) for b in range(a)]
    with pytest.raises(hf.DataError, match="cycle"):
        graph.add_links([*pairs, ("p0", "p8")])
    graph.add_links(pairs)
    assert [link.target.name for link in graph.out_links("p3")] == ["p0", "p1", "p2"]
    assert sql.execute(DEFINITIONS).fetchall() == before
    assert sql.execute(WRONG_FINGERPRINTS).fetchone() == (0,) and db.check() == []


def test_links_keep_their_ends_across_batches(db, monkeypatch):
    monkeypatch.setattr("hyperfile_blade.store.iterables._LINKS_PER_BATCH", 2)
    links = [("a", "b"), ("b", "c"), ("c", "a"), ["d", "b", [("Number", "w", 1)]], ("a", "d")]
    assert db.load_links(links).objects == 4
    assert {(a, t.data.name) for a in "abcd" for t in db.triples(a)} == {(*it[:2],) for it in links}
    assert db.link_triples("d", "link", "b") == [("Number", "w", 1)]
    for name in ([], 5, ""):
        with pytest.raises(hf.DataError, match="non-empty string"):
            db.load_links([("a", name)])
