"""Running HIL. A parameter may itself be a query, which is how the shelf works without writing."""

import time
from collections.abc import Mapping
from contextlib import nullcontext
from itertools import islice
from typing import Any

from starlette.responses import Response

import hyperfile_blade as hf
from hyperfile_blade.web import downloads, json_values
from hyperfile_blade.web.backend import READ_ONLY
from hyperfile_blade.web.calls import ApiCall

_DEEPEST = 30
_MOST_VALUES = 20


class _StoresError(Exception):
    """A query tried to store its result on a connection that cannot."""


class Question:
    """The call's query. It shares one timeout with the queries among its parameters."""

    def __init__(self, call: ApiCall) -> None:
        self._call = call
        self._end = time.monotonic() + call.backend.settings.timeout
        self._hil = call.text("hil")
        self._engine: Any = call.text("engine", "auto")
        # A set's text is not on show, so it must not store anything when the person presses Run.
        with call.backend.connect() if call.may_write else nullcontext(call.db) as self._reader:
            self._params = self._resolved(call.arguments.get("params", {}), 0)

    def ask(self) -> hf.Result:
        try:
            return self._run(self._call.db, self._hil, self._params, self._engine)
        except _StoresError:
            remedy = "press Run to let it" if self._call.backend.settings.write else READ_ONLY
            raise hf.AccessError(f"this query would store its result; {remedy}") from None

    def explain(self) -> hf.Explanation:
        return self._call.db.explain(self._hil, self._params, engine=self._engine)

    def _run(
        self, db: hf.Database, hil: str, params: Mapping[str, Any], engine: Any = "auto"
    ) -> hf.Result:
        remaining = max(self._end - time.monotonic(), 1e-6)
        try:
            return db.query(hil, params, engine=engine, timeout=remaining)
        except hf.ReadOnlyError:
            raise _StoresError from None

    def _resolved(self, params: Any, depth: int) -> dict[str, Any]:
        if not isinstance(params, dict):
            raise hf.DataError('give "params" as a JSON object')
        if depth > _DEEPEST:
            raise hf.DataError(f"sets may be built from each other {_DEEPEST} deep at most")
        return {name: self._value(name, given, depth) for name, given in params.items()}

    def _value(self, name: str, given: Any, depth: int) -> Any:
        match given:
            case str():
                return hf.Untyped(given)
            case list() if all(isinstance(item, str | dict) for item in given):
                return [self._value(name, item, depth) for item in given]
            case bool() | int() | float():
                return given
            case list() if not any(isinstance(item, list) for item in given):
                # A text in a list is a string or a name, since its items must share one kind.
                return [i if isinstance(i, str) else self._value(name, i, depth) for i in given]
            case {"id": int(number)}:
                return self._call.db.get(number)
            case {"hil": str(hil)}:
                params = self._resolved(given.get("params", {}), depth + 1)
                try:
                    return self._run(self._reader, hil, params)
                except hf.QueryError as error:
                    # Its line and column would point into a text that the person does not see.
                    raise hf.QueryError(f"in the set :{name}: {error.reason}") from None
                except _StoresError:
                    raise hf.AccessError(f"the set :{name} may not store a result") from None
        forms = 'a string, {"id": …} or {"hil": …}, or as a list of strings and ids'
        raise hf.DataError(f"give the parameter :{name} as {forms}")


def answer(call: ApiCall) -> dict[str, Any]:
    question = Question(call)
    explanation = question.explain()
    started = time.perf_counter()
    result = question.ask()
    seconds = time.perf_counter() - started
    has_rows = result.is_set or bool(result.retrieved)

    def rows(**window: int) -> list[dict[str, Any]]:
        found = call.db.catalogue.rows(result, **window)
        return [{"object": owner, "values": _cells(values)} for owner, values in found]

    def triples(limit: int, offset: int) -> list[dict[str, Any]]:
        return list(map(json_values.triple, islice(result.iter_triples(), offset, offset + limit)))

    def table(**window: int) -> list[dict[str, Any]]:
        found = call.db.catalogue.records(result, **window)
        return [{"cells": list(map(json_values.cell, record))} for record in found]

    shape = "table" if result.row_count is not None else "rows" if has_rows else "triples"
    pages: dict[str, Any] = {"table": table, "rows": rows, "triples": triples}
    return call.page(pages[shape]) | {
        "shape": shape,
        "columns": result.columns,
        "row_count": result.row_count,
        "count": len(result),
        "is_set": result.is_set,
        "retrieved": result.retrieved,
        "stored": result.stored,
        "warnings": result.warnings,
        "seconds": seconds,
        "engine": result.engine,
        "reason": explanation.reason if explanation.engine == result.engine else None,
        "index": explanation.index,
        "sql": explanation.sql,
        "sql_parameters": [str(each)[:200] for each in explanation.parameters],
    }


def _cells(values: dict[str, list[Any]]) -> dict[str, Any]:
    return {
        name: {"items": list(map(json_values.value, found[:_MOST_VALUES])), "count": len(found)}
        for name, found in values.items()
    }


def download(call: ApiCall) -> Response:
    return downloads.of_result(Question(call).ask(), call.text("format", "csv"))
