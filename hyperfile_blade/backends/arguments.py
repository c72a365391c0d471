"""The values behind a query's parameters and object names."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from hyperfile_blade.errors import DataError, QueryError
from hyperfile_blade.hil import checked, syntax
from hyperfile_blade.hil.clause_checker import why_no_count
from hyperfile_blade.hil.conditions import Constant, Named, OneOf, Operand, Parameter
from hyperfile_blade.hil.selectors import Shape
from hyperfile_blade.kinds import KINDS, Kind, apparent_kind, kind_of, normalise
from hyperfile_blade.postgres.arrays import Ids, array_text, packed, unpack
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store import objects
from hyperfile_blade.store.objects import Reference
from hyperfile_blade.values import Untyped, describe

_COLLECTIONS = (list, tuple, set, frozenset)


@dataclass(frozen=True)
class Members:
    """An earlier result, passed as a parameter. Members deleted since then drop out."""

    ids: Ids


class Arguments(dict[Operand, Any]):
    """An object's value is its id, a set's an array of ids, and a plain list's a tuple."""

    def __missing__(self, operand: Operand) -> Any:
        if isinstance(operand, Constant):
            return operand.value
        if isinstance(operand, OneOf):
            held = (self[item] for item in operand.items)
            many = tuple, np.ndarray
            return tuple(v for each in held for v in (each if isinstance(each, many) else [each]))
        raise KeyError(operand)

    def ids(self, objects: tuple[Operand, ...]) -> Ids:
        values = [self[operand] for operand in objects]
        if len(values) == 1:
            return np.array(values[0], np.int64, ndmin=1)
        return np.unique(np.hstack([*values, np.empty(0, np.int64)]))


def given_values(query: syntax.Query, params: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters that the query uses, each in its stored form."""
    given: dict[str, Any] = {}
    for name in query.parameters & params.keys():
        value = params[name]
        try:
            if isinstance(value, _COLLECTIONS):
                given[name] = [_stored(item) for item in value]
            elif isinstance(value, Members):
                given[name] = value
            else:
                given[name] = _stored(value)
        except DataError as error:
            at = query.text.find(f":{name}")
            raise QueryError(f"the parameter :{name}: {error}", query.text, at) from None
    return given


def _stored(value: Any) -> Any:
    stored = normalise(value)
    return Untyped(stored) if isinstance(value, Untyped) else stored


def _kind(value: Any) -> Kind:
    return apparent_kind(value) if isinstance(value, Untyped) else kind_of(value)


def _items(value: Any) -> list[Any]:
    """A parameter as a list. Where only text can be given, a list is typed as a JSON array."""
    if isinstance(value, Untyped) and value.startswith("["):
        with suppress(ValueError, RecursionError, DataError):
            items = json.loads(value, parse_int=str, parse_float=str)
            return [_stored(Untyped(i if isinstance(i, str) else json.dumps(i))) for i in items]
    return value if isinstance(value, list) else [value]


def shapes_of(query: syntax.Query, given: Mapping[str, Any]) -> dict[str, Shape]:
    type_parameters = {node.name for node in query.types if isinstance(node, syntax.Parameter)}
    shapes = {}
    for name, value in given.items():
        kinds: tuple[Kind, ...] = ("pointer",)
        if not isinstance(value, Members):
            kinds = tuple(sorted(set(map(_kind, _items(value)))))
        if isinstance(value, list | Members):
            shapes[name] = Shape("pointer", is_set=True, item_kinds=kinds)
            continue
        names_type = name in type_parameters and isinstance(value, str)
        shapes[name] = Shape(
            _kind(value),
            False,
            isinstance(value, Untyped),
            str(value) if names_type else None,
            kinds,
        )
    return shapes


def unresolved(session: Session, query: checked.Query, given: Mapping[str, Any]) -> Arguments:
    """Arguments in which objects are still names or `Object`s, and sets may be lists of those."""
    named = Arguments(
        (operand, _value(session, operand, given, query, at))
        for operand, at in query.mentions.operands.items()
    )
    for operand, at in query.mentions.counts.items():
        if reason := why_no_count(named[operand]):
            raise QueryError(reason, query.text, at)
    return named


def references_in(query: checked.Query, named: Arguments) -> dict[Reference, int]:
    """The objects to look up, each with the offset of its first mention."""
    references: dict[Reference, int] = {}
    for operand, value in named.items():
        if _awaits_ids(operand, value):
            for reference in value if isinstance(value, list) else [value]:
                references.setdefault(reference, query.mentions.operands[operand])
    return references


def require_found(
    session: Session, query: checked.Query, named: Arguments, ids: Mapping[Reference, int | None]
) -> None:
    for reference, found in ids.items():
        if found is None:
            at = references_in(query, named)[reference]
            reason = objects.why_missing(session, reference)
            if reference in ("root", "ROOT"):
                reason = f"no object is named {reference!r}; for all objects, write Root"
            raise QueryError(reason, query.text, at)


def bind(named: Arguments, ids: Mapping[Reference, Any]) -> Arguments:
    arguments = Arguments(named)
    for operand, value in named.items():
        if isinstance(value, list):
            arguments[operand] = np.unique(np.array([ids[item] for item in value], np.int64))
        elif _awaits_ids(operand, value):
            arguments[operand] = ids[value]
    return arguments


def _awaits_ids(operand: Operand, value: Any) -> bool:
    return operand.kind == "pointer" and not isinstance(value, np.ndarray)


# For each object of a query, the column of `objects` by which it is known.
Lookups = tuple[tuple[Operand, str], ...]


def lookups_of(named: Arguments) -> Lookups | None:
    """How a statement can find these objects by itself, if they are only a few."""
    given = [(operand, value) for operand, value in named.items() if operand.kind == "pointer"]
    if len(given) > objects.FEW or not all(isinstance(value, Reference) for _, value in given):
        return None
    return tuple((operand, "name" if isinstance(value, str) else "id") for operand, value in given)


def _value(
    session: Session, operand: Operand, given: Mapping[str, Any], query: checked.Query, at: int
) -> Any:
    if isinstance(operand, Named):
        return operand.name
    assert isinstance(operand, Parameter)
    value = given[operand.name]
    if isinstance(value, Members) and operand.kind == "pointer":
        existing = f"SELECT {packed('id')} FROM hyperfile.objects WHERE id = ANY($1::bigint[])"
        return unpack(session.value(existing, array_text(value.ids)))
    try:
        if operand.is_set:
            return _listed(operand, value)
        return KINDS[operand.kind].parse(value) if isinstance(value, Untyped) else value
    except DataError as error:
        raise QueryError(f"the parameter :{operand.name}: {error}", query.text, at) from None


def _listed(operand: Parameter, value: Any) -> list[Reference] | tuple[Any, ...]:
    traits = KINDS[operand.kind]
    if isinstance(value, Members):
        raise DataError(f"each item must be {traits.noun} here, and a result holds objects")
    items = [i for i in _items(value) if not operand.is_part or _kind(i) == operand.kind]
    items = [traits.parse(item) if isinstance(item, Untyped) else item for item in items]
    for item in items:
        if operand.kind == "pointer" and not isinstance(item, Reference):
            raise DataError(f"a list holds objects or their names, not {describe(item)}")
        if operand.kind not in ("pointer", kind_of(item)):
            raise DataError(f"each item must be {traits.noun} here, not {describe(item)}")
    return items if operand.kind == "pointer" else tuple(items)
