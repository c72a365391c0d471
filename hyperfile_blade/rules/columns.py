"""Columns of Python values as array parameters, and objects by name, many at a time."""

from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store.triple_writer import VALUE_KINDS
from hyperfile_blade.values import kind_of

# The columns that `value_arrays` fills.
VALUE_COLUMNS = "string, number, date, blob"


def integers(values: Iterable[int]) -> str:
    return "{" + ",".join(map(str, values)) + "}"


def array_of(kind: str, values: Iterable[Any]) -> Any:
    if kind == "pointer":
        return integers(values)
    return [Decimal(v) if kind == "numeric" and v is not None else v for v in values]


def value_placeholders(first: int) -> str:
    types = ("text", "numeric", "date", "bytea")
    return ", ".join(f"${number}::{name}[]" for number, name in enumerate(types, first))


def value_arrays(values: list[Any]) -> list[Any]:
    kinds = [kind_of(value) for value in values]
    return [
        array_of(kind, (v if own == kind else None for v, own in zip(values, kinds, strict=True)))
        for kind in VALUE_KINDS
    ]


def objects_named(session: Session, names: Iterable[str]) -> dict[str, int]:
    """The ids of the objects with these names, which are created if need be."""
    wanted = sorted(set(names))
    session.execute(
        "INSERT INTO hyperfile.objects (name) SELECT unnest($1::text[]) ON CONFLICT DO NOTHING",
        wanted,
    )
    found = "SELECT name, id FROM hyperfile.objects WHERE name = ANY($1::text[])"
    return dict(session.rows(found, wanted, prepare=False))


def names_of(session: Session, ids: Iterable[int]) -> dict[int, str | None]:
    found = "SELECT id, name FROM hyperfile.objects WHERE id = ANY($1::bigint[])"
    return dict(session.rows(found, integers(set(ids)), prepare=False))
