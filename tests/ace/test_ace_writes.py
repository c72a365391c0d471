"""Summaries stay exact, and packed links behave like any others, whoever writes."""

import random
import uuid

import psycopg
import pytest
from ace_store_helpers import (
    ADD,
    ATTRIBUTE,
    INSERT_ROW,
    REMOVE,
    assert_exact,
    ids,
    links,
    planted,
    two_blocks,
)

import hyperfile_blade as hf
from hyperfile_blade.ace.summary_check import check

CLOSURE = '{@"a0"} [ | ^^"link" ]*'


@pytest.fixture(params=["plain", "packed"])
def site(db, request):
    db.load_links(two_blocks())
    db.ace.build("site", "link", effort="fast")
    if request.param == "packed":
        db.ace.pack("site")
    return db


def write_at_random(chance, db, sql, expected):
    known = sorted(ids(sql).values())
    pair = chance.choice(known), chance.choice(known)
    action = chance.choices(["add", "row", "copy", "remove", "out", "delete", "create", "move"],
        [5, 4, 1, 8, 1, 0.5, 1, 1])[0]  # fmt: skip
    if action == "add":
        assert sql.execute(ADD, pair).rowcount == (pair not in expected)
        expected.add(pair)
    elif action == "row":
        sql.execute(INSERT_ROW, pair)
        expected.add(pair)
    elif action == "copy":
        new = {(pair[0], target) for target in known[::2]} - expected
        attribute = sql.execute(f"SELECT {ATTRIBUTE}").fetchone()[0]
        statement = "COPY hyperfile.pointer_triples (object, target, attribute) FROM STDIN"
        with sql.cursor().copy(statement) as copy:
            for link in new:
                copy.write_row((*link, attribute))
        expected |= new
    elif action == "remove":
        link = ("Pointer", "link", db.get(pair[1]))
        assert db.remove(db.get(pair[0]), link) == (pair in expected)
        expected.discard(pair)
    elif action == "out":
        sql.execute("DELETE FROM hyperfile.links WHERE source = %s", pair[:1])
        expected -= {link for link in expected if link[0] == pair[0]}
    elif action == "delete":
        sql.execute("DELETE FROM hyperfile.objects WHERE id IN (%s, %s)", pair)
        expected -= {link for link in expected if set(link) & set(pair)}
    elif action == "create":
        new = db.create(f"new{chance.random()}", [("Pointer", "link", db.get(pair[1]))])
        expected.add((new.id, pair[1]))
    elif pair not in expected:
        moved = sql.execute(
            "UPDATE hyperfile.pointer_triples SET object = %s, target = %s FROM "
            "(SELECT object o, target t FROM hyperfile.pointer_triples ORDER BY 1, 2 LIMIT 1) f"
            " WHERE (object, target) = (o, t) RETURNING o, t",
            pair,
        )
        expected ^= {link for old in moved for link in (old, pair)}


