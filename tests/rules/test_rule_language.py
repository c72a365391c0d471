from datetime import date
from decimal import Decimal

import pytest

import hyperfile_blade as hf

HEAD = "realm r\nclass A { n: Number, s: String, b: B }\nclass B { s: String }\n"
FAULTS = [
    ("rule x X.s", 8, "expected ':'"),
    ('rule x: X.s = "open for X is A', 15, "no closing quote"),
    ('rule x: X.s = "a" for X is Aa', 28, "unknown class 'Aa'; did you mean 'A'"),
    ('rule x: X.ss = "a" for X is A', 11, "r.A has no edge 'ss'; did you mean 's'"),
    ("rule x: X.s = X.n for X is A", 15, "this is a number, where a string is needed"),
    ("rule x: X.b = X for X is A", 15, "this is a r.A, where a r.B is needed"),
    ("rule x: X.s = Y for X is A", 15, "nothing binds the variable Y"),
    ('rule x: Y.s = "a" for X is A', 9, "starts at its anchor"),
    ("rule x: X.s = X.s.extract(/(/) for X is A", 27, "regular expression"),
    ('rule x: X.s = X.s.page.select("a[").text for X is A', 31, "not a CSS selector"),
    ("rule x: X.s = X.s.page.root for X is A", 15, "an element of a page"),
    ("rule x: X.s = X.s.lowr for X is A", 19, "did you mean 'lower'"),
    ("rule x: X.s = :p for X is A", 15, "no parameters"),
    ('rule x: X.title = "a" for X is www.Page', 11, "belongs to the realm www"),
    ("rule x: X.b = Y for X is A ensure Y is B {}", 42, "identifies the vertex"),
    ("rule x: X.b = Y for X is A make Y is www.Page {}", 38, "its own classes"),
    ('rule x: X.b = Y for X is A when X (Pointer, "k", Y)', 15, "may be any object"),
    ('vertex v is A { b = @"nobody" }', 21, "no object is named"),
    ('vertex v is A { s = "a".lower }', 21, "plain values"),
    ("class A {}", 7, "declared twice"),
    ("class C { is: String }", 11, "holds a vertex's class"),
    ("class C { d: Strng }", 14, "did you mean 'String'"),
]


def test_a_faulty_file_gives_line_column_and_cause_and_loads_nothing(db, tmp_path):
    good, bad = tmp_path / "good.rules", tmp_path / "bad.rules"
    good.write_text("realm good class C {} vertex c is C {}")
    for line, column, cause in FAULTS:
        bad.write_text(HEAD + line)
        with pytest.raises(hf.QueryError, match=f"bad.rules, line 4, column {column}: .*{cause}"):
            db.rules.load(good, bad)
    assert (db.rules.realms(), len(db.query("Root"))) == ({}, 0)


def test_a_realm_that_another_uses_cannot_be_dropped(db):
    db.rules.define(HEAD)
    db.rules.define("realm s class C { a: r.A }")
    with pytest.raises(hf.QueryError, match=r"the realm s, line 1.*unknown class 'r\.A'"):
        db.rules.drop("r")
    db.rules.drop("r", "s")


def test_declared_vertices_follow_the_file(db):
    db.rules.define(HEAD + 'vertex a is A { n = 1, b = @"b" } vertex b is B {}')
    db.add("a", ("String", "s", "mine"))
    db.rules.define(HEAD + "vertex a is A { n = 2 }")
    assert db.triples("a") == [("Number", "n", 2), ("String", "is", "r.A"), ("String", "s", "mine")]
    assert db.find("b") is None


@pytest.fixture
def people(db):
    db.load(
        [
            ("ada", [("Number", "age", 36), ("String", "city", "Ål"), ("Pointer", "knows", "bo")]),
            ("bo", [("Number", "age", 7.5), ("String", "city", "Ål"), ("Pointer", "knows", "ada")]),
            ("cy", [("Date", "born", date(1995, 2, 15)), ("Pointer", "knows", "bo")]),
            ("di", [("Keyword", "draft", ""), ("Text", "bio", "Running dogs " * 9)]),
        ]
    )


def rows(db, pattern, **params):
    found = db.rules.match(pattern, params)
    return [[v.name if isinstance(v, hf.Object) else v for v in row.values()] for row in found]


