"""Values as typed triples."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from hyperfile_blade.errors import DataError
from hyperfile_blade.kinds import KINDS
from hyperfile_blade.values import exact_number, storable_text

LONG_TEXT = 1000

_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?", re.ASCII)
_NUMBER_TYPES = re.compile(r"(?:big|\w+tive|unsigned)?(?:int|integer|long|short|byte|decimal)")
_TRUTHS = {"true": True, "1": True, "false": False, "0": False}
_TYPES = ((bool, "Boolean"), (datetime, "Time"), (date, "Date"), (bytes, "Blob"))


def number_or_text(text: str) -> Any:
    """For formats that declare no types. A leading zero marks a code."""
    return text if re.match(r"0\d", text) else declared(text, "double")


def declared(text: str, type_name: str) -> Any:
    """The value under a type of GraphML, GEXF, Neo4j or XML Schema, or else the text."""
    name, bare = type_name.lower(), text.strip()
    with suppress(DataError):
        if name in ("double", "float") or _NUMBER_TYPES.fullmatch(name):
            return exact_number(Decimal(bare)) if _NUMBER.fullmatch(bare) else text
        if name in ("date", "datetime"):
            return KINDS["date" if name == "date" else "time"].parse(bare)
    return _TRUTHS.get(bare.lower(), text) if name == "boolean" else text


def triples(values: Mapping[Any, Any], above: str = "") -> Iterator[tuple[str, str, Any]]:
    """A list gives a triple for each item, and a nested mapping gives dotted keys."""
    for name, value in values.items():
        key = above + storable_text(str(name))
        if isinstance(value, dict):
            yield from triples(value, f"{key}.")
        elif isinstance(value, list | tuple | set):
            for item in value:
                yield from triples({key: item})
        elif value is not None:
            type_name, data = _typed(value)
            yield type_name, key, data


def _typed(value: Any) -> tuple[str, Any]:
    if not isinstance(value, str):
        if isinstance(value, datetime) and value.tzinfo is None:
            return "String", value.isoformat()
        for kind, type_name in _TYPES:
            if isinstance(value, kind):
                return type_name, value
        if isinstance(value, int | float | Decimal):
            with suppress(DataError):
                exact = exact_number(value)
                # The store takes floats in bulk.
                is_float = isinstance(exact, Decimal) and Decimal(repr(float(exact))) == exact
                return "Number", float(exact) if is_float else exact
    text = storable_text(str(value))
    return "Text" if len(text) > LONG_TEXT else "String", text
