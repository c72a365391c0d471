"""What the caller of `query` or `explain` asked for."""

from collections.abc import Mapping
from typing import Any, NamedTuple, get_args

from hyperfile_blade.backends.arguments import given_values
from hyperfile_blade.backends.deadline import Deadline
from hyperfile_blade.errors import QueryError
from hyperfile_blade.hil import syntax
from hyperfile_blade.hil.parser import parse
from hyperfile_blade.query.planner import Engine
from hyperfile_blade.query.result import as_parameter


class Call(NamedTuple):
    query: syntax.Query
    given: dict[str, Any]
    engine: Engine
    deadline: Deadline
    partial: bool


def read_call(
    text: str, params: Mapping[str, Any], engine: Engine, timeout: float | None, partial: bool
) -> Call:
    deadline = Deadline(timeout)
    if engine not in get_args(Engine):
        raise QueryError(f"the engines are {', '.join(get_args(Engine))}, not {engine!r}")
    if not isinstance(text, str):
        raise QueryError(f"a query is a string, not {type(text).__name__}")
    if not isinstance(params, Mapping):
        raise QueryError(f"parameters are a dict by name, not {type(params).__name__}")
    query = parse(text)
    given = given_values(query, {name: as_parameter(value) for name, value in params.items()})
    return Call(query, given, engine, deadline, partial)
