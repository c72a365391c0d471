"""The SQL type of each parameter of a query that is to be a function."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeGuard

from hyperfile_blade.backends.arguments import Arguments, unresolved
from hyperfile_blade.backends.sql import keys
from hyperfile_blade.errors import DataError, QueryError, did_you_mean
from hyperfile_blade.hil import clauses, syntax
from hyperfile_blade.hil.conditions import COMPARISONS, Operand, Parameter
from hyperfile_blade.hil.functions import ARITHMETIC
from hyperfile_blade.hil.plan import Plan
from hyperfile_blade.hil.selectors import Shape
from hyperfile_blade.kinds import KINDS, VALUE_KINDS, Kind
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.query.plan_cache import Preparer
from hyperfile_blade.query.sql_views import plan_in_sql
from hyperfile_blade.query.view_compiler import MAX_NAME_BYTES

# What may be stated, with its kind and its SQL type.
_STATED: dict[str, tuple[Kind, str]] = {
    word: (kind, KINDS[kind].sql_type)
    for kind in VALUE_KINDS
    for word in (KINDS[kind].column, KINDS[kind].sql_type)
} | {"object": ("pointer", "text"), "id": ("pointer", "bigint")}
_NUMERIC = (*ARITHMETIC, "count", "sum", "avg", "score", "hops", "year", "month", "day")
_GIVES: dict[str, list[Kind]] = {"name": ["string"], **{name: ["numeric"] for name in _NUMERIC}}
_TAKES: dict[str, Kind] = {
    **dict.fromkeys(ARITHMETIC, "numeric"),
    **dict.fromkeys(("and", "or", "not"), "boolean"),
}


class Signature(NamedTuple):
    plan: Plan
    # In the order in which the query first mentions them.
    types: dict[str, str]
    # The values of all other operands.
    fixed: Arguments


def signature_of(
    session: Session, query: syntax.Query, fixed: Mapping[str, Any], kinds: Mapping[str, str]
) -> Signature:
    free = query.parameters - fixed.keys()
    for node in query.types:
        if isinstance(node, syntax.Parameter) and node.name in free:
            reason = f"a type cannot be an argument; name it, or give :{node.name} a fixed value"
            raise QueryError(reason, query.text, node.at)
    stated = {name: _stated(name, word, free) for name, word in kinds.items()}
    preparer, shapes = Preparer(session), {name: shape for name, (shape, _) in stated.items()}

    def planned(guess: Kind) -> Plan:
        untyped = dict.fromkeys(free, Shape(guess, is_untyped=True, item_kinds=(guess,)))
        given = dict.fromkeys(free, "") | dict(fixed)
        return plan_in_sql("function", preparer.prepare(query, given, untyped | shapes))

    first = planned("string")
    for name, kind in _kinds_in_columns(session, first, free - stated.keys()).items():
        shapes[name] = Shape(kind, is_untyped=kind == "string", item_kinds=(kind,))
    plan, types = planned("string"), dict[str, str]()
    mentions = plan.query.mentions
    for operand, at in sorted(mentions.operands.items(), key=lambda mention: mention[1]):
        if _is_in(operand, free):
            own, name = _sql_type(operand, stated.get(operand.name)), operand.name
            if len(name.encode()) > MAX_NAME_BYTES:
                reason = f"an argument's name has at most {MAX_NAME_BYTES} bytes"
                raise QueryError(reason, query.text, at)
            if (other := types.setdefault(name, stated[name][1] if name in stated else own)) != own:
                reason = f":{name} is {other}, but here it must be {own}; an argument has one type"
                raise QueryError(reason, query.text, at)
    types |= {it.name: "bigint" for it in mentions.counts if _is_in(it, free)}
    others = replace(
        mentions,
        operands={it: at for it, at in mentions.operands.items() if not _is_in(it, free)},
        counts={it: at for it, at in mentions.counts.items() if not _is_in(it, free)},
    )
    return Signature(plan, types, unresolved(session, replace(plan.query, mentions=others), fixed))


def _is_in(operand: Operand, names: frozenset[str]) -> TypeGuard[Parameter]:
    return isinstance(operand, Parameter) and operand.name in names


def _stated(name: str, word: str, free: frozenset[str]) -> tuple[Shape, str]:
    if name not in free:
        hint = did_you_mean(str(name), free)
        raise DataError(f"the query has no parameter :{name} that is left without a value{hint}")
    if not isinstance(word, str) or (single := word.lower().removesuffix("[]")) not in _STATED:
        words = ", ".join([*(KINDS[kind].column for kind in VALUE_KINDS), "object", "id"])
        raise DataError(f"the kind of :{name} is one of {words}, with [] for a list; not {word!r}")
    (kind, sql_type), is_list = _STATED[single], word.endswith("[]")
    shape = Shape("pointer" if is_list else kind, is_list, item_kinds=(kind,))
    return shape, sql_type + "[]" * is_list


def _sql_type(operand: Parameter, stated: tuple[Shape, str] | None) -> str:
    own = KINDS[operand.kind].sql_type
    if operand.kind == "pointer" and not (stated and stated[1].startswith(own)):
        own = "text"
    return own + "[]" * operand.is_set


def _kinds_in_columns(session: Session, plan: Plan, names: frozenset[str]) -> dict[str, Kind]:
    """A column may hold anything, so a parameter there takes the kind of what it meets."""
    mentions, met = plan.query.mentions.operands, dict[Parameter, set[Kind]]()
    for parameter, kinds in _meetings(plan, keys.look_up(session, plan), names):
        met.setdefault(parameter, set()).update(kinds)
    found = {}
    for parameter, kinds in met.items():
        name = parameter.name
        decided = {it.kind for it in mentions if _is_in(it, frozenset([name]))} - {"string"}
        if len(possible := decided or kinds) != 1:
            reason = f"the query does not decide the kind of :{name}; state it, as in "
            reason += f'--kind {name}=number or kinds={{"{name}": "number"}}'
            raise QueryError(reason, plan.query.text, mentions[parameter])
        (found[name],) = possible
    return found


def _meetings(
    plan: Plan, known: keys.Keys, names: frozenset[str]
) -> Iterator[tuple[Parameter, set[Kind]]]:
    """Each of these parameters that is a condition or an operand, with the kinds that fit there."""
    shown = {slot: column for rows in plan.tables for slot, column in rows.clauses.bound}

    def kinds_of(node: clauses.Argument) -> Iterable[Kind]:
        if isinstance(node, clauses.Slot):
            return kinds_of(shown.get(node))
        if isinstance(node, clauses.Key):
            return known.kinds(node.key)
        if isinstance(node, clauses.Literal):
            return [] if _is_in(node.operand, names) else [node.operand.kind]
        if isinstance(node, clauses.Call) and node.function in ("min", "max", "coalesce"):
            return kinds_of(node.arguments[-1])
        return _GIVES.get(node.function, []) if isinstance(node, clauses.Call) else []

    places: list[tuple[Sequence[clauses.Argument], set[Kind]]] = []
    for own in (rows.clauses for rows in plan.tables):
        places.append(([own.where, own.having], {"boolean"}))
        for call in (node for node in own.nodes() if isinstance(node, clauses.Call)):
            if call.function in COMPARISONS:
                places.append((call.arguments, {k for it in call.arguments for k in kinds_of(it)}))
            elif call.function in _TAKES:
                places.append((call.arguments, {_TAKES[call.function]}))
    for nodes, kinds in places:
        operands = (it.operand for it in nodes if isinstance(it, clauses.Literal))
        yield from ((it, kinds) for it in operands if _is_in(it, names) and it.kind == "string")
