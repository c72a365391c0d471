"""The parts from which statements are composed. Values appear in them only as parameters."""

from collections.abc import Iterable
from itertools import count
from typing import Any


class Builder:
    """The parameters and aliases of one statement."""

    def __init__(self, *values: Any) -> None:
        """`values` are those of any fixed part, which calls them $1, $2 and so on."""
        self.values = list(values)
        self._aliases = count(1)

    def parameter(self, value: Any, sql_type: str) -> str:
        self.values.append(value)
        return f"${len(self.values)}::{sql_type}"

    def alias(self, stem: str) -> str:
        return f"{stem}{next(self._aliases)}"


def select(
    columns: str, tables: Iterable[str], filters: Iterable[str], *, distinct: bool = False
) -> str:
    source, condition = ", ".join(tables), both(filters)
    head = " ".join(filter(None, ["SELECT", "DISTINCT" * distinct, columns]))
    return head + f" FROM {source}" * bool(source) + f" WHERE {condition}" * (condition != "true")


def both(filters: Iterable[str]) -> str:
    return " AND ".join(text for text in filters if text != "true") or "true"


def either(filters: Iterable[str]) -> str:
    listed = list(filters)
    return listed[0] if len(listed) == 1 else f"({' OR '.join(listed) or 'false'})"
