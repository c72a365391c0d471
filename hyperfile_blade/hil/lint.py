"""What a valid query probably does not mean, as far as its text tells."""

import re
from collections.abc import Container, Iterator, Sequence
from dataclasses import fields, is_dataclass
from typing import Literal, NamedTuple, TypeVar

from hyperfile_blade.hil import syntax

Owners = Literal["objects", "links", "either"]
_Node = TypeVar("_Node")
_POINTER = syntax.Name("Pointer", 0)
# Which of a function's arguments is a key.
_KEY_ARGUMENTS = {
    "link": 1,
    "cost": 1,
    "path": 1,
    "pagerank": 0,
    "component": 0,
    "strong_component": 0,
}
# Not after the `?` of a group or the `[` of a character class.
_PARAMETER = re.compile(r"(?<![?\[\\:]):([^\W\d]\w*)")
_PADDING = re.compile(r"(?:\.\*|[\^$]|\\[mMy])*")


class Doubt(NamedTuple):
    at: int
    reason: str


class KeyUse(NamedTuple):
    key: syntax.Value
    # None for any type.
    type: syntax.Name | syntax.Parameter | None
    owners: Owners = "objects"


def doubts(query: syntax.Query, passed: Container[str]) -> list[Doubt]:
    """`passed` has the names of the caller's parameters, whether or not the query uses them."""
    return [*_lost_retrievals(query), *_regexes_like_parameters(query, passed)]


def key_uses(query: syntax.Query) -> Iterator[KeyUse]:
    """The keys that it follows or reads by name."""
    for follow in _all(syntax.FollowKey, query):
        yield from (KeyUse(key, _POINTER) for key in _named(follow.key))
        yield from (use._replace(owners="links") for use in _read_by(follow.test))
    for keep in _all(syntax.Keep, query):
        yield from _read_by(keep.test)
    # A basic filter may also read triples that the query itself makes.
    basic = [use for each in _all(syntax.BasicFilter, query) for use in _read_by(each.test)]
    if basic and not _has_lone_triple(query):
        yield from (use for use in basic if getattr(use.key, "value", None) != "member")
    for read in _all(syntax.Key, query):
        owners: Owners = "objects" if read.of is None else "either"
        if isinstance(read.of, syntax.Call) and read.of.function == "link":
            owners = "links"
        yield KeyUse(syntax.Constant(read.key, read.at), None, owners)
    for call in _all(syntax.Call, query):
        place = _KEY_ARGUMENTS.get(call.function, len(call.arguments))
        for key in call.arguments[place : place + 1]:
            if isinstance(key, syntax.Constant | syntax.Parameter):
                is_weight = call.function in ("cost", "path")
                yield KeyUse(key, None, "links") if is_weight else KeyUse(key, _POINTER)


def _has_lone_triple(query: syntax.Query) -> bool:
    filters = (each.filters for each in _all(syntax.Filtered, query))
    return not set(_all(syntax.Selector, query)) <= set(_all(syntax.Selector, tuple(filters)))


def _all(wanted: type[_Node], root: object) -> Iterator[_Node]:
    """The nodes of one class in a syntax tree."""
    pending = [root]
    while pending:
        node = pending.pop()
        if isinstance(node, wanted):
            yield node
        if isinstance(node, tuple):
            pending += node
        elif is_dataclass(node):
            pending += (getattr(node, field.name) for field in fields(node))


def _read_by(test: syntax.Test | None) -> Iterator[KeyUse]:
    for selector in _all(syntax.Selector, test):
        named_type = None if isinstance(selector.type, syntax.Pattern) else selector.type
        yield from (KeyUse(key, named_type) for key in _named(selector.key))


def _named(pattern: syntax.Pattern) -> Iterator[syntax.Value]:
    for operator, against in pattern.checks:
        if isinstance(against, syntax.Choices):
            yield from against.values if isinstance(against.values, tuple) else [against.values]
        elif operator == "=" and not isinstance(against, syntax.Variable):
            yield against


def _regexes_like_parameters(query: syntax.Query, passed: Container[str]) -> Iterator[Doubt]:
    for pattern in _all(syntax.Pattern, query):
        for operator, against in pattern.checks:
            if operator not in ("~", "~*") or not isinstance(against, syntax.Constant):
                continue
            regex = str(against.value)
            for found in _PARAMETER.finditer(regex):
                rest = regex[: found.start()] + regex[found.end() :]
                if found[1] in passed or _PADDING.fullmatch(rest):
                    yield Doubt(
                        against.at,
                        f"this regular expression looks for the text {found[0]!r}, not for a "
                        f"parameter; to pass one in, write ~ {found[0]}",
                    )


def _lost_retrievals(query: syntax.Query) -> Iterator[Doubt]:
    for filtered in _all(syntax.Filtered, query):
        flow = _Flow()
        for at, name in flow.after(filtered) ^ flow.seen:
            yield Doubt(
                at,
                f"->{name} is lost at a later follow, since ^ leaves an object's values behind; "
                "put it after the last follow, or write ^^ to keep the object too",
            )


_Held = frozenset[tuple[int, str]]


class _Flow:
    """Traces which retrievals, each an offset and a name, can last to the end by some way."""

    def __init__(self) -> None:
        self.seen: _Held = frozenset()

    def after(self, expression: syntax.Column) -> _Held:
        if isinstance(expression, syntax.Selected):
            return self.after(expression.source)
        if isinstance(expression, syntax.Filtered):
            return self._through(expression.filters, self.after(expression.source))
        if isinstance(expression, syntax.Combined):
            rest = (self.after(part) for _, part in expression.rest)
            return self.after(expression.first).union(*rest)
        return frozenset()

    def _through(self, steps: Sequence[syntax.BasicFilter | syntax.Step], held: _Held) -> _Held:
        for step in steps:
            if isinstance(step, syntax.Keep):
                patterns = _all(syntax.Pattern, step.test)
                held |= {(each.at, each.retrieves) for each in patterns if each.retrieves}
                self.seen |= held
            elif isinstance(step, syntax.Branches):
                held = frozenset().union(*(self._through(way, held) for way in step.branches))
            elif isinstance(step, syntax.Repeat):
                after = self._through(step.steps, held)
                held = after if step.least else after | held
            elif not isinstance(step, syntax.BasicFilter) and not step.extends:
                held = frozenset()
        return held
