"""Rows and columns in Python, frames, notebooks, asyncio and on the command line."""

import asyncio
import json
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from click.testing import CliRunner

import hyperfile_blade as hf
from hyperfile_blade.cli import hyperfile

NOON = datetime(2026, 1, 31, 12, tzinfo=UTC)
MARKUP = "=<script>alert(1)</script>\x1b"
RANKED = "Root select it, .n, .n / 2 as half, list(.link) as to, .at, .ok order by n desc"


@pytest.fixture
def shop(db):
    rich = [("Time", "at", NOON), ("Boolean", "ok", True), ("Date", "on", date(1, 1, 1))]
    rich += [("Number", "price", 1.5), ("Number", "big", 10**30 + 1), ("Number", "mixed", 1)]
    db.load(
        {
            "a": [("Number", "n", 1), ("Boolean", "mixed", True), ("Number", "price", 2)],
            "b": [("Number", "n", 3), ("Pointer", "link", "a"), ("Pointer", "link", "c"), *rich],
            "c": [("String", "a <b>", MARKUP), ("String", "a <b>", "z"), ("Blob", "raw", b"\0")],
        }.items()
    )
    return db


def test_any_query_has_columns_and_records(shop):
    plain = shop.query("Root | (String, ?, ->class) or (Number, ?, 3)")
    assert (plain.columns, plain.row_count) == (("it", "class"), None)
    assert [(row.it.name, row._1) for row in plain.records()] == [("b", None), ("c", MARKUP)]
    assert [row.it.name for row in shop.query("b").records()] == ["a", "c"]


def test_members_follow_the_rows(shop, engine):
    answer = shop.query(RANKED, engine=engine)
    a, b, c = map(shop.get, "abc")
    assert next(answer.records()) == (b, 3, 1.5, [a, c], NOON, True)
    assert answer.names() == [row.it.name for row in answer.records()] == ["b", "a", "c"]
    assert [row.n for row in shop.catalogue.records(answer, limit=2, offset=1)] == [1, None]
    assert shop.catalogue.rows(answer, limit=1, offset=1) == [(a, {})]
    retrieving = shop.query('Root | (Number, "n", ->n) order by n desc', engine=engine)
    assert retrieving.values("n") == [(b, 3), (a, 1)]


def test_a_long_answer_keeps_its_order_across_batches(db, engine):
    db.load((f"o{n}", [("Number", "n", n)]) for n in range(2500))
    answer = db.query("Root select .n order by n desc", engine=engine)
    assert [row.n for row in answer.records()] == list(range(2499, -1, -1))
    assert answer.names() == [f"o{n}" for n in range(2499, -1, -1)]


def test_frames_have_a_type_for_each_column(shop, engine):
    pytest.importorskip("pandas"), pytest.importorskip("pyarrow")
    expected = {
        "it": ("string", "string"),
        ".n": ("Int64", "int64"),
        ".n / 1": ("Float64", "double"),
        ".price": ("Float64", "double"),
        ".big": ("object", "decimal128(38, 0)"),
        ".ok": ("boolean", "bool"),
        ".on": ("datetime64[s]", "date32[day]"),
        ".at": ("datetime64[us, UTC]", "timestamp[us, tz=UTC]"),
        "list(.link)": ("object", "list<item: string>"),
        ".raw": ("object", "binary"),
        ".mixed": ("object", "string"),
        ".absent": ("object", "null"),
    }
    answer = shop.query(f"Root select {', '.join(expected)}", engine=engine)
    frame, table = answer.to_pandas(), answer.to_arrow()
    types = zip(map(str, frame.dtypes), map(str, table.schema.types), strict=True)
    assert list(types) == list(expected.values())
    assert tuple(frame.columns) == tuple(table.column_names) == answer.columns
    assert table["big"][1].as_py() == frame["big"][1] == Decimal(10**30 + 1)
    assert table["mixed"].to_pylist() == ["true", "1", None]
    empty = shop.query("Root select it, .n limit 0", engine=engine)
    assert empty.to_pandas().shape == empty.to_arrow().shape == (0, 2)


def test_a_notebook_shows_text_as_text(shop):
    for query in ('Root select ."a <b>"', "c", "Root | (String, ?, ->text)"):
        shown = shop.query(query)._repr_html_()
        assert "<td>=&lt;script&gt;" in shown and "<script" not in shown and "<b>" not in shown


def test_asyncio_has_the_same(shop, url):
    async def read():
        async with hf.AsyncDatabase(url) as db:
            answer = await db.query(RANKED)
            assert answer.columns[:2] == ("it", "n") and "<td>1.5</td>" in answer._repr_html_()
            return [row.n async for row in answer.records()], await answer.names()

    assert asyncio.run(read()) == ([3, 1, None], ["b", "a", "c"])


def test_every_format_prints_the_columns(shop, url):
    def cli(*arguments, stdin=None):
        done = CliRunner().invoke(hyperfile, ["--db", url, *arguments], input=stdin)
        assert done.exit_code == 0, done.output
        return done

    def lines(*options, query=RANKED):
        return cli("query", query, *options).stdout.splitlines()

    at = "2026-01-31T12:00:00Z"
    first = {"it": "b", "n": 3, "half": 1.5, "to": ["a", "c"], "at": at, "ok": True}
    assert json.loads(lines("--format", "jsonl")[0]) == first
    assert lines("--format", "csv")[:2] == ["it,n,half,to,at,ok", f"b,3,1.5,a; c,{at},true"]
    assert lines("--format", "names") == ["b", "a", "c"]
    assert lines("--limit", "1")[2].split() == ["b", "3", "1.5", "a;", "c", at, "true"]
    assert lines("--count", query="Root group by ()") == ["1"]
    typed = "--param", "ok=true", "--param", f"at={at}", "--format", "names"
    assert lines(*typed, query="Root where .ok = :ok and .at = :at") == ["b"]
    script = ".format csv\nx = {b};\nx select (.n / 2) as p,\n 6 / .n as q\n"
    assert cli("shell", stdin=script).stdout.split() == ["p,q", "1.5,2.0"]
