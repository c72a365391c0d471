import asyncio
from datetime import UTC, date, datetime
from decimal import Decimal

import psycopg
import pytest
from click.testing import CliRunner

import hyperfile_blade as hf
from hyperfile_blade.cli import hyperfile

STAFF = """
CREATE TABLE staff (id int PRIMARY KEY, name text, pay int, boss int REFERENCES staff);
CREATE TABLE knows (a int REFERENCES staff, b int REFERENCES staff, since int, PRIMARY KEY (b, a));
INSERT INTO staff VALUES (1, 'Ann', 9, NULL), (2, 'Bo', 5, 1);
INSERT INTO knows VALUES (1, 2, 1999)
"""


def triples(db, name):
    return {(t[0], t[1], getattr(t[2], "name", t[2])) for t in db.triples(name)}


def names(db):
    return sorted(db.query("Root").names())


def test_types_and_odd_values_whatever_the_writers_settings(db, sql):
    sql.execute("""
        CREATE TYPE pair AS (a int, b int); CREATE DOMAIN days AS date[];
        CREATE TABLE t (id timestamptz PRIMARY KEY, f float8[], n numeric[], d days, t timestamp[],
            b bool, y bytea, j json, i interval, p pair, c char(4), net inet, removed int)""")
    db.track("t")
    sql.execute("SET TimeZone = 'Asia/Tokyo'; SET DateStyle = German; SET extra_float_digits = -5")
    sql.execute("""
        INSERT INTO t VALUES ('2020-01-01 09:00', '{0.30000000000000004,NaN,-Infinity}',
            '{{1.0,1},{1e1000,NaN}}', '{2020-02-03,infinity}', '{2020-01-01 12:00,0044-03-15 BC}',
            true, '\\x00', '{"a": "\\u0000"}', '1 day', '(,)', 'ab', '10.0.0.1')""")
    assert triples(db, "t/2020-01-01 00:00:00+00") == {
        ("Keyword", "t", ""),
        ("Time", "id", datetime(2020, 1, 1, tzinfo=UTC)),
        ("Number", "f", Decimal("0.30000000000000004")),
        *(("String", "f", text) for text in ("NaN", "-Infinity")),
        ("Number", "n", 1),
        *(("String", "n", text) for text in ("NaN", "1" + "0" * 1000)),
        ("Date", "d", date(2020, 2, 3)),
        ("String", "d", "infinity"),
        ("Time", "t", datetime(2020, 1, 1, 12, tzinfo=UTC)),
        ("String", "t", "0044-03-15 00:00:00 BC"),
        ("Boolean", "b", True),
        ("Blob", "y", b"\0"),
        ("String", "j", '{"a": "\\u0000"}'),
        ("String", "i", "P1D"),
        ("String", "p", "(,)"),
        ("String", "c", "ab"),
        ("String", "net", "10.0.0.1"),
    }
    assert db.check() == []


def test_odd_names_and_keys(db, sql):
    odd = '"It\'s $$ %s ""x"" \\"'
    sql.execute(f"""
        CREATE SCHEMA sales; CREATE TYPE hue AS ENUM ('red'); CREATE DOMAIN tint AS hue;
        CREATE TABLE sales."order" (a text, b text COLLATE "POSIX", PRIMARY KEY (a, b));
        CREATE TABLE {odd} ({odd} text PRIMARY KEY, "old" int, "step" int);
        CREATE TABLE {"w" * 63} (k tint PRIMARY KEY, r text COLLATE "C" REFERENCES {odd})""")
    db.track(odd[1:-1].replace('""', '"'), "w" * 63, "sales.order")
    sql.execute(f"""
        INSERT INTO sales."order" VALUES ('a/b', 'c'), ('a', 'b/c'), ('a%2Fb', 'c');
        INSERT INTO {odd} VALUES ('a/b'), (''), (repeat('é', 3000)), (repeat('é', 3001));
        INSERT INTO {"w" * 63} VALUES ('red', repeat('é', 3001))""")
    found = names(db)
    assert found[:2] == ['It\'s $$ %25s "x" \\/', 'It\'s $$ %25s "x" \\/a/b'] and len(found) == 8
    assert found[4:7] == ["sales.order/a%252Fb/c", "sales.order/a%2Fb/c", "sales.order/a/b%2Fc"]
    assert len(db.query('Root | ^"r"')) == 1
    assert db.check() == []


