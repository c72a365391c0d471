import asyncio
from unittest import mock

import pytest

import hyperfile_blade as hf
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store import keys


@pytest.fixture
def pages(db):
    db.load(
        {
            "a": [("String", "title", "A"), ("Pointer", "link", "b", [("Number", "weight", 2)])],
            "b": [("Keyword", "winter", "")],
        }.items()
    )
    return db


def test_a_key_that_nothing_has(pages):
    assert pages.query('{a}\n | ^"lnik"').warnings == [
        "line 2, column 5: no link has the key 'lnik'; did you mean 'link'?"
    ]
    for text, expected in [
        ('{a} [ | ^^back :p union | ^"link" ]*', "'Link'; did you mean 'link'?"),
        ('{a} | ^in ("link", "zzz")', "'zzz'; the nearest is 'link'"),
        ('{a} | not (String, "titel", ?)', "no String triple has the key 'titel'; did you mean"),
        ('a (?, "titel", ?)', "no triple has the key 'titel'; did you mean 'title'?"),
        ('{a} | (Text, "title", ?)', "String triples of objects do"),
        ('{a} | (Number, "weight", ?)', "Number triples of links do"),
        ('{a} | ^? with (?, "wieght", ?)', "of a link has the key 'wieght'; did you mean 'weight'"),
    ]:
        (warning,) = pages.query(text, {"p": "Link"}).warnings
        assert expected in warning, text


def test_keys_that_clauses_read(pages):
    text = """near = {a} | ^^"lik"; near
        each link(it, "link", ?) as way where way.weight > 0 or .title = "A"
        select .titel, count(link(?, "lnik", it)), link(it, "link", ?).wieght"""
    nearest = [warning.rpartition(" ")[2] for warning in pages.query(text).warnings]
    assert nearest == ["'link'?", "'title'?", "'link'?", "'weight'?"]


def test_a_key_whose_last_triple_has_gone(pages, monkeypatch):
    pages.add("b", ("Pointer", "next", "a"))
    pages.remove("a", ("String", "title", "A"), ("Pointer", "link", "b"))
    text = '{a} | ^^"link" | not (String, "title", ?)'
    assert len(pages.query(text).warnings) == 2
    monkeypatch.setattr(keys, "_LINKS_READ", 0)
    assert len(pages.query(text).warnings) == 1
    assert len(pages.query('{a} | ^"link"').warnings) == 1


def test_sound_queries_get_none(pages):
    pages.define_type("Note", "pointer", "string")
    for text in [
        '{b} | ^"link" with (Number, "weight", 9) | (String, "title", "nothing")',
        '{a} (Pointer, "member", ?)',
        '(String, "new", "x") (?, "new", ?)',
        "{a} | (Note, :p, ?) or (?, 5, ?) or (?, != 'x', ?)",
        '{a} | (String, "title", ->t) | ^^"link"',
        '{a} | (String, "title", ->t) [ | ^"link" ]*',
        '{a} [ | ^"link" | (String, "title", ->t) ]2',
        'a (?, ?, ->t) | ^"link"',
        r"{a} | (String, ?, /(?:p)|[[:alpha:]]|http:x|\:p/)",
    ]:
        assert pages.query(text, {"p": "b", "alpha": 1}).warnings == [], text


@pytest.mark.parametrize(
    "text",
    [
        '{a} | (String, "title", ->t) | ^"link"',
        "{a} | (String, ?, ->t) (Pointer, ?, ?X) ^X",
        '{a} [ | (String, ?, ->t) | ^"link" ]*',
        "({a} | (String, ?, ->t) union {b}) [ | ^? union | ^back ? ]+",
    ],
)
def test_a_lost_retrieval(pages, text):
    (warning,) = pages.query(text).warnings
    assert "->t is lost at a later follow" in warning


def test_a_regular_expression_that_looks_like_a_parameter(pages):
    for regex, params in [("/:p/", {}), ("/^:p.*/i", {}), ("/by :p/", {"p": "x"})]:
        (warning,) = pages.query(f"Root | (String, ?, {regex})", params).warnings
        assert warning.endswith("write ~ :p")


def test_keys_that_rules_would_derive(pages):
    pages.rules.define(
        "realm copies\nclass Object { link: Object, copy: Object }\n"
        "rule copy: X.copy = X.link for X is Object"
    )
    assert pages.query('{} | ^"copy"').warnings == []
    assert "did you mean 'copy'" in pages.query('{} | ^"coppy"').warnings[0]


def test_nothing_is_read_until_they_are_asked_for(pages):
    pages.query('{a} | ^"lnik"')
    with mock.patch.object(Session, "rows", autospec=True, side_effect=Session.rows) as rows:
        result = pages.query('{a} | ^"lnik"')
        assert rows.call_count == 1
        assert result.warnings


def test_asyncio(pages, url):
    async def ask():
        async with hf.AsyncDatabase(url) as db:
            return await (await db.query('{a} | ^"lnik"')).warnings()

    assert asyncio.run(ask()) == pages.query('{a} | ^"lnik"').warnings


def test_commands_print_them_on_standard_error(pages, cli):
    run = cli("query", '{a} | ^^"lnik"', "--format", "names")
    assert run.stdout == "a\n"
    assert run.stderr.startswith("warning: line 1, column 9: no link has the key 'lnik'")
    assert "did you mean 'link'" in cli("shell", stdin='{a} | ^"lnik"\n').stderr
