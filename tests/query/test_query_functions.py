import asyncio
import json
import random
from datetime import UTC, date, datetime
from pathlib import Path

import psycopg
import pytest
from operations_helpers import run

import hyperfile_blade as hf
from hyperfile_blade.postgres.schema import after_revisions

CASES = Path(__file__).parents[1] / "cases"
RED = '{:start} [ | ^^"link" ]* | (Keyword, :colour, ?)'
NOON = datetime(2026, 1, 31, 12, tzinfo=UTC)
ODD = "it's $1 \\ 100% $$ --" * 3


def names(sql, call, *values):
    rows = sql.execute(f"SELECT name FROM {call} ORDER BY 1", values or None, prepare=False)
    return [name for (name,) in rows]


@pytest.fixture
def chain(db):
    db.load_links([("a", "b"), ("b", "c"), ("c", "d"), ("x", "d")])
    db.load_links([("a", "x")], "other")
    for number, name in enumerate("abcd"):
        db.add(name, ("Number", "n", number), ("String", "name", name.upper()))
    db.add("c", ("Keyword", "red", ""), ("Date", "day", date(2026, 1, 31)), ("Time", "at", NOON))
    db.add("d", ("Keyword", "blue", ""), ("Boolean", "ok", True), ("Blob", "b", b"\0" * 40))
    db.add("x", ("Keyword", "red", ""), ("Text", "body", "Walled gardens"), ("String", "odd", ODD))
    return db


def test_arguments_are_typed_and_give_what_parameters_give(chain, sql):
    for text, kinds, declared, params in [
        (RED, {}, "start text, colour text", {"start": "a", "colour": "red"}),
        ('Root | (Number, "n", :n)', {}, "n numeric", {"n": 2.0}),
        ('Root | (Date, "day", :d)', {}, "d date", {"d": date(2026, 1, 31)}),
        ('Root | (Time, "at", :t)', {}, "t timestamp with time zone", {"t": NOON}),
        ('Root | (Boolean, "ok", :found)', {}, "found boolean", {"found": True}),
        ('Root | (Blob, "b", :b)', {}, "b bytea", {"b": b"\0" * 40}),
        ("Root | (?, ?, :object)", {}, "object text", {"object": ODD}),
        ("Root | (?, ?, > :v)", {"v": "number"}, "v numeric", {"v": 1}),
        ('Root | (String, "name", ~ :name)', {}, "name text", {"name": "[AB]"}),
        ('Root | (Text, "body", matches :query)', {}, "query text", {"query": "garden"}),
        ('Root | (Pointer, "link", :target)', {}, "target text", {"target": "d"}),
        ('Root | (Pointer, "link", in :ends)', {}, "ends text[]", {"ends": ["b", "c"]}),
        ('Root | (Number, "n", in :ns)', {}, "ns numeric[]", {"ns": [1, 3, 3]}),
        ('Root | (String, "name", in ("A", :s))', {}, "s text", {"s": "C"}),
        ("{:these, x} | ^:k", {"these": "object[]"}, "these text[], k text",
         {"these": ["a", "b"], "k": "link"}),
        ("Root where :all or .n > 2 select name(it) as name", {}, '"all" boolean', {"all": True}),
        ("Root where .n >= :low select name(it) as name limit :most", {},
         "low numeric, most bigint", {"low": 1, "most": 2}),
    ]:  # fmt: skip
        assert chain.create_function("f", text, kinds=kinds) == f"f({declared})"
        types = [each.split(maxsplit=1) for each in declared.split(", ")]
        call = ", ".join(f"{name} => %s::{sql_type}" for name, sql_type in types)
        wanted = sorted(chain.query(text, params).names())
        assert wanted and names(sql, f"f({call})", *params.values()) == wanted, text
        sql.execute("DROP FUNCTION f")
    chain.create_function("f", "Root where .link = :t select name(it) as name")
    assert names(sql, "f('d')") == ["c", "x"]


def test_columns_are_typed_and_rows_keep_their_order(chain, sql):
    chain.create_function("plain", '{:who} [ | ^"link" ]+ | (Number, "n", ->n)')
    assert sql.execute("SELECT * FROM plain('c')").fetchall() == [(chain.get("d").id, "d", [3])]
    text = '{:who} [ | ^^"link" ]* select .name, .n + :more as m, .day order by m desc'
    chain.create_function("ranked", text)
    chain.create_view("fixed", text, {"who": "c", "more": 1})
    for source in ("ranked(more => 1, who => 'c')", "fixed"):
        rows = sql.execute(f"SELECT * FROM {source}").fetchall()
        assert rows == [("D", 4, None), ("C", 3, date(2026, 1, 31))]