def test_targets_tracked_later_and_links_that_dangle(db, sql):
    sql.execute("""
        CREATE TABLE p (id int PRIMARY KEY, code text UNIQUE); INSERT INTO p VALUES (1, '7');
        CREATE TABLE c (id int PRIMARY KEY, p int, code int, many int[]);
        INSERT INTO c VALUES (1, 1, 7, '{1,2}'), (2, 2, NULL, NULL);
        ALTER TABLE c ADD FOREIGN KEY (p) REFERENCES p NOT VALID""")
    links = "SELECT count(*) FROM hyperfile.links"
    lines = db.track("c", links={"code": "p(code)", "many": "p"})
    assert [line.becomes for line in lines].count("no link") == 3
    db.track("p")
    assert sql.execute(links).fetchone() == (3,)
    sql.execute("INSERT INTO p VALUES (2)")
    assert sql.execute(links).fetchone() == (5,)
    db.untrack("p")
    assert (names(db), db.check()) == (["c/1", "c/2"], [])


def test_the_table_is_the_truth(db, sql):
    sql.execute(STAFF)
    db.track(schema="public")
    assert [t[1:] for t in db.link_triples("staff/2", "knows", "staff/1")] == [("since", 1999)]
    for change in (
        lambda: db.remove("staff/2", ("String", "name", "Bo")),
        lambda: db.remove("staff/2", ("Keyword", "staff", "")),
        lambda: db.add("staff/2", ("Number", "pay", 6)),
        lambda: db.remove("staff/2", ("Pointer", "boss", "staff/1")),
        lambda: db.add("staff/1", ("Pointer", "knows", "staff/2")),
        lambda: db.add("staff/2", ("Pointer", "knows", "staff/1", [("Number", "since", 1)])),
        lambda: db.rename("staff/2", "bo"),
        lambda: db.delete("staff/1"),
    ):
        with pytest.raises(hf.DataError, match="comes from the tracked table"):
            change()
    db.add("staff/2", ("String", "nickname", "B"))
    db.create("staff/notes", [("String", "name", "mine"), ("Pointer", "boss", "staff/2")])
    sql.execute("UPDATE staff SET name = 'Bob' WHERE id = 2")
    assert db.check() == []
    db.untrack(schema="public")
    assert names(db) == ["staff/2", "staff/notes"]
    assert triples(db, "staff/2") == {("String", "nickname", "B")}
    assert not sql.execute("SELECT FROM pg_trigger WHERE tgname ~ '^hyperfile_'").fetchall()
    db.track("staff")
    db.untrack("staff", keep=True)
    db.delete("staff/1")


def test_refusals_change_nothing(db, sql):
    sql.execute(f"{STAFF}; CREATE TABLE log (line text); CREATE VIEW v AS SELECT 1")
    db.create("staff/1", [("String", "name", "Somebody else")])
    for arguments, options, cause in [
        ((), {"schema": "public"}, "public.log has no primary key"),
        (("v",), {}, "not a table"),
        (("staf",), {}, "did you mean 'staff'"),
        (("staff",), {"exclude": ["wage"]}, "no column 'wage'"),
        (("staff",), {"links": {"pay": "staff(name)"}}, "unique"),
        (("staff",), {"links": ["pay"]}, "maps each column"),
        (("staff",), {}, "would replace"),
        ((), {}, "name some tables"),
    ]:
        with pytest.raises(hf.HyperFileError, match=cause):
            db.track(*arguments, **options)
    assert (db.tracked(), names(db)) == ([], ["staff/1"])
    db.track("staff", force=True, columns=["name"])
    assert triples(db, "staff/1") == {("Keyword", "staff", ""), ("String", "name", "Ann")}


def test_rights(db, sql, new_role):
    app, reader = new_role(), new_role()
    sql.execute(f'{STAFF}; GRANT ALL ON staff TO "{app}"')
    sql.execute(f'GRANT SELECT (id, name) ON staff TO "{reader}"')
    db.grant(reader, "read")
    with pytest.raises(
        hf.AccessError, match=f"{reader}. can read the store, but not the column boss"
    ):
        db.track("staff")
    db.track("staff", exclude=["pay", "boss"])
    with pytest.raises(hf.AccessError, match="more than a tracked table"):
        db.grant(new_role(), "read")
    sql.execute(f"""SET ROLE "{app}"; INSERT INTO staff VALUES (3, 'Cy', 1); RESET ROLE""")
    sql.execute("ALTER TABLE staff RENAME pay TO wage; UPDATE staff SET name = 'X'")
    db.track("staff")
    assert {key for _, key, _ in triples(db, "staff/3")} == {"staff", "id", "name"}
    sql.execute("ALTER TABLE staff ENABLE ROW LEVEL SECURITY")
    assert "row-level security" in db.check()[0]
    with pytest.raises(hf.AccessError, match="row-level security"):
        db.track("staff")
    db.track("staff", force=True)
    assert db.check() == []


