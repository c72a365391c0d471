"""Two transactions that overlap: what either has committed stays, or that one gets an error."""

import json
from contextlib import ExitStack

import psycopg
import pytest
from overlap_helpers import BOOKS, NOTE, WRITER, Race

BLOCK = [(f"a{i}", f"b{j}") for i in range(6) for j in range(6)]
ID = "(SELECT id FROM hyperfile.objects WHERE name = '{}')".format


@pytest.fixture(params=["read committed", "repeatable read", "serializable"])
def race(url, request):
    with ExitStack() as stack:
        yield Race(url, request.param, stack)


def edge_list(path, links):
    path.write_text("source,target\n" + "".join(f"{a},{b}\n" for a, b in links))
    return path


def pack(db):
    db.load_links(BLOCK)
    db.ace.build("blocks", "link", effort="fast")
    db.ace.pack("blocks")


def targets(db, name, key="link"):
    return db.query(f'{{{name}}} | ^"{key}"', engine="sql").names()


def test_taking_a_source_back_keeps_an_object_that_has_just_come_into_use(db, race, tmp_path):
    db.define_type("About", key="pointer", data="string")
    db.create("user")
    for number, use in enumerate(["holder", "target", "key"]):
        old = f"old{number}"
        db.import_path(edge_list(tmp_path / "s.csv", [("user", old)]), source="s")
        if use == "key":  # Then the key's attribute exists, and the next use does not insert it.
            db.add("user", ("About", old, "gone"))
            db.remove("user", ("About", old, "gone"))
        name, triple = {
            "holder": (old, NOTE),
            "target": ("user", ("Pointer", "likes", db.get(old))),
            "key": ("user", ("About", db.get(old), "mine")),
        }[use]
        assert race.run(
            lambda: race.first.add(name, triple),  # noqa: B023
            lambda: race.second.remove_source("s"),
        )
        assert triple in db.triples(name), use


def test_an_import_inside_a_transaction_keeps_a_new_note_or_gives_way(db, race, tmp_path):
    db.import_path(path := edge_list(tmp_path / "s.csv", [("a", "b"), ("a", "old")]))

    def reimport():
        with race.second.transaction():
            race.second.import_path(edge_list(path, [("a", "b")]))

    assert race.run(lambda: race.first.add("old", NOTE), reimport) != race.is_fixed
    assert db.triples("old") == [NOTE]


@pytest.mark.parametrize("is_nested", [False, True])
def test_a_link_stays_that_another_source_has_just_supplied(db, race, tmp_path, is_nested):
    db.import_path(first := edge_list(tmp_path / "first.csv", [("a", "b"), ("b", "a")]))
    second = edge_list(tmp_path / "second.csv", [("a", "b")])

    def reimport():
        with race.second.transaction() if is_nested else ExitStack():
            race.second.import_path(edge_list(first, [("b", "a")]))

    is_done = race.run(lambda: race.first.import_path(second), reimport)
    assert is_done != (is_nested and race.is_fixed)
    assert targets(db, "a") == ["b"]


def test_an_import_does_not_claim_what_a_user_added_just_before_it(db, race, tmp_path):
    pack(db)
    db.remove("a0", ("Pointer", "link", "b0"))
    path = tmp_path / "s.jsonl"
    for triple in (NOTE, ("Pointer", "link", db.get("a1")), ("Pointer", "link", db.get("b0"))):
        path.write_text(json.dumps({"name": "a0", "triples": [list(map(str, triple))]}))
        assert race.run(
            lambda: race.first.add("a0", triple),  # noqa: B023
            lambda: race.second.import_path(path, source="s"),
        )
        db.remove_source("s")
        assert triple in db.triples("a0")
    assert db.check() == []


def test_withdrawal_keeps_a_vertex_that_has_just_been_added_to(db, race):
    db.rules.define(BOOKS)
    db.create("book", [("String", "is", "books.Book"), WRITER])
    (person,) = targets(db, "book", "author")
    is_done = race.run(
        lambda: race.first.add(person, NOTE), lambda: race.second.remove("book", WRITER)
    )
    assert is_done != race.is_fixed
    assert NOTE in db.triples(person)


