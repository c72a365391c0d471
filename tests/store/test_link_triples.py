import asyncio
import datetime
import json
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from decimal import Decimal

import numpy as np
import psycopg
import pytest

import hyperfile_blade as hf
from hyperfile_blade.store import bulk
from hyperfile_blade.store.records import LinkBatch, LinkColumn

PAGE = ("Number", "page", 7)
EVERY_KIND = [
    ("Blob", "scan", bytes(range(99))),
    ("Date", "seen", datetime.date(1995, 2, 15)),
    ("Keyword", "red", ""),
    ("Number", "page", Decimal("7.5")),
    ("String", "note", "né " * 30),
]


def own(db, source="a", key="cites", target="b"):
    found = db.link_triples(source, key, target)
    return [(t, k, bytes(d) if isinstance(d, hf.Blob) else d) for t, k, d in found]


def count(sql):
    return sql.execute("SELECT count(*) FROM hyperfile.link_values").fetchone()[0]


@pytest.fixture
def cited(db):
    db.load_links([("a", "b", [PAGE]), ("a", "c")], "cites")


def test_adding_replacing_and_removing(db, sql):
    db.create("b")
    db.create("a", [("Pointer", "cites", "b", EVERY_KIND)])
    assert own(db) == EVERY_KIND
    assert db.triples("a") == [("Pointer", "cites", db.get("b"))]
    assert db.add("a", ("Pointer", "cites", "b", [*EVERY_KIND, PAGE])) == 1
    assert db.stats().link_triples == 6
    assert db.remove("a", ("Pointer", "cites", "b", EVERY_KIND)) == 5
    db.replace("a", ("Pointer", "cites", "b", [("Number", "page", 8), ("Number", "line", 1)]))
    db.replace_link_triples("a", "cites", "b", ("Number", "line", 2))
    assert own(db) == [("Number", "line", 2), ("Number", "page", 8)]
    with pytest.raises(hf.NotFoundError, match="no link"):
        db.replace_link_triples("b", "cites", "a", PAGE)
    db.remove("a", ("Pointer", "cites", "b"))
    assert count(sql) == 0


def test_bad_triples_are_refused_by_every_way_in(db, cited):
    for bad in [[("Pointer", "x", "b")], [("Number", "x", "7")], PAGE, "text", [(*PAGE, [])], 7]:
        link = ("Pointer", "new", "b", bad)
        for write, arguments in [
            (db.add, ("a", link)),
            (db.load, ([("a", [link])],)),
            (db.load_links, ([("a", "b", bad)],)),
        ]:
            with pytest.raises(hf.HyperFileError):
                write(*arguments)
    with pytest.raises(hf.DataError, match="only a Pointer"):
        db.add("a", ("String", "x", "y", [PAGE]))
    assert (db.stats().links, db.stats().link_triples) == (2, 1)


def test_loading_and_exporting(db, new_database, tmp_path):
    db.load([("a", [("Pointer", "cites", "b", EVERY_KIND * 2)]), ("b", [])])
    assert (
        db.load_links([("a", "b", EVERY_KIND), ("b", "a", EVERY_KIND)], "cites").triples_added == 6
    )
    assert db.add("a", ("Pointer", "cites", "b", EVERY_KIND)) == 0
    db.export(tmp_path / "all.jsonl")
    db.export(tmp_path / "all.graphml")
    assert (
        'for="edge" attr.name="page" attr.type="double"' in (tmp_path / "all.graphml").read_text()
    )
    with new_database() as url, hf.connect(url) as copy:
        copy.import_path(tmp_path / "all.jsonl")
        assert own(copy) == own(copy, "b", "cites", "a") == EVERY_KIND


def test_arrays_of_numbers_are_stored_as_python_would(db):
    floats = [0.1 + 0.2, 1e-7, 1e300, -0.0, 3.0, 2.5]
    ends = np.zeros(6, np.int32)
    columns = [
        LinkColumn("Number", "w", np.array(floats)),
        LinkColumn("Number", "n", np.array([2**62]), np.array([3])),
    ]
    db._session.execute("SET extra_float_digits = -3")
    bulk.load(db._session, [LinkBatch("cites", ["a", "b"], ends, ends + 1, columns)])
    given = [("Number", "n", 2**62), *(("Number", "w", number) for number in floats)]
    assert len(own(db)) == 7
    assert db.add("a", ("Pointer", "cites", "b", given)) == 0


