"""The kinds that came after the first release, and what was there before them."""

import json
from datetime import UTC, datetime, timedelta, timezone

import psycopg
import pytest
import snapshots

import hyperfile_blade as hf

NOON = datetime(2026, 1, 31, 12, 0, 0, 500, tzinfo=UTC)
ENDS = [datetime.min.replace(tzinfo=UTC), datetime.max.replace(tzinfo=UTC)]


@pytest.fixture
def events(db):
    in_paris = NOON.astimezone(timezone(timedelta(hours=1)))
    db.create("a", [("Time", "at", in_paris), ("Boolean", "done", True), ("Number", "done", 1)])
    db.load([("b", [("Time", "at", NOON + timedelta(days=1)), ("Boolean", "done", False)])])
    db.create("true", [("String", "x", "true"), ("String", "y", "true"), ("Pointer", "l", "a")])
    return db


def test_literals_and_parameters(events, engine):
    given = {"noon": NOON, "typed": hf.Untyped("true")}
    for test, names in {
        '(Time, "at", 2026-01-31T13:00:00.0005+01:00)': ["a"],
        '(Time, "at", 2026-02-01T00:00Z..)': ["b"],
        '(?, "at", <= :noon)': ["a"],
        '(Boolean, "done", true)': ["a"],
        '(Boolean, "done", in (true, false))': ["a", "b"],
        '(?, "x", :typed)': ["true"],
        '(Boolean, "done", :typed)': ["a"],
        '(?, ?, false) not (?, ?, "?false")': ["b"],
        '(String, "x", ?true) (String, "y", true)': ["true"],
    }.items():
        assert events.query(f"Root | {test}", given, engine=engine).names() == names
    both = events.query('{a} | (?, "done", ->v)', engine=engine).values("v")
    assert [repr(value) for _, value in both] == ["True", "1"]
    assert events.query("{true} union true", engine=engine).names() == ["a", "true"]
    assert [t for _, t in events.query("{a} | (Time, ?, ->t)", engine=engine).values("t")] == [NOON]


def test_a_time_needs_its_zone(db):
    with pytest.raises(hf.QueryError, match="no time zone"):
        db.query('Root | (Time, "at", 2026-01-31T09:30:00)')
    for write in (db.create, lambda name, triples: db.load([(name, triples)])):
        with pytest.raises(hf.HyperFileError, match="naive datetime"):
            write("a", [("Time", "at", datetime(2026, 1, 31))])


def test_they_are_exported_and_imported_as_data_and_as_keys(events, new_database, tmp_path):
    events.define_type("Reading", "time", "boolean")
    events.define_type("Branch", "boolean", "pointer")
    events.add("a", ("Reading", NOON, False), ("Branch", False, "b"))
    events.export(file := tmp_path / "all.jsonl")
    assert '["Time", "at", "2026-01-31T12:00:00.000500Z"]' in file.read_text()
    assert '["Reading", "2026-01-31T12:00:00.000500Z", false]' in file.read_text()
    with new_database() as url, hf.connect(url) as copy:
        copy.import_path(file)
        assert [str(t) for t in copy.triples("a")[2:]] == [str(t) for t in events.triples("a")[2:]]
        assert copy.remove("a", ("Reading", NOON, False), ("Branch", False, "b")) == 2
        assert copy.check() == []


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "America/Caracas"])
def test_the_sessions_zone_changes_nothing(url, zone):
    with psycopg.connect(url, autocommit=True, options=f"-c TimeZone={zone}") as connection:
        db = hf.connect(connection)
        db.create("a", [("Time", "at", moment) for moment in ENDS])
        assert [triple.data for triple in db.triples("a")] == ENDS
        given = {"from": ENDS[0], "until": ENDS[1], "done": False}
        graph = db.subgraphs.create("plan")
        graph.add_node("a")
        graph.set_attributes("a", given)
        assert graph.attributes("a") == graph.branch("copy", bound=False).attributes("a") == given
        assert db.check() == []


