"""Reads the cases of queries with clauses, whose parameters and rows are spelled in JSON."""

import json
from datetime import date, datetime
from decimal import Decimal

import pytest

import hyperfile_blade as hf
from hyperfile_blade.kinds import value_text


def read_cases(path):
    return list(map(json.loads, path.read_text("utf-8").splitlines()))


def params_of(db, case):
    readers = {"object": db.get, "date": date.fromisoformat, "time": datetime.fromisoformat}

    def value(given):
        if not isinstance(given, dict):
            return given
        ((kind, text),) = given.items()
        return readers[kind](text)

    return {name: value(given) for name, given in case["params"].items()}


def spelled(value):
    """What equals a case's rows. True is not 1 here, and floats agree to 1e-9."""
    if isinstance(value, list | tuple):
        return list(map(spelled, value))
    if isinstance(value, hf.Object):
        return value.name
    if isinstance(value, date):
        return value_text(value)
    if isinstance(value, bool):
        return [value, "boolean"]
    return pytest.approx(float(value), abs=1e-9) if isinstance(value, float | Decimal) else value


def expected(value):
    if isinstance(value, list):
        return list(map(expected, value))
    return [value, "boolean"] if isinstance(value, bool) else value
