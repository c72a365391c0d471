"""Lists, key patterns, both directions, branches and tests on links."""

from datetime import date
from decimal import Decimal

import psycopg
import pytest

import hyperfile_blade as hf

ODD = 'a "b", {c} \\ NULL' * 3
STORE = {
    "a": [("String", "by", "Ada"), ("Pointer", "ref", "b"), ("Pointer", "reply", "d")],
    "b": [("String", "by", ODD), ("Number", "n", 5), ("Pointer", "part", "c")],
    "c": [("String", "by", "5"), ("Date", "on", date(1995, 2, 15)), ("Blob", "raw", b"\0\xff")],
    "d": [("Number", "n", Decimal("2.50")), ("Pointer", "ref", "e")],
    "e": [],
}


@pytest.fixture
def linked(db):
    db.load(STORE.items())
    return db


def answers(db, text, **params):
    found = {" ".join(db.query(text, params, engine=e).names()) for e in ("sql", "memory", "auto")}
    assert len(found) == 1, text
    return found.pop()


def test_lists_of_values(linked):
    a, b = linked.get("a"), linked.get("b")
    for text, given, names in [
        ('Root | (String, "by", in :p)', ["Ada", ODD, "nobody"], "a b"),
        ('Root | (String, "by", in :p)', "Ada", "a"),
        ('Root | (String, "by", in :p)', [], ""),
        ("Root | not (?, ?, in :p)", [], "a b c d e"),
        ("Root | (Number, ?, in :p)", {2.5, 7}, "d"),
        ("Root | (Number, ?, in :p)", hf.Untyped("[5, 2.5]"), "b d"),
        ("Root | (String, ?, in :p)", hf.Untyped('[5, "Ada"]'), "a c"),
        ("Root | (?, ?, in :p)", [5, date(1995, 2, 15)], "b c"),
        ("Root | (?, ?, in :p)", ["5", b], "a c"),
        ("Root | (Blob, ?, in :p)", [b"\0\xff"], "c"),
        ("Root | (Pointer, ?, in :p)", [b, "e"], "a d"),
        ("Root | (Pointer, ?, in :p)", linked.query("{c}"), "b"),
        ('Root | (Pointer, ?, in (@"c", :p))', "e", "b d"),
        ('{:p, b} | (?, ?, in (@"b", 5))', a, "a b"),
        ('a (Pointer, in (:p, "x"), ?)', "reply", "d"),
        ("{a} [ | ^in :p ]+", ["ref", "part"], "b c"),
        ('Root | (String, "by", ~ :p)', "^[Aa]", "a b"),
        ("{a} | ^~ :p", "ly$", "d"),
    ]:
        assert answers(linked, text, p=given) == names, (text, given)


def test_follows_and_branches(linked):
    for text, names in [
        ("{b} | ^both ?", "a c"),
        ('{b} | ^^both "ref"', "a b"),
        ("{c} [ | ^both != 'reply' ]*", "a b c"),
        ("{a} [ | ^/^re/ ]2", "e"),
        ("{a} | ^back /^RE/i", ""),
        ("{a} | ^'rep'..", "d"),
        ('{a} [ | ^"ref" | ^"part" union | ^"reply" ]1', "c d"),
        ('{a} [ | ^"ref" ∪ | ^"part" ]2', "c"),
        ('{a} [ | ^^"ref" union | ^"part" ]2', "a b c"),
    ]:
        assert answers(linked, text) == names, text


@pytest.mark.parametrize("word", ["both", "in", "with", "matches"])
def test_the_new_words_still_name_variables_and_objects(linked, word):
    linked.create(word, [("Pointer", "member", "a")])
    bound = f'{word} | (Pointer, "ref", ?{word})'
    assert answers(linked, f"{bound} | ^{word} | (Number, ?, ?)") == "b"
    assert answers(linked, f"{bound} | ^{word} (:t, :k, :d)", t="Pointer", k="member", d="b") == "b"
    assert answers(linked, f"{bound} # in (\n | ^^{word} minus {{a}}") == "b"


def test_errors_give_the_place_and_a_remedy(linked):
    for text, given, column, message in [
        ("Root | (Number, ?, in (1, 'x'))", 0, 27, "is a number, not a string"),
        ("Root | (Number, ?, in :p)", [1, "x"], 23, "each item must be a number here, not 'x'"),
        ("Root | (String, ?, :p)", ["x"], 20, "write in :p"),
        ("Root | (String, ?, in 'x')", 0, 23, r'written in \("a", "b"\)'),
        ("Root | (String, ?, ~ :p)", "(", 22, "regular expression"),
        ("Root | (Pointer, ?, in :p)", ["nobody"], 24, "no object is named"),
        ("Root | ^in keys", 0, 12, "or in :parameter"),
        ("Root | ^'a' union | ^'b'", 0, 19, "joined in brackets"),
        ("Root | ^in (1)", 0, 13, "a link's key is a string"),
    ]:
        with pytest.raises(hf.QueryError, match=message) as caught:
            linked.query(text, {"p": given})
        assert (caught.value.line, caught.value.column) == (1, column), text