@pytest.mark.parametrize("seed", range(4))
def test_random_writes_keep_every_summary_exact(db, sql, seed):
    chance = random.Random(seed)
    db.load_links(planted(seed))
    db.ace.build("one", "link", overlap=seed % 2, levels=1 + seed // 2)
    db.ace.build("two", "link", effort="fast", exclusive_weight=3)
    expected = set(links(sql))
    for step in (db.ace.pack, db.ace.refresh, db.ace.unpack, db.ace.refresh, db.ace.drop):
        for _ in range(30):
            write_at_random(chance, db, sql, expected)
        assert_exact(db, sql, expected)
        step("one")
    assert_exact(db, sql, expected)


def test_writes_change_the_exceptions_and_show_as_drift(site):
    before = site.ace.stats("site")
    assert (before.inclusive_links, before.exclusive_links, before.drift) == (1, 1, 0)
    assert site.add("a0", ("Pointer", "link", "b0"), ("Pointer", "link", "b1")) == 1
    assert site.remove("b1", ("Pointer", "link", "c1"), ("Pointer", "link", "c2")) == 2
    site.add("c1", ("Pointer", "link", "c1"))
    after = site.ace.stats("site")
    assert (after.inclusive_links, after.exclusive_links, after.drift) == (2, 2, 2)


def test_a_warm_cache_sees_every_kind_of_write(site, engine):
    def targets():
        return site.query('{@"a1"} | ^"link"', engine=engine).names()

    assert targets() == ["b0", "b1", "b2", "b3", "b4"]
    site.remove("a1", ("Pointer", "link", "b1"))
    assert targets() == ["b0", "b2", "b3", "b4"]
    site.delete("b2")
    assert targets() == ["b0", "b3", "b4"]
    site.replace("a1", ("Pointer", "link", "b1"), ("Pointer", "link", "b4"))
    assert targets() == ["b1", "b4"]
    assert len(site.query(CLOSURE, engine=engine)) == 9


def test_inserting_a_row_for_an_existing_link_adds_nothing(site, sql):
    before, known = links(sql), ids(sql)
    sql.execute(INSERT_ROW, (known["a1"], known["b1"]))
    assert_exact(site, sql, before)


def test_updating_the_view_moves_a_link(site, sql):
    before, known = set(links(sql)), ids(sql)
    a0, b0, b1 = known["a0"], known["b0"], known["b1"]
    move = "UPDATE hyperfile.links SET target = %s WHERE (source, target) = (%s, %s)"
    assert sql.execute(move, (b0, a0, b1)).rowcount == 1
    assert_exact(site, sql, before ^ {(a0, b0), (a0, b1)})


def test_truncate_takes_every_link(site, sql):
    with pytest.raises(psycopg.errors.FeatureNotSupported), sql.transaction():
        sql.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        sql.execute("TRUNCATE hyperfile.pointer_triples")
    sql.execute("TRUNCATE hyperfile.pointer_triples")
    assert_exact(site, sql, [])
    site.load_links(two_blocks())
    site.ace.refresh("site")
    assert site.ace.stats("site").aggregation_links == 2
    assert_exact(site, sql)


def test_deleting_every_object_leaves_an_empty_summary(site, sql):
    sql.execute("DELETE FROM hyperfile.objects")
    assert_exact(site, sql, [])
    assert "<svg" in site.ace.overview("site")
    site.ace.refresh("site")
    assert site.ace.stats("site").size == 0


def test_import_and_export_are_the_same_when_packed(new_database, tmp_path):
    edges, outcomes = tmp_path / "edges.tsv", []
    changed = [link for link in two_blocks()[1:] if "b4" not in link]
    changed += [("a0", "b0"), ("z", "a0")]
    for pack in (False, True):
        with new_database() as url, hf.connect(url) as db:
            edges.write_text("".join(f"{s}\t{t}\n" for s, t in two_blocks()))
            db.import_path(edges)
            if pack:
                db.ace.build("site", "link", effort="fast")
                db.ace.pack("site")
            reports = [db.import_path(edges)]
            edges.write_text("".join(f"{s}\t{t}\n" for s, t in changed))
            reports.append(db.import_path(edges))
            db.export(tmp_path / "all.jsonl")
            outcomes.append((reports, (tmp_path / "all.jsonl").read_text(), db.stats().links))
    assert outcomes[0] == outcomes[1]
    assert outcomes[1][0][1].objects_removed == 1


def test_a_writer_needs_no_rights_on_summaries_and_a_reader_cannot_write(site, sql):
    role, known = f"role_{uuid.uuid4().hex}", ids(sql)
    pair = known["a1"], known["b1"]
    readable = "hyperfile.links, hyperfile.pointers, hyperfile.attributes, hyperfile.tuple_types"
    with sql.transaction(force_rollback=True):
        sql.execute(f"CREATE ROLE {role}; GRANT USAGE ON SCHEMA hyperfile TO {role}")
        sql.execute(f"GRANT SELECT ON {readable} TO {role}; SET ROLE {role}")
        if site.ace["site"].packed:
            with pytest.raises(psycopg.errors.InsufficientPrivilege), sql.transaction():
                remove = f"ARRAY[%s::bigint], ARRAY[{ATTRIBUTE}], ARRAY[%s::bigint]"
                sql.execute(f"SELECT hyperfile.ace_exclude_as_owner({remove})", pair)
        sql.execute("RESET ROLE")
        sql.execute(f"GRANT ALL ON hyperfile.links, hyperfile.pointer_triples TO {role}")
        sql.execute(f"SET ROLE {role}")
        assert [sql.execute(write, pair).rowcount for write in (REMOVE, ADD, ADD)] == [1, 1, 0]


def test_check_finds_and_repairs_damage(site, sql):
    before, known = links(sql), ids(sql)
    sql.execute("DELETE FROM hyperfile.summary_inclusive")
    sql.execute(
        "INSERT INTO hyperfile.summary_exclusive SELECT %s, %s, id FROM hyperfile.summaries",
        (known["c1"], known["c2"]),
    )
    sql.execute("INSERT INTO hyperfile.summary_members SELECT 999, id, 77 FROM hyperfile.summaries")
    with site.transaction():
        found = check(site._session, repair=False)
        assert len(found) == (2 if site.ace["site"].packed else 3)
        assert check(site._session, repair=True) == found
    assert_exact(site, sql, before)