def test_the_view_acts_like_a_table(db, sql, cited):
    sql.execute("UPDATE hyperfile.link_triples SET number = number + 1")
    sql.execute("UPDATE hyperfile.links SET key = key")
    insert = (
        "INSERT INTO hyperfile.link_triples (source, link_key, target, type, key, number) "
        "SELECT source, %s, target, %s, 'page', 9 FROM hyperfile.links"
    )
    assert sql.execute(insert, ["cites", "Number"]).rowcount == 2
    assert own(db) == [("Number", "page", 8), ("Number", "page", 9)]
    for link_key, type_name in [("other", "Number"), ("cites", "String"), ("cites", "Pointer")]:
        with pytest.raises(psycopg.IntegrityError):
            sql.execute(insert, [link_key, type_name])
    with pytest.raises(psycopg.errors.UniqueViolation):
        sql.execute("UPDATE hyperfile.link_triples SET number = 1")
    assert sql.execute("DELETE FROM hyperfile.link_triples WHERE number = 9").rowcount == 2
    sql.execute("TRUNCATE hyperfile.pointer_triples")
    assert count(sql) == 0


def block(db, *, packed):
    db.load_links([(f"s{i}", f"t{j}", [PAGE]) for i in range(6) for j in range(8)])
    if packed:
        db.ace.build("blocks", "link", effort="fast")
        db.ace.pack("blocks")


@pytest.mark.parametrize("packed", [False, True])
def test_they_go_with_their_link_and_only_then(db, sql, packed):
    block(db, packed=packed)
    assert count(sql) == 48
    db.remove("s0", ("Pointer", "link", "t0"))
    db.delete("s1", "t1")
    sql.execute("DELETE FROM hyperfile.links WHERE source = %s", [db.get("s2").id])
    assert count(sql) == 4 * 7 - 1
    assert db.add("s0", ("Pointer", "link", "t0", [("Number", "page", 1)])) == 2
    if packed:
        db.ace.unpack("blocks")
    assert (count(sql), own(db, "s0", "link", "t0")) == (28, [("Number", "page", 1)])
    assert db.check() == []


@pytest.mark.parametrize("packed", [False, True])
def test_no_race_leaves_a_triple_without_its_link(db, url, packed):
    block(db, packed=packed)
    add = (
        "INSERT INTO hyperfile.link_triples (source, link_key, target, type, key, number) "
        "VALUES (%s, 'link', %s, 'Number', 'late', 1)"
    )
    remove = "DELETE FROM hyperfile.links WHERE (source, target) = (%s, %s)"
    delete_target = "DELETE FROM hyperfile.objects WHERE id <> %s AND id = %s"
    orders = [(add, remove), (remove, add), (add, delete_target)]
    with psycopg.connect(url) as one, psycopg.connect(url) as other:
        for n, level in enumerate(list(psycopg.IsolationLevel)[1:]):
            other.isolation_level = level
            for m, (first, second) in enumerate(orders):
                ends = db.get(f"s{m}").id, db.get(f"t{n}").id
                one.execute(first, ends)
                other.execute("SET LOCAL lock_timeout = 20")
                with pytest.raises(psycopg.errors.LockNotAvailable), other.transaction():
                    other.execute(second, ends)
                one.commit()
                with suppress(psycopg.errors.SerializationFailure, psycopg.IntegrityError):
                    other.execute(second, ends)
                other.commit()
                assert db.check() == []


def test_check_finds_and_repairs_orphans(db, sql, cited):
    sql.execute("UPDATE hyperfile.link_values SET target = object")
    assert db.check(repair=True) == ["link triples whose link or key no longer exists: 1"]
    assert db.check() == []