def test_each_regular_expression_that_is_passed_is_checked(linked):
    assert answers(linked, "{a} | ^~ :p", p="ref") == "b"
    with pytest.raises(hf.QueryError, match="regular expression"):
        linked.query("{e} minus {e} | ^~ :p", {"p": "("})
    with pytest.raises(hf.QueryError, match="regular expression"):
        linked.query("{a} | ^~ :p", {"p": "("})


@pytest.fixture
def roads(db):
    """From each of three towns to each of three ports, and only the roads from t0 are short."""
    for n in range(3):
        db.create(f"p{n}", [("Keyword", "port", "")])
    for n in range(3):
        own = [("Number", "km", 10 * n + 1)]
        db.create(f"t{n}", [("Pointer", "road", f"p{to}", own) for to in range(3)])
    db.add("t1", ("Pointer", "rail", "p1", [("Number", "km", 2)]))
    return db


SHORT = '| ^both "road" with (Number, "km", < 5)'


def test_a_test_on_links_reads_their_own_triples(roads):
    assert answers(roads, f"{{p1}} {SHORT}") == "t0"
    assert answers(roads, '{p1} | ^back ? with (Number, "km", in :p)', p=[2, 21]) == "t1 t2"
    assert answers(roads, '{t1} | ^? with not (Number, "km", 11) | (Keyword, ?, ?)') == "p1"
    roads.add("t2", ("Pointer", "road", "p1", [("Number", "km", 3)]))
    assert answers(roads, f"{{p1}} {SHORT}") == "t0 t2"


def test_an_index_is_not_used_for_other_links_than_its_own(roads):
    roads.indexes.create("ports", anchors="t1", link="road", type="Keyword")
    assert answers(roads, '{t1} [ | ^"road" ]* | (Keyword, in ("port"), ?)') == "p0 p1 p2"
    assert roads.explain('{t1} [ | ^"road" ]* | (Keyword, in ("port"), ?)').index
    for follow, names in [
        ('^"road" with (Number, "km", < 5)', ""),
        ('^!= "road"', "p1"),
        ('^in ("rail")', "p1"),
    ]:
        assert answers(roads, f'{{t1}} [ | {follow} ]* | (Keyword, "port", ?)') == names


def test_packed_links_keep_their_meaning(roads):
    roads.ace.build("road", "road")
    roads.ace.pack("road")
    assert answers(roads, f"{{p1}} [ {SHORT} ]*") == "p0 p1 p2 t0"
    assert answers(roads, "{p1} [ | ^both /^ro/ ]*") == "p0 p1 p2 t0 t1 t2"
    assert answers(roads, '{p1} [ | ^both "road" ]*') == "p0 p1 p2 t0 t1 t2"


def test_views(roads, url):
    text = f"Root | (Pointer, ~ :key, in :ports) (?, in :keys, ?) [ {SHORT} union | ^'rail' ]1"
    params = {"key": "^r", "ports": ["p1", roads.get("p2")], "keys": ["rail", "it's"]}
    roads.create_view("public.near", text, params)
    with psycopg.connect(url) as connection:
        assert connection.execute("SELECT name FROM public.near").fetchall() == [("p1",)]


def test_rules_derive_what_key_patterns_read(linked):
    linked.rules.define(
        "realm copies\nclass Object { ref: Object, copy: Object }\n"
        "rule copy: X.copy = X.ref for X is Object"
    )
    assert answers(linked, "{a} | ^in :p", p=["x"]) == ""
    assert answers(linked, "{a} | ^in :p", p=["x", "copy"]) == "b"
    assert answers(linked, "{e} | ^both ~ :p", p="^cop") == "d"


@pytest.mark.parametrize(
    ("test", "message"),
    [
        ('(Number, "km", ?X)', "no variables"),
        ('not (Number, "km", ->km)', "retrieves nothing"),
        ("(Pointer, ?, ?)", "hold no pointers"),
    ],
)
def test_what_a_test_on_links_may_not_do(db, test, message):
    with pytest.raises(hf.QueryError, match=f"line 1, column .*{message}"):
        db.query(f"Root | ^? with {test}")