def test_callers_settings_collations_and_missing_objects(chain, sql):
    chain.create_function("f", RED, {"colour": "red"})
    chain.create_function("by_id", '{:page} | ^"link"', kinds={"page": "id"})
    chain.create_function("below", 'Root | (String, "name", < :s)')
    sql.execute("""
        CREATE FUNCTION never(bigint, bigint) RETURNS boolean LANGUAGE sql RETURN false;
        CREATE OPERATOR = (LEFTARG = bigint, RIGHTARG = bigint, FUNCTION = never);
        SET search_path = public, pg_catalog""")
    assert names(sql, "f('a' COLLATE \"POSIX\")") == ["c"]
    assert names(sql, "below('B' COLLATE \"POSIX\")") == ["a"]
    assert names(sql, "f('nobody')") == names(sql, "f(NULL)") == []
    pairs = "SELECT o.name, n.name FROM hyperfile.objects o, by_id(o.id) n ORDER BY 1"
    assert sql.execute(pairs).fetchall() == [("a", "b"), ("b", "c"), ("c", "d"), ("x", "d")]


def scans(sql, table, call):
    count = f"SELECT seq_tup_read + idx_tup_fetch + idx_scan FROM pg_stat_xact_user_tables WHERE relname = '{table}'"  # noqa: E501
    with sql.transaction():
        (before,) = sql.execute(count).fetchone()
        found = names(sql, call)
        return found, sql.execute(count).fetchone()[0] > before


@pytest.mark.parametrize("layout", ["chained", "multi"])
def test_indexes_come_and_go_and_their_ids_are_reused(chain, sql, layout):
    either = '{:start} [ | ^"link" ]+ | (Keyword, "red", ?) or (Number, "n", 3)'
    chain.create_function("f", RED)
    chain.create_function("g", either)
    chain.create_view("v", RED, {"start": "a", "colour": "red"})

    def check(is_used):
        for call in ("f('a', 'red')", "v"):
            assert scans(sql, "index_scope", call) == (["c"], is_used)
        assert names(sql, "g('a')") == ["c", "d"]

    check(False)
    chain.indexes.create("i", anchors=["a", "b"], link="link", type="Keyword", layout=layout)
    check(True)
    for other in (
        {"link": "other", "type": "Keyword"},
        {"link": "link", "type": "Number"},
        {"link": "link", "type": "Keyword", "key": "blue"},
    ):
        chain.indexes.drop("i")
        sql.execute("ALTER TABLE hyperfile.anchored_indexes ALTER id RESTART")
        chain.indexes.create("i", anchors=["a"], layout=layout, **other)
        check(False)
    assert scans(sql, "index_scope", "f('a', 'blue')") == (["d"], True)


@pytest.mark.parametrize("layout", ["replicated", "chained", "multi"])
def test_indexed_closures_agree_with_the_evaluator(db, sql, layout):
    chance = random.Random(layout)
    nodes = [f"n{n}" for n in range(30)]
    triples = {
        n: [("Keyword", chance.choice("rgb"), ""), ("Number", "n", chance.randrange(6))]
        for n in nodes
    }
    db.load(triples.items())
    db.load_links([(a, chance.choice(nodes)) for a in nodes + nodes[:12]])
    for kind in ("Number", "Keyword"):
        db.indexes.create(
            kind, anchors=chance.sample(nodes, 6), link="link", type=kind, layout=layout
        )
    for test in (
        '(Keyword, "r", ?) (Number, "n", > 1)',
        '(Number, "n", 2) or (Number, "n", > 4)',
        '(Keyword, "g", ?) or (Number, "n", 0)',
        '(Number, ?, ?) and not (Keyword, "b", ?)',
    ):
        text = f'{{:s}} [ | ^"link" ]{chance.choice("*+")} | {test}'
        db.create_function("f", text, replace=True)
        for start in nodes[::3]:
            wanted = db.query(text, {"s": start}, engine="memory").names()
            assert names(sql, "f(%s)", start) == wanted, (text, start)


def test_a_text_index_is_used_while_it_is_there(chain, sql):
    chain.create_function("f", 'Root | (Text, "body", matches :q)')
    chain.indexes.text("body")
    assert scans(sql, "text_entries", "f('garden')") == (["x"], True)
    chain.indexes.drop(next(iter(chain.indexes)).name)
    assert scans(sql, "text_entries", "f('garden')") == (["x"], False)


