"""An answer's columns for pandas and Arrow, each with the one type that its values share."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from itertools import islice
from typing import Any

from hyperfile_blade.kinds import kind_of, value_text
from hyperfile_blade.query.conversions import library
from hyperfile_blade.values import Object

_BATCH = 10_000
_ARROW_DIGITS = {"decimal128": 38, "decimal256": 76}
# These have room for null, so a missing value does not change a column's type.
_DTYPES = {
    "boolean": "boolean",
    "integer": "Int64",
    "float": "Float64",
    "date": "datetime64[s]",
    "time": "datetime64[us, UTC]",
    "string": "string",
}


def to_pandas(names: Sequence[str], rows: Iterable[Sequence[Any]]) -> Any:
    pandas = library("pandas")
    series = {}
    for name, values in zip(names, _columns(names, rows), strict=True):
        shared = _shared_type(values)
        cells = _floats(values) if shared == "float" else values
        series[name] = pandas.Series(cells, dtype=_DTYPES.get(shared, object))
    return pandas.DataFrame(series)


def to_arrow(names: Sequence[str], rows: Iterable[Sequence[Any]]) -> Any:
    arrow = library("pyarrow")
    return arrow.table([_array(arrow, values) for values in _columns(names, rows)], list(names))


def _columns(names: Sequence[str], rows: Iterable[Sequence[Any]]) -> list[list[Any]]:
    columns: list[list[Any]] = [[] for _ in names]
    remaining = iter(rows)
    while batch := list(islice(remaining, _BATCH)):
        for column, values in zip(columns, zip(*batch, strict=True), strict=True):
            column.extend(map(_plain, values))
    return columns


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_plain, value))
    if isinstance(value, Object):
        return str(value)
    return bytes(value) if hasattr(value, "read") else value


def _shared_type(values: list[Any]) -> str:
    samples = {type(value): value for value in values if value is not None}
    kinds = {"list" if given is list else kind_of(value) for given, value in samples.items()}
    if kinds != {"numeric"}:
        return "mixed" if len(kinds) > 1 else next(iter(kinds), "null")
    numbers = [value for value in values if value is not None]
    if samples.keys() == {int} and -(2**63) <= min(numbers) <= max(numbers) < 2**63:
        return "integer"
    # No digit may be lost, unless HIL has already computed the column in floating point.
    fits = float in samples or all(Decimal(repr(float(Decimal(n)))) == n for n in numbers)
    return "float" if fits else "decimal"


def _floats(values: list[Any]) -> list[float | None]:
    return [None if value is None else float(Decimal(value)) for value in values]


def _array(arrow: Any, values: list[Any]) -> Any:
    shared = _shared_type(values)
    if shared == "list":
        offsets = [0]
        for value in values:
            offsets.append(offsets[-1] + len(value or ()))
        items = _array(arrow, [item for value in values for item in value or ()])
        missing = arrow.array([value is None for value in values])
        return arrow.ListArray.from_arrays(arrow.array(offsets, "int32"), items, mask=missing)
    if shared == "decimal":
        exact = [None if value is None else Decimal(value) for value in values]
        scale = max(0, *(-int(n.as_tuple().exponent) for n in exact if n is not None))
        digits = scale + max(1, *(n.adjusted() + 1 for n in exact if n is not None))
        for name, most in _ARROW_DIGITS.items():
            if digits <= most:
                return arrow.array(exact, getattr(arrow, name)(most, scale))
    if shared in ("mixed", "decimal"):
        return arrow.array([None if value is None else _text(value) for value in values], "string")
    return arrow.array(_floats(values) if shared == "float" else values)


def _text(value: Any) -> str:
    return "; ".join(map(_text, value)) if isinstance(value, list) else value_text(value)