def test_indexes_serve_them(events):
    for name in ("Time", "Boolean"):
        events.indexes.create(name, anchors=["true"], link="l", type=name)
    events.add("a", ("Pointer", "l", "b"))
    for test in ('(Time, "at", > :noon)', '(Boolean, "done", :no)'):
        query = f'{{true}} [ | ^^"l" ]* | {test}', {"noon": NOON, "no": False}
        assert events.explain(*query, engine="sql").index
        assert events.query(*query, engine="sql").names() == ["b"]
    assert events.check() == []


def test_an_indexed_type_cannot_be_hidden(db):
    db.indexes.create("recent", anchors=[db.create("a")], link="l", type="Time")
    with pytest.raises(hf.DataError, match="an index uses the built-in type Time"):
        db.define_type("Time")


def test_rules_read_and_write_them(events):
    def found(pattern):
        return [[str(value) for value in row.values()] for row in events.rules.match(pattern)]

    assert found('A (Boolean, "done", true)') == [["a"]]
    assert found('D != true, A (Boolean, "done", D)') == [["False", "b"]]
    assert found('A (Time, "at", _T), _T > 2026-02-01T00:00:00+01:00') == [["b"]]
    assert found('A (String, "x", true), A (String, "y", true)') == [["true", "true"]]
    events.rules.define("""realm r
        class Time { next: Time }
        class Task { done: Boolean, late: Boolean }
        vertex task is Task { done = false }
        rule late: T.late = true for T is Task when T.done = false""")
    assert events.query('Root | (Boolean, "late", :yes)', {"yes": True}).names() == ["task"]
    assert events.check() == []


def test_an_export_may_declare_its_own_type_unless_the_built_in_one_is_in_use(db, tmp_path):
    lines = [
        {"type": "Time", "key": "string", "data": "numeric"},
        {"name": "lap", "triples": [["Time", "s", 59], ["Boolean", "best", True]]},
    ]
    (file := tmp_path / "old.jsonl").write_text("\n".join(map(json.dumps, lines)))
    db.import_path(file)
    assert db.query('Root | (Time, "s", < 60)').names() == ["lap"]
    assert [t.data for t in db.types() if t.name == "Time"] == ["numeric"]
    with pytest.raises(hf.DataError, match="has used the built-in type Boolean"):
        db.define_type("boolean", "string", "string")


def test_the_upgrade_keeps_an_applications_type_and_views(bare_url):
    snapshots.load(snapshots.RELEASED / "0006.json", bare_url)
    with psycopg.connect(bare_url) as connection:
        connection.execute("""
            INSERT INTO hyperfile.tuple_types (name, key_kind, data_kind)
            VALUES ('time', 'string', 'string');
            INSERT INTO hyperfile.triples (object, type, key, string)
            SELECT id, 'time', 'opens', 'nine' FROM hyperfile.objects WHERE name = 'hub0';
            CREATE VIEW public.mine AS
            SELECT v.*, a.key_kind, t.type FROM hyperfile.value_triples v, hyperfile.attributes a,
                hyperfile.triples t
            WHERE a.id = v.attribute AND a.id = hyperfile.find_attribute('time', 'opens', NULL, NULL, NULL)
                AND v.fingerprint = hyperfile.fingerprint('nine') AND t.key = 'opens'""")  # noqa: E501
        connection.commit()
        with connection.transaction():  # The released kinds need no commit.
            hf.migrate(connection)
            db = hf.connect(connection)
            db.add("hub1", ("Time", "opens", "ten"), ("Number", "n", 1))
            assert db.query('Root | (Time, "opens", ?)').names() == ["hub0", "hub1"]
        assert connection.execute("SELECT DISTINCT string FROM mine").fetchall() == [("nine",)]
    with hf.connect(bare_url) as db:
        db.add("hub0", ("Boolean", "open", True))
        db.subgraphs["outline"].set_attributes("book", {"due": NOON})
        assert db.subgraphs["outline"].attributes("book") == {"due": NOON}
        assert db.check() == []