def test_migrations_never_fail_and_track_mends(db, sql, url):
    sql.execute(STAFF)
    db.track(schema="public")
    kept = db.get("staff/2").id
    for number, change in enumerate(
        [
            "ALTER TABLE staff ADD email text DEFAULT 'x'",
            "ALTER TABLE staff ALTER id TYPE bigint, ALTER pay TYPE text",
            "ALTER TABLE staff RENAME name TO full_name",
            "ALTER TABLE knows DROP since; ALTER TABLE staff DROP pay",
            "ALTER TABLE staff RENAME id TO number",
            "ALTER TABLE knows DROP CONSTRAINT knows_a_fkey",
        ],
        10,
    ):
        sql.execute(change)
        sql.execute(f"INSERT INTO staff VALUES ({number}); INSERT INTO knows VALUES ({number}, 1)")
        sql.execute(f"UPDATE staff SET boss = {number}")
        assert ("Pointer", "boss", f"staff/{number}") in triples(db, "staff/2")
        assert db.check()
        db.track(schema="public")
        assert db.check() == [], change
    with psycopg.connect(url) as old:
        old.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; SELECT 1")
        sql.execute("ALTER TABLE staff DROP email")
        old.execute("INSERT INTO staff VALUES (98)")
    sql.execute("ALTER TABLE staff RENAME TO crew; INSERT INTO crew VALUES (99); DROP TABLE knows")
    assert "tracked table knows: it has been dropped" in db.check(repair=True)
    assert (db.check(), db.get("crew/2").id) == ([], kept)
    assert {name.partition("/")[0] for name in names(db)} == {"crew"}


def test_later_partitions_and_inheritance(db, sql):
    sql.execute("""
        CREATE TABLE p (id int PRIMARY KEY, x text) PARTITION BY LIST (id);
        CREATE TABLE base (id int PRIMARY KEY, x text);
        CREATE TABLE heir (PRIMARY KEY (id)) INHERITS (base)""")
    db.track(schema="public")
    sql.execute("""
        CREATE TABLE p1 (x text, id int NOT NULL); INSERT INTO p1 VALUES ('early', 1);
        ALTER TABLE p ATTACH PARTITION p1 DEFAULT; INSERT INTO p1 VALUES ('direct', 2);
        INSERT INTO base VALUES (1); INSERT INTO heir VALUES (1), (2); UPDATE base SET x = 'all';
        DELETE FROM base WHERE id = 2""")
    assert names(db) == ["base/1", "heir/1", "p/2"]
    assert ("String", "x", "all") in triples(db, "heir/1")
    assert "tracked table p: 1 object is missing from the store" in db.check()
    db.track("p")
    assert db.check() == []
    sql.execute("TRUNCATE p1")
    assert names(db) == ["base/1", "heir/1"]


def test_from_the_command_line_asyncio_and_a_migration(db, sql, url):
    def run(*arguments):
        done = CliRunner().invoke(hyperfile, ["--db", url, *arguments])
        assert done.exit_code == 0, done.output
        return done.output

    async def track():
        async with hf.AsyncDatabase(url) as later:
            await later.track("staff")

    sql.execute(STAFF)
    assert '(Pointer, "boss") to staff' in run("track", "--schema", "public", "--dry-run")
    assert db.tracked() == []
    assert run("track", "staff", "--exclude", "pay") == "Tracking 1 table.\n"
    assert "left out" in run("track", "--list")
    run("untrack", "staff")
    with sql.transaction(force_rollback=True), hf.connect(sql) as inside:
        inside.track("staff")
        sql.execute("SELECT hyperfile.track('{knows}'); INSERT INTO staff VALUES (3)")
        assert len(names(inside)) == 3
    assert names(db) == []
    asyncio.run(track())
    assert names(db) == ["staff/1", "staff/2"]
