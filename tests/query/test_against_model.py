import copy
import json
import random
from datetime import date
from pathlib import Path

import generators
import pytest
from generators import Queries, to_model
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from model import Model, Ref, members

import hyperfile_blade as hf
from hyperfile_blade.hil import automaton, plan_builder


def assert_agrees(db, store, text):
    triples, values = Model(store).answer(text)
    for engine in ("memory", "sql", "auto"):
        if engine == "sql" and db.explain(text).sql is None:
            with pytest.raises(hf.QueryError, match="SQL engine cannot run"):
                db.query(text, engine="sql")
            continue
        result = db.query(text, engine=engine)
        assert result.names() == sorted(members(triples)), (engine, text)
        assert len(result) == len(members(triples)), (engine, text)
        assert sorted(map(to_model, result.triples()), key=repr) == sorted(triples, key=repr), text
        if result.retrieved:
            found = {(owner.name, to_model(value)) for owner, value in result.values("out")}
            assert found == values, (engine, text)


def exercise(db, other, rng, rounds):
    """Repeats a few queries, so that their caches have to follow every kind of write."""
    db.delete(*db.query("Root"))
    store = generators.LinkedStore(generators.store(rng))
    generators.load(db, store)
    store.annotate(rng, db, 8)
    texts = [Queries(rng, store).query() for _ in range(3)]

    def check():
        for position, text in enumerate(texts):
            if any(name in text and name not in store for name in known):
                texts[position] = Queries(rng, store).query()
            assert_agrees(db, store, texts[position])

    known = set(store)
    check()
    for _ in range(rounds):
        generators.write(rng, rng.choice([db, other]), store)
        store.annotate(rng, other, rng.randint(0, 1))
        known |= set(store)
        if rng.random() < 0.25:
            before = copy.deepcopy(store)
            with pytest.raises(InterruptedError), db.transaction():
                generators.write(rng, db, store)
                store.annotate(rng, db, 1)
                known |= set(store)
                check()
                raise InterruptedError
            store = before
        check()


@settings(max_examples=40, phases=[Phase.generate])
@given(seed=st.integers(0, 2**32))
def test_engines_agree_with_the_model_between_writes(db, url, seed):
    with hf.connect(url) as other:
        exercise(db, other, random.Random(seed), rounds=3)


@settings(max_examples=15, phases=[Phase.generate])
@given(seed=st.integers(0, 2**32))
def test_carrying_values_gives_the_same_answers(db, monkeypatch, seed):
    def refuse(*_):
        raise automaton.NeedsValuesError("a test said so")

    monkeypatch.setattr(plan_builder, "_compile", refuse)
    exercise(db, db, random.Random(seed), rounds=2)


def test_the_model_passes_the_conformance_cases():
    folder = Path(__file__).parents[1] / "cases"
    convert = {"Pointer": Ref, "Date": date.fromisoformat}
    records = map(json.loads, (folder / "generated.objects.jsonl").read_text("utf-8").splitlines())
    store = {
        record["name"]: {(t, k, convert.get(t, lambda d: d)(d)) for t, k, d in record["triples"]}
        for record in records
    }
    for line in (folder / "generated.cases.jsonl").read_text("utf-8").splitlines():
        case = json.loads(line)
        assert sorted(members(Model(store).answer(case["query"])[0])) == case["names"], case
