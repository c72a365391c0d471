"""Why a query may find less than its author expects. Nothing is read until somebody asks."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from difflib import get_close_matches
from typing import Any, NamedTuple

from hyperfile_blade.errors import QueryError
from hyperfile_blade.hil import lint, syntax
from hyperfile_blade.kinds import apparent_kind
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.query.seams import Feature, KeySource
from hyperfile_blade.store import keys
from hyperfile_blade.store.tuple_types import types_for
from hyperfile_blade.values import Untyped, describe

_MOST_MISSING = 10
_MOST_LISTED = 8


class _Wanted(NamedTuple):
    key: str
    type: str | None
    owners: str

    def admits(self, known: keys.Key) -> bool:
        return self.type in (None, known.type) and self.owners in ("either", known.owners)


def warnings_of(
    session: Session,
    features: Sequence[Feature],
    query: syntax.Query,
    given: Mapping[str, Any],
    passed: Collection[str],
    is_empty: bool,
) -> list[str]:
    doubts = lint.doubts(query, passed)
    if uses := list(lint.key_uses(query)):
        with session.atomic():
            wanted = _wanted(session, uses, given)
            doubts += _unknown_keys(session, features, wanted, is_empty)
    placed = (QueryError(reason, query.text, at) for at, reason in sorted(set(doubts)))
    return [str(each).partition("\n")[0] for each in placed]


def _wanted(
    session: Session, uses: list[lint.KeyUse], given: Mapping[str, Any]
) -> dict[_Wanted, int]:
    """Each with the offset of its first use."""

    def name_of(node: syntax.Name | syntax.Parameter) -> str:
        return node.name if isinstance(node, syntax.Name) else given[node.name]

    types = types_for(session, [name_of(use.type) for use in uses if use.type])
    wanted: dict[_Wanted, int] = {}
    for key, type_node, owners in sorted(uses, key=lambda use: use.key.at):
        named = types.get(name_of(type_node)) if type_node else None
        if isinstance(key, syntax.Name) or (named and named.key != "string"):
            continue
        for text in _strings_in(key.value if isinstance(key, syntax.Constant) else given[key.name]):
            wanted.setdefault(_Wanted(text, named.name if named else None, owners), key.at)
    return wanted


def _strings_in(value: Any) -> Iterator[str]:
    """Text that was typed in may also stand for a list, or for a value of another kind."""
    for item in value if isinstance(value, list) else [value]:
        if isinstance(item, Untyped) and (item.startswith("[") or apparent_kind(item) != "string"):
            continue
        if isinstance(item, str):
            yield str(item)


def _unknown_keys(
    session: Session, features: Sequence[Feature], wanted: Mapping[_Wanted, int], is_empty: bool
) -> Iterator[lint.Doubt]:
    # A scan of every link is worth its time only to explain an empty result.
    known = keys.in_use(session, {each.key for each in wanted}, is_thorough=is_empty)
    missing = _without(list(wanted), known)
    for feature in features:
        asks = missing and isinstance(feature, KeySource)
        if asks and session.value(f"SELECT {feature.probe}"):
            assert isinstance(feature, KeySource)
            asked = [(each.type, each.key) for each in missing]
            known += [keys.Key(*pair, "objects") for pair in feature.keys(asked)]
            missing = _without(missing, known)
    for each in missing[:_MOST_MISSING]:
        hint = _hint(session, each, known)
        yield lint.Doubt(wanted[each], f"{_nothing(each)} has the key {describe(each.key)}{hint}")


def _without(wanted: list[_Wanted], known: list[keys.Key]) -> list[_Wanted]:
    by_key: dict[str, list[keys.Key]] = {}
    for each in known:
        by_key.setdefault(each.key, []).append(each)
    return [each for each in wanted if not any(map(each.admits, by_key.get(each.key, ())))]


def _nothing(wanted: _Wanted) -> str:
    if wanted.type == "Pointer":
        return "no link"
    triple = f"no {wanted.type} triple" if wanted.type else "no triple"
    return triple + " of a link" * (wanted.owners == "links")


def _hint(session: Session, wanted: _Wanted, known: list[keys.Key]) -> str:
    if other := next((each for each in sorted(known) if each.key == wanted.key), None):
        return f"; {other.type} triples of {other.owners} do"
    listed = keys.resembling(session, wanted.key, wanted.type)
    if len(listed) > _MOST_LISTED:
        listed = _nearest(wanted.key, listed, _MOST_LISTED, cutoff=0.3)
    others = [*known, *keys.in_use(session, listed, is_thorough=False)]
    choices = {each.key for each in others if wanted.admits(each)}
    if nearest := _nearest(wanted.key, choices, 1, cutoff=0.5):
        return f"; did you mean {describe(nearest[0])}?"
    nearest = _nearest(wanted.key, choices, 1, cutoff=0)
    return f"; the nearest is {describe(nearest[0])}" if nearest else ""


def _nearest(key: str, choices: Collection[str], count: int, cutoff: float) -> list[str]:
    folded = {choice.casefold(): choice for choice in sorted(choices)}
    return [folded[each] for each in get_close_matches(key.casefold()[:200], folded, count, cutoff)]
