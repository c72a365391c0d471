import json
import re
from pathlib import Path

import pytest
from answer_cases import expected, params_of, read_cases, spelled

import hyperfile_blade as hf

CASES = Path(__file__).parents[1] / "cases"
NOT_IN_SQL = re.compile(r"\b(paths?|cost|pagerank|(strong_)?component)\(")


@pytest.fixture(scope="module")
def db(new_database):
    with new_database() as url, hf.connect(url) as db:
        db.import_path(CASES / "answers.objects.jsonl")
        yield db


@pytest.mark.parametrize("engine", ["sql", "auto", "memory"])
def test_every_case(db, engine):
    for case in read_cases(CASES / "answers.cases.jsonl"):
        query, params = case["query"], params_of(db, case)
        if engine == "sql" and NOT_IN_SQL.search(query):
            with pytest.raises(hf.QueryError, match="SQL engine cannot run this query, because"):
                db.query(query, params=params, engine=engine)
        else:
            rows = list(db.query(query, params=params, engine=engine).records())
            assert spelled(rows) == expected(case["rows"]), query


def test_the_published_answers_of_a_social_network(public_data, url, tmp_path):
    folder, added = public_data / "snb", tmp_path / "added.jsonl"
    if not folder.is_dir():
        pytest.skip("the folder of public graphs has no snb/")
    queries, answered = json.loads((folder / "queries.json").read_text("utf-8")), 0
    with hf.connect(url) as db:
        db.import_path(folder / "objects.jsonl.gz")
        for number, case in enumerate(read_cases(folder / "cases.jsonl")):
            if "load" in case:
                added = added.with_stem(f"added{number}")
                added.write_text("".join(json.dumps(record) + "\n" for record in case["load"]))
                db.import_path(added)
                continue
            query, params = queries[case["query"]], params_of(db, case)
            for engine in ["auto", "memory"] + ["sql"] * (not NOT_IN_SQL.search(query)):
                rows = list(db.query(query, params=params, engine=engine).records())
                assert spelled(rows) == expected(case["rows"]), (engine, case)
            answered += 1
    assert answered == 250