def test_they_belong_to_their_sources(db, tmp_path):
    def supply(name, *triples, link=True, **options):
        links = [["Pointer", "cites", "b", triples]] * link
        (tmp_path / name).write_text(
            f'{json.dumps({"name": "a", "triples": links})}\n{{"name": "b"}}'
        )
        return db.import_path(tmp_path / name, source=name, **options)

    eight, mine = ("Number", "page", 8), ("String", "note", "mine")
    supply("one.jsonl", eight)
    report = supply("one.jsonl", PAGE)
    assert (report.triples_added, report.triples_removed, own(db)) == (1, 1, [PAGE])
    with pytest.raises(hf.InputError, match="'a -> b' another"):
        supply("two.jsonl", eight)
    supply("two.jsonl", PAGE, eight, merge=True)
    db.remove_source("one.jsonl")
    assert own(db) == [PAGE, eight]
    db.add("a", ("Pointer", "cites", "b", [mine]))
    supply("two.jsonl", mine)
    assert "was kept" in supply("two.jsonl", link=False).notices[0].reason
    assert own(db) == [mine]
    db.remove("a", ("Pointer", "cites", "b", [mine]))
    db.remove_source("two.jsonl")
    assert db.stats().objects == 0


def test_a_large_weighted_graph_takes_the_quick_way_and_stays_in_sync(db, sql):
    random = np.random.default_rng(1)
    sources, targets = random.integers(0, 600, (2, 24_000), np.int32)
    weights = random.normal(size=24_000) * 10.0 ** random.integers(-1, 3, 24_000)
    weights[:7] = 0.0, -0.0, 3.0, 1e-4, 1e16, 9999999999999998.0, 1e-5
    columns = [LinkColumn("Number", "w", weights), LinkColumn("Number", "n", sources - 9)]
    batch = LinkBatch("link", list(map(str, range(600))), sources, targets, columns)
    report = bulk.load(db._session, [batch, batch], source_name="graph")
    assert count(sql) == report.triples_added - report.links == 24_000 + report.links
    stored = sql.execute("SELECT number FROM hyperfile.link_triples WHERE key = 'w'")
    assert sorted(n for (n,) in stored) == sorted(Decimal(repr(n)) for n in weights.tolist())
    again = bulk.load(db._session, [batch], source_name="graph")
    assert (again.triples_added, again.triples_removed) == (0, 0)


def test_they_go_with_a_link_that_a_rule_withdraws(db, sql):
    db.load_links([("a", "x"), ("x", "b")], "cites")
    db.rules.define(
        "realm notes\nclass Object { cites: Object, cited: Object }\n"
        "rule far: X.cited = X.cites.cites for X is Object"
    )
    db.rules.materialise()
    db.replace_link_triples("a", "cited", "b", PAGE)
    assert own(db, key="cited") == [PAGE]
    db.remove("x", ("Pointer", "cites", "b"))
    assert count(sql) == 0


def test_the_command_line_shows_them(cli, cited):
    assert ["cites", "b", "Number", "page", "7"] in map(
        str.split, cli("show", "a").stdout.split("\n")
    )


def test_asyncio(url, cited):
    async def main():
        async with hf.AsyncDatabase(url) as db:
            await db.replace_link_triples("a", "cites", "c", PAGE)
            return await db.link_triples("a", "cites", "c")

    assert asyncio.run(main()) == [PAGE]


def test_times_and_booleans_by_every_way_in(db, tmp_path):
    moment = datetime.datetime(2026, 1, 31, 9, 30, 0, 5, datetime.UTC)
    triples = [("Boolean", "open", False), ("Time", "at", moment)]
    db.load_links([("a", "b", triples)], "cites")
    assert db.add("a", ("Pointer", "cites", "b", triples)) == 0
    db.export(tmp_path / "all.jsonl")
    assert db.remove("a", ("Pointer", "cites", "b", triples)) == 2
    db.import_path(tmp_path / "all.jsonl")
    assert own(db) == triples


@pytest.mark.parametrize("statement", ["DELETE FROM {}", "UPDATE {} SET number = number + 1"])
def test_the_view_never_skips_a_triple_that_another_has_just_changed(
    db, url, sql, cited, statement
):
    waiting = "SELECT cardinality(pg_blocking_pids(%s)) > 0"
    with ThreadPoolExecutor(1) as pool, psycopg.connect(url) as late, psycopg.connect(url) as first:
        first.execute("UPDATE hyperfile.link_triples SET number = 20")
        pid = late.info.backend_pid
        outcome = pool.submit(late.execute, statement.format("hyperfile.link_triples"))
        while not (outcome.done() or sql.execute(waiting, [pid]).fetchone()[0]):
            time.sleep(0.005)
        first.commit()
        assert isinstance(outcome.exception(), psycopg.errors.SerializationFailure)
    assert own(db) == [("Number", "page", 20)]