def test_patterns_join_plain_triples(db, people):
    for pattern, expected in {
        'A (Pointer, "knows", B), B (Pointer, "knows", A)': [["ada", "bo"], ["bo", "ada"]],
        'A (String, "city", _C), B (String, "city", _C), A != B': [["ada", "bo"], ["bo", "ada"]],
        'N < 10, A (Number, "age", N)': [[Decimal("7.5"), "bo"]],
        '@"ada" (Number, "age", _N), M = _N + 1, T = "n" + M.text': [[37, "n37"]],
        'A (Date, "born", _D), _D >= 1995-01-01, T = _D.text': [["cy", "1995-02-15"]],
        'A (Keyword, "draft", ?)': [["di"]],
        'A (Text, "bio", _B), _B matches "dog"': [["di"]],
        '@"bo" (String, "city", C), C ~ /^å/i, L = C.lower': [["Ål", "ål"]],
        'A (Pointer, "knows", A)': [],
        'A (String, "unused", ?)': [],
        'X = " 12 ".number, Y = "1995-02-15".date': [[12, date(1995, 2, 15)]],
        'X = "twelve".number': [],
        'X = "a", X = "b"': [],
        '@"ada" (Number, "age", 36)': [[]],
    }.items():
        assert rows(db, pattern) == expected, pattern


def test_parameters_take_the_kind_that_their_place_needs(db, people):
    assert rows(db, 'A (Pointer, "knows", :who)', who="bo") == [["ada"], ["cy"]]
    assert rows(db, ':who (Pointer, "knows", A)', who=db.get("cy")) == [["bo"]]
    assert rows(db, 'A (Number, "age", _N), :n < _N', n=hf.Untyped("10")) == [["ada"]]
    assert rows(db, 'A (String, "city", :c)', c="'; DROP TABLE x; --") == []


FAULTY_PATTERNS = [
    ('A (Number, "age", "old")', "where a number is needed"),
    ('A (Strin, "age", ?)', "did you mean 'String'"),
    ("A < B", "nothing binds"),
    ("A is Object, B is Object, A < B", "cannot be compared"),
    ('A (Number, "age", :n)', "no value was given"),
    ("A is Object, A.title = B", "has no edge 'title'"),
    ("A = " + '"a"' + ".lower" * 500, "at most 100 steps"),
    ("", "unexpected end"),
]


def test_a_pattern_is_checked_before_it_runs(db):
    for pattern, cause in FAULTY_PATTERNS:
        with pytest.raises(hf.QueryError, match=f"line 1, column .*{cause}"):
            db.rules.match(pattern)


def test_a_blob_comes_back_as_it_does_from_a_query(db):
    db.create("a", [("Blob", "data", b"x" * 40)])
    ((blob,),) = rows(db, '@"a" (Blob, "data", B)')
    assert (blob.size, blob.read(2), bytes(blob)) == (40, b"xx", b"x" * 40)


def test_a_pattern_derives_only_what_its_constraints_let_through(db, journal):
    pattern = 'Title = _I.article.title, _I = @"tods".issue, _I.year < 1995'
    assert rows(db, pattern) == [["Trees"]]
    assert journal.log() == ["/index.html", "/94.html"]
    pairs = "_A is Article, _A.author.name = One, _A.author.name = Two, One < Two"
    assert rows(db, pairs) == [["Ada", "Bo"]]


def test_the_meta_realm_describes_the_others(db, journal):
    derived = rows(db, '_R is Realm, _R.name = "lib", E = _R.rule.derives.name')
    assert derived == [["lib.Issue.article"], ["lib.Issue.heading"], ["lib.Journal.issue"]]
    assert db.query('{@"meta.Realm/lib"} | ^"uses"').names() == ["meta.Realm/www"]
    assert journal.log() == []


def test_validate_finds_each_way_of_breaking_a_schema(db, journal):
    db.rules.materialise()
    assert db.rules.validate() == []
    db.add("tods", ("Number", "url", 1), ("String", "colour", "red"), ("Pointer", "issue", "tods"))
    db.create("odd", [("String", "is", "lib.Ghost"), ("String", "is", "lib.Person")])
    assert db.rules.validate("lib") == [
        "odd has the class lib.Ghost, which is not declared",
        "odd has more than one class: lib.Ghost, lib.Person",
        "tods has the edge 'colour', which lib.Journal does not declare",
        "tods has a lib.Journal for lib.Journal.issue, which leads to a lib.Issue",
        "tods has a Number for lib.Journal.url, which is a String",
    ]
