"""Columns of Python values as array parameters, and the names of objects, many at a time."""

from collections.abc import Iterable
from typing import Any

from hyperfile_blade.kinds import KINDS, VALUE_KINDS, each, kind_of
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store.triple_writer import arrays_by_kind

# The columns that `value_arrays` fills.
VALUE_COLUMNS = each(VALUE_KINDS)


def integers(values: Iterable[int]) -> str:
    return "{" + ",".join(map(str, values)) + "}"


def array_of(kind: str, values: Iterable[Any]) -> Any:
    if kind == "pointer":
        return integers(values)
    return list(map(KINDS[kind].adapt, values))


def value_arrays(values: list[Any]) -> list[Any]:
    return arrays_by_kind(((kind_of(value), value) for value in values), VALUE_KINDS)


def names_of(session: Session, ids: Iterable[int]) -> dict[int, str | None]:
    found = "SELECT id, name FROM hyperfile.objects WHERE id = ANY($1::bigint[])"
    return dict(session.rows(found, integers(set(ids)), prepare=False))
