import json
import random
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import clause_generators
import generators
import pytest
from clause_generators import ClauseQueries
from clause_model import ClauseModel
from model import Ref

import hyperfile_blade as hf
from hyperfile_blade.backends.memory import pairs, row_order

CASES = Path(__file__).parents[1] / "cases"


def plain(value):
    """What the product, the model and the cases give, in one form."""
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, hf.Object | Ref):
        return value.name
    return value.isoformat().replace("+00:00", "Z") if isinstance(value, date) else value


def agree(found, expected):
    found, expected = plain(found), plain(expected)
    classes = {type(found), type(expected)}
    if classes == {list}:
        return len(found) == len(expected) and all(map(agree, found, expected))
    if float in classes and classes <= {int, float, Decimal}:
        return float(found) == pytest.approx(float(expected), rel=1e-9, abs=1e-12)
    return found == expected and (bool not in classes or classes == {bool})


def test_the_model_passes_the_conformance_cases():
    convert = {"Pointer": Ref, "Date": date.fromisoformat, "Time": datetime.fromisoformat}
    store = generators.LinkedStore({})
    for line in (CASES / "answers.objects.jsonl").read_text("utf-8").splitlines():
        record = json.loads(line, parse_float=Decimal)
        name, triples = record["name"], record["triples"]
        store[name] = {(t, k, convert.get(t, lambda d: d)(d)) for t, k, d, *_ in triples}
        store.links |= {(name, t[1], t[2]): set(map(tuple, t[3])) for t in triples if t[3:]}
    for line in (CASES / "answers.cases.jsonl").read_text("utf-8").splitlines():
        case = json.loads(line)
        assert agree(ClauseModel(store).rows(case["query"], case["params"]), case["rows"]), case


def disagreements(db, store, text):
    expected = ClauseModel(store).rows(text)
    for engine in ("memory", "sql"):
        if engine == "memory" or db.explain(text).sql is not None:
            found = list(db.query(text, engine=engine).records())
            if not agree(found, expected):
                yield engine, text, plain(found), plain(expected)


def exercise(db, other, rng, queries):
    """Repeats the queries, so that cached values and ranks have to follow every kind of write."""
    store = clause_generators.store(rng)
    generators.load(db, store)
    store.annotate(rng, db, 12)
    texts = [ClauseQueries(rng, store).query() for _ in range(queries)]
    for _ in range(2):
        gone = set(generators.NAMES) - set(store)
        for text in texts:
            if not any(name in text for name in gone):
                yield from disagreements(db, store, text)
        for _ in range(4):
            generators.write(rng, rng.choice([db, other]), store)
            store.annotate(rng, other, 1)


@pytest.mark.parametrize("seed", range(3))
def test_engines_agree_with_the_model_between_writes(db, url, monkeypatch, seed):
    if seed:  # The ways for large answers are then taken by small ones.
        monkeypatch.setattr(pairs, "MAX_PAIRS", 8)
        monkeypatch.setattr(row_order, "_FEW_ROWS", 0)
    with hf.connect(url) as other:
        assert list(exercise(db, other, random.Random(seed), queries=20)) == []