def test_the_conformance_cases_as_functions(db, sql):
    db.import_path(CASES / "generated.objects.jsonl")
    cases = map(json.loads, (CASES / "generated.cases.jsonl").read_text().splitlines())
    made = 0
    for case in [case for case in cases if "names" in case and "*" in case["query"]][-25:]:
        try:
            db.create_function("f", case["query"], case.get("params"))
        except hf.QueryError as error:
            assert "view" in error.reason or "SQL function" in error.reason
            continue
        assert list(filter(None, names(sql, "f()"))) == case["names"], case
        sql.execute("DROP FUNCTION f")
        made += 1
    assert made > 12


def test_they_survive_upgrades_and_restores_and_are_never_compiled(chain, sql, url, bare_url):
    chain.indexes.create("i", anchors=["a"], link="link", type="Keyword")
    given = {"start": "a", "colour": "red"}
    chain.create_function("f", RED)
    chain.create_view("v", RED + ' (String, "name", ->title)', given)
    chain.create_view("w", RED + " select name(it) as name, .n", given)
    sql.execute(";\n".join(after_revisions()))
    dump = run("pg_dump", url).replace(b"SET transaction_timeout = 0;", b"")
    run("psql", "-qX1", "-vON_ERROR_STOP=1", "-f-", bare_url, stdin=dump)
    with psycopg.connect(bare_url, autocommit=True) as copy:
        for source in ("f('a', 'red')", "v", "w"):
            assert names(copy, source) == ["c"]
            (plan,) = copy.execute(f"EXPLAIN (FORMAT JSON) SELECT * FROM {source}").fetchone()
            assert plan[0]["Plan"]["Total Cost"] < 20_000  # PostgreSQL compiles from 100,000 on.


def test_rights_are_the_callers(chain, sql, new_role):
    reader, stranger = new_role(), new_role()
    chain.create_function("f", RED)
    chain.create_view("v", RED, {"start": "a", "colour": "red"})
    chain.indexes.create("i", anchors=["a"], link="link", type="Keyword")
    chain.grant(reader, "read")
    sql.execute(f'GRANT SELECT ON v TO "{stranger}"; SET ROLE "{stranger}"')
    assert names(sql, "v") == ["c"]
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        names(sql, "f('a', 'red')")
    sql.execute(f'SET ROLE "{reader}"')
    assert names(sql, "f('a', 'red')") == ["c"]
    sql.execute("RESET ROLE; ALTER TABLE hyperfile.pointer_triples ENABLE ROW LEVEL SECURITY")
    sql.execute(f'SET ROLE "{reader}"')
    with pytest.raises(psycopg.errors.InsufficientPrivilege, match="row-level"):
        names(sql, "f('a', 'red')")


def test_replacing_and_mistakes(chain, sql):
    chain.create_function("taken", "{:a}")
    sql.execute("CREATE VIEW above AS SELECT * FROM taken('a')")
    chain.create_function("taken", '{:a} | ^"link"', replace=True)
    assert names(sql, "above") == ["b"]
    sql.execute("CREATE FUNCTION theirs() RETURNS int LANGUAGE sql RETURN 1")
    for name, text, options, message in [
        ("taken", "{:a}", {}, "exists"),
        ("taken", "{:b}", {"replace": True}, "DROP FUNCTION"),
        ("theirs", "Root", {"replace": True}, "not made from HIL"),
        ("hyperfile.mine", "Root", {}, "schema of yours"),
        ("f", "Root -> kept", {}, "cannot store"),
        ("f", 'Root select pagerank("link")', {}, "cannot be a SQL function"),
        ("f", "Root | (:t, ?, ?)", {}, "type cannot be an argument"),
        ("f", "Root where .unknown > :x", {}, "does not decide"),
        ("f", '{:x} | (Number, "n", :x)', {}, "one type"),
        ("f", 'Root | (Number, "n", in :x)', {"kinds": {"x": "date[]"}}, "one type"),
        ("f", "{:x}", {"kinds": {"x": "thing"}}, "is one of"),
        ("f", "{:x}", {"kinds": {"y": "id"}}, "no parameter :y"),
    ]:
        with pytest.raises(hf.HyperFileError, match=message):
            chain.create_function(name, text, **options)


def test_the_command_and_asyncio(chain, sql, url, cli):
    done = cli("view", "f", RED, "--function", "--param", "colour=red", "--kind", "start=object[]")
    assert done.stdout == "Made the function f(start text[]).\n"

    async def make():
        async with hf.AsyncDatabase(url) as db:
            await db.create_function("g", RED)

    asyncio.run(make())
    assert names(sql, "f('{a,x}')") == ["c", "x"] and names(sql, "g('b', 'blue')") == ["d"]
