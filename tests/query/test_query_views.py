import datetime
import json
from pathlib import Path

import pytest
from every_feature import QUERIES
from operations_helpers import run_sql, with_setting

import hyperfile_blade as hf

CASES = Path(__file__).parents[1] / "cases"


def names_in(url, view="v"):
    return sorted(name for (name,) in run_sql(url, f"SELECT name FROM {view}") if name)


def test_a_view_gives_what_its_query_gives_and_outlives_indexes_and_packing(full_url):
    with hf.connect(full_url) as db:
        for number, text in enumerate(QUERIES):
            db.create_view(f"v{number}", text + " select name(it) as name" * (" where " in text))
        for index in list(db.indexes):
            db.indexes.drop(index.name)
        db.ace.unpack("blocks")
        db.add("leaf5", ("Keyword", "red", ""))
        for number, text in enumerate(QUERIES):
            assert names_in(full_url, f"v{number}") == db.query(text).names()


@pytest.mark.parametrize(("suite", "most"), [("paper", None), ("generated", 60)])
def test_the_conformance_cases_as_views(db, sql, suite, most):
    db.import_path(CASES / f"{suite}.objects.jsonl")
    cases = list(map(json.loads, (CASES / f"{suite}.cases.jsonl").read_text().splitlines()))
    sql.execute("SET jit = off")
    for case in [case for case in cases if "names" in case][:most]:
        try:
            db.create_view("v", case["query"], case.get("params"))
        except hf.QueryError as error:
            assert "view" in error.reason
            continue
        rows = sql.execute("SELECT name FROM v WHERE name IS NOT NULL ORDER BY name", prepare=False)
        assert [name for (name,) in rows] == case["names"], case
        sql.execute("DROP VIEW v")


def test_retrieved_values_are_array_columns(db, url):
    day = datetime.date(2026, 1, 31)
    db.create("a", [("String", "t", "y"), ("String", "t", "x"), ("Date", "d", day)])
    db.create("b", [("String", "t", "z")])
    db.create_view("v", 'Root | (String, "t", ->title) or (Date, ->k, ->Day)')
    assert run_sql(url, 'SELECT name, title, k, "Day" FROM v ORDER BY 1') == [
        ("a", ["x", "y"], ["d"], [day]),
        ("b", ["z"], [], []),
    ]


def test_text_stays_text_and_names_are_looked_up_at_each_read(db, url):
    odd = "it's $1 \\ 100% :x'); --"
    db.create(odd)
    text = '{:start} | (String, "t", :odd) and (Number, "n", < :n)'
    db.create_view('"Odd view"', text, {"start": odd, "odd": odd, "n": -1})
    db.delete(odd)
    db.create(odd, [("String", "t", odd), ("Number", "n", -2)])
    assert names_in(url, '"Odd view"') == [odd]


def test_objects_and_results_are_parameters_too(db, url):
    db.load_links([("a", "b"), ("c", "d")])
    given = {"one": db.get("a"), "some": db.query("{c}"), "none": []}
    db.create_view("v", "Root")
    db.create_view("v", '({:one} union :some union :none) | ^"link"', given, replace=True)
    assert names_in(url) == ["b", "d"]


def test_a_role_needs_no_right_but_on_the_view(full_url, new_role):
    role = new_role()
    with hf.connect(full_url) as db:
        db.create_view("v", 'Root | (Text, "body", matches "garden")')
    run_sql(full_url, f'GRANT SELECT ON v TO "{role}"')
    assert names_in(with_setting(full_url, "role", role)) == ["hub0"]


def test_mistakes(db):
    db.create_view("taken", "Root")
    for name, text, message in [
        ("taken", "Root", "exists"),
        ("hyperfile.mine", "Root", "schema of yours"),
        ("two words", "Root", "identifier"),
        ("v" * 64, "Root", "63 bytes"),
        ("v", "{missing}", "missing"),
        ("v", "Root -> kept", "cannot store"),
        ("v", 'Root | (?, "k", ->any)', "one kind"),
        ("v", 'Root | (String, "k", ->name)', "another name"),
    ]:
        with pytest.raises(hf.HyperFileError, match=message):
            db.create_view(name, text)
    with pytest.raises(hf.DataError, match="other columns"):
        db.create_view("wide", 'Root | (String, "k", ->k)')
        db.create_view("wide", "Root", replace=True)
