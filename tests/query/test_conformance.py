import json
from pathlib import Path

import pytest

import hyperfile_blade as hf

CASES = Path(__file__).parents[1] / "cases"


@pytest.fixture(scope="module", params=["paper", "generated"])
def suite(request, new_database):
    lines = (CASES / f"{request.param}.cases.jsonl").read_text("utf-8").splitlines()
    with new_database() as url, hf.connect(url) as db:
        db.import_path(CASES / f"{request.param}.objects.jsonl")
        yield db, [json.loads(line) for line in lines]


@pytest.mark.parametrize("engine", ["sql", "auto", "memory"])
def test_every_case(suite, engine):
    db, cases = suite
    answers = [{**case, "names": db.query(case["query"], engine=engine).names()} for case in cases]
    assert answers == cases
