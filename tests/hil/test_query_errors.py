import pytest

import hyperfile_blade as hf


@pytest.fixture(scope="module")
def db(new_database):
    with new_database() as url, hf.connect(url) as db:
        db.load_links([("S", "library/os.html")])
        yield db


def test_a_syntax_error_shows_place_caret_and_expectation(db):
    with pytest.raises(hf.QueryError) as caught:
        db.query('S\n  | (String, "a" ?)')
    assert (caught.value.line, caught.value.column) == (2, 18)
    assert str(caught.value).splitlines() == [
        "line 2, column 18: unexpected '?'; expected ',' or '..'",
        '    | (String, "a" ?)',
        "                   ^",
    ]


@pytest.mark.parametrize(
    ("hil", "column", "message"),
    [
        ("", 1, "unexpected end of the query; expected"),
        ('S [ | ^"a" ]', 13, "a repeat count"),
        ('S | (String, "a, ?)', 14, "no closing quote"),
        ('{"index.html"}', 2, "with @ before the quotes"),
        ("S | (String, “a”, ?)", 14, "straight quotes"),
        ("S UNION S", 3, "'union' in lower case"),
        ("{index.html}", 7, 'written @"index.html"'),
        ('S | (?, ?, "\\q")', 12, "unknown escape"),
        ('S | (?, ?, "\\u0000")', 12, "U\\+0000"),
        ("S | (?, ?, 1995-02-30)", 12, "not a date"),
        ("S | (?, ?, 1e99999999999999999999)", 12, "out of range"),
        ("S | (Strng, ?, ?)", 6, "did you mean 'String'"),
        ('{S, @"libary/os.html"}', 5, "did you mean 'library/os.html'"),
        ('S | (Number, ?, "5")', 17, "is a number, not a string"),
        ('S | (Pointer, ?, "S")', 18, 'name one as @"name"'),
        ("S | (Date, ?, /x/)", 15, "only strings are searched"),
        ('S | (?, ?, 1.."z")', 15, "is a number, not a string"),
        ('S | (?, ?, < @"S")', 12, "no order"),
        ("S | (?, ?, /[/)", 12, "invalid regular expression"),
        ("S | (?, ?, ?Author) | ^Autor", 24, "never bound; did you mean 'Author'"),
        ("S | (?, ?, :missing)", 12, "no value was given"),
        ("(String, ?, ?)", 10, "Root \\| \\(type"),
        ("S (String, ?X, X)", 16, "basic filter has no variables"),
        ('S [ | ^"a" ]3..2', 13, "backwards"),
        ('S [ | ^"a" ]1001', 13, "at most 1,000"),
    ],
)
def test_an_error_names_its_cause_and_column(db, hil, column, message):
    with pytest.raises(hf.QueryError, match=message) as caught:
        db.query(hil)
    assert (caught.value.line, caught.value.column) == (1, column)


@pytest.mark.parametrize(
    ("hil", "message"),
    [
        ("S" + " " * 100_000, "at most 100,000 characters"),
        ("(" * 51 + "S" + ")" * 51, "at most 50 deep"),
        ("S | " + "not " * 10_000 + "(?, ?, ?)", "at most 50 deep"),
        ("S" + " | ^?" * 1001, "at most 1,000 selectors"),
        ("S [[[ | ^? ]1000 ]1000 ]1000", "at most 10,000 filters"),
        ("S" + " | ^? (?, ?, ?)" * 26, "alternate at most 50"),
    ],
    ids=range(6),
)
def test_limits_are_stated(db, hil, message):
    with pytest.raises(hf.QueryError, match=message):
        db.query(hil)


@pytest.mark.parametrize(
    "hil",
    [
        "(" * 50 + "S" + ")" * 50,
        "S" + "[" * 49 + "| ^^?" + "]+" * 49,
        "{S} | " + "not ((?, ?, 1) or " * 24 + "not (?, ?, 2)" + ")" * 24,
        "S" + " union S minus {}" * 100,
        "{S} | " + " or ".join(f'(?, "{n}", ?)' for n in range(998)) + " or (?, ?, ?)",
        "{S}" + "".join(f' | not (?, "{n}", ?)' for n in range(999)),
        "{S}"
        + "".join(f" | ((?, ?, ?A{n}) or (?, ?, A{n})) | not (?, A{n}, 0)" for n in range(300)),
        "S [ | ^^? ]1000",
    ],
    ids=range(8),
)
def test_queries_at_the_limits_run(db, hil, engine):
    assert len(db.query(hil, engine=engine)) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"engine": "fast"}, "the engines are auto, sql, memory"),
        ({"timeout": -1}, "positive number"),
        ({"params": {"x": None}}, "the parameter :x: None is not"),
        ({"params": {"x": [1]}}, "a list holds objects"),
        ({"params": {"x": 5}}, "is an object, not a number"),
    ],
)
def test_bad_arguments(db, arguments, message):
    with pytest.raises(hf.QueryError, match=message):
        db.query("{:x}", **{"params": {"x": "S"}, **arguments})


def test_arguments_of_the_wrong_type_are_named(db, url, tmp_path):
    for message, call in {
        "a dict by name, not list": lambda: db.query("Root", [1]),
        "neither an object nor": lambda: db.delete([db.create("a")]),
        "a source's name is a string": lambda: db.remove_source(tmp_path),
        "a number of bytes, not '1G'": lambda: hf.connect(url, memory_budget="1G"),
        "for all objects, write Root": lambda: db.query("root"),
    }.items():
        with pytest.raises(hf.HyperFileError, match=message):
            call()