def test_two_writers_who_each_withdraw_one_reason_for_a_vertex_leave_none_of_it(db, race):
    db.rules.define(BOOKS)
    for name in ("one", "two"):
        db.create(name, [("String", "is", "books.Book"), WRITER])
        (person,) = targets(db, name, "author")
    if not race.run(
        lambda: race.first.remove("one", WRITER), lambda: race.second.remove("two", WRITER)
    ):
        db.remove("two", WRITER)
    assert db.find(person) is None


def test_a_write_through_a_view_is_not_skipped_for_another_writer(db, race):
    pack(db)
    db.add("a0", ("Number", "visits", 0))
    db.load_links([("a0", "a1")], "next")
    db.load_links([("a1", "b0"), ("a2", "b0")], "other")
    one, two = (connection.execute for connection in race.sql)
    for view, change, rows in [
        ("triples", "number = number + 1", "key = 'visits'"),
        ("links", "target = target + 1", "key = 'next'"),
        ("links", "key = 'moved'", f"source = {ID('a3')} AND target = {ID('b1')}"),
        ("triples", "key = 'moved'", f"object = {ID('a4')} AND target = {ID('b1')}"),
    ]:
        update = f"UPDATE hyperfile.{view} SET {change} WHERE {rows}"
        later = update if view == "links" else f"DELETE FROM hyperfile.{view} WHERE {rows}"
        assert not race.run(lambda: one(update), lambda: two(later)), update  # noqa: B023
    assert ("Number", "visits", 1) in db.triples("a0")
    assert db.check() == []


@pytest.mark.parametrize("is_packed", [False, True])
def test_a_link_that_is_inserted_while_it_is_being_removed_is_there(db, race, is_packed):
    pack(db) if is_packed else db.load_links(BLOCK)
    insert = f"INSERT INTO hyperfile.links VALUES ({ID('a0')}, 'link', {ID('b0')})"
    is_done = race.run(
        lambda: race.first.remove("a0", ("Pointer", "link", "b0")),
        lambda: race.sql[1].execute(insert),
    )
    assert is_done or race.is_fixed
    assert ("b0" in targets(db, "a0")) == is_done


def test_a_statement_may_meet_triples_that_it_has_removed_itself(db, sql):
    pack(db)
    db.rules.define(BOOKS)
    db.create("book", [("String", "is", "books.Book"), WRITER, ("Number", "pages", 1)])
    assert targets(db, "book", "author")
    update = (
        "UPDATE hyperfile.triples SET number = {} FROM generate_series(5, 6) n WHERE key = 'pages'"
    )
    with pytest.raises(psycopg.errors.TriggeredDataChangeViolation):
        sql.execute(update.format("n"))
    assert sql.execute(update.format("number + 1")).rowcount == 1
    with sql.transaction(), sql.transaction():
        sql.execute("DELETE FROM hyperfile.triples USING generate_series(1, 2)")
    assert sql.execute("SELECT count(*) FROM hyperfile.triples").fetchone() == (0,)


@pytest.mark.parametrize("stored", [[], ["{} (objects)"], ["{}", "{} (objects)"]])
def test_a_table_is_one_source_whether_or_not_its_format_is_named(db, tmp_path, stored):
    path = tmp_path.resolve() / "people.csv"
    for number, name in enumerate(stored):
        path.write_text(f"name,age,knows\nann,30,old{number}\nold{number},1,ann\n")
        db.import_path(path, source=name.format(path), pointer_columns="knows")
    ann = db.find("ann")
    for age, options in enumerate([{"format": "objects"}, {}, {"format": "objects"}]):
        path.write_text(f"name,age\nann,{age}\n")
        report = db.import_path(path, **options)
        assert ("replaces both" in str(report.notices)) == (len(stored) == 2 and age == 0)
        assert db.sources() == [str(path)]
        assert [triple.data for triple in db.triples(ann or "ann") if triple.key != "name"] == [age]
    assert db.query("Root").names() == ["ann"]


def test_reloading_a_page_keeps_the_classes_that_a_user_gave_it(db, tmp_path):
    path, mine = tmp_path / "page.html", ("String", "is", "Favourite")
    path.write_text("<title>Old</title>")
    db.rules.allow(str(tmp_path))
    page = db.rules.fetch(path.as_uri()).page
    db.add(page, mine, NOTE)
    path.write_text("<title>New</title>")
    assert db.rules.fetch(path.as_uri()).outcome == "changed"
    assert {mine, NOTE, ("String", "title", "New")} <= set(db.triples(page))
