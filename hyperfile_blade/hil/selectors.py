"""Checks selectors and values: types, kinds, parameters and variables."""

from collections.abc import Mapping
from itertools import product
from typing import NamedTuple

from hyperfile_blade.errors import NotFoundError, QueryError, did_you_mean
from hyperfile_blade.hil import checked, syntax
from hyperfile_blade.hil.conditions import (
    POINTER,
    Check,
    Constant,
    Field,
    Match,
    Named,
    OneOf,
    Operand,
    Parameter,
)
from hyperfile_blade.hil.text_tests import PATTERN_SEARCHES, WORD_SEARCHES
from hyperfile_blade.kinds import GROUPS, KINDS, Kind, TupleType, TypeTable, kind_of

_ORDERINGS = ("<", "<=", ">", ">=")
_SEARCHES = PATTERN_SEARCHES + WORD_SEARCHES


class Shape(NamedTuple):
    """All that checking needs to know of a parameter, so that one plan serves many values."""

    kind: Kind
    is_set: bool = False
    is_untyped: bool = False
    type_name: str | None = None  # Only for a parameter that stands for a type.
    item_kinds: tuple[Kind, ...] = ()  # Only for a list.


class SelectorChecker:
    def __init__(self, text: str, types: TypeTable, shapes: Mapping[str, Shape]) -> None:
        self.mentions = checked.Mentions()
        self._text = text
        self._types = types
        self._shapes = shapes
        self._bound: set[str] = set()
        self._read: list[syntax.Variable] = []

    def error(self, reason: str, at: int) -> QueryError:
        return QueryError(reason, self._text, at)

    def selector(self, node: syntax.Selector) -> checked.Selector | checked.Or:
        """A list that mixes kinds makes a selector for each, since a match reads one column."""
        tuple_type = None if isinstance(node.type, syntax.Pattern) else self.type(node.type)
        patterns: dict[Field, syntax.Pattern] = {"key": node.key, "data": node.data}
        if isinstance(node.type, syntax.Pattern):
            patterns["type"] = node.type
        reads = [
            checked.Read(field, operator, self.read(against))
            for field, pattern in patterns.items()
            for operator, against in pattern.checks
            if isinstance(against, syntax.Variable)
        ]
        binds = [
            (field, variable)
            for field, pattern in patterns.items()
            if (variable := self._bind(pattern))
        ]
        keys = self._ways(node.key, tuple_type, "key")
        data = self._ways(node.data, tuple_type, "data")
        each = [
            checked.Selector(Match(tuple_type, *checks), tuple(reads), tuple(binds))
            for checks in product(keys, data)
        ]
        return each[0] if len(each) == 1 else checked.Or(tuple(each))

    def of_link(self, node: syntax.Selector) -> list[Match]:
        """A selector for a link's own triples, which passes if one of these matches does."""
        for pattern in (node.type, node.key, node.data):
            if isinstance(pattern, syntax.Pattern) and (
                pattern.binds
                or pattern.retrieves
                or any(isinstance(against, syntax.Variable) for _, against in pattern.checks)
            ):
                raise self.error(
                    "a test after 'with' has no variables and retrieves nothing; write ? for any "
                    'value, or read the link\'s values in a clause, as link(it, "key", ?).name',
                    pattern.at,
                )
        matches = [each.match for each in checked.selectors_in(self.selector(node))]
        if any(match.kinds("data") == ("pointer",) for match in matches):
            reason = "a link's own triples hold no pointers; to test where it leads, put '|' first"
            raise self.error(reason, node.type.at)
        return matches

    def link_key(self, pattern: syntax.Pattern) -> tuple[Check, ...]:
        return self._ways(pattern, POINTER, "key", "a link's key")[0]

    def type(self, node: syntax.Name | syntax.Parameter) -> TupleType:
        name = node.name if isinstance(node, syntax.Name) else self.shape(node).type_name
        if name is None:
            raise self.error(f"the parameter :{node.name} must be the name of a type", node.at)
        try:
            return self._types.require(name)
        except NotFoundError as error:
            raise self.error(str(error), node.at) from None

    def operand(self, node: syntax.Value, wanted: Kind | None, place: str) -> Operand:
        """The value, which must have the wanted kind if there is one. `place` is for messages."""
        operand: Operand
        if isinstance(node, syntax.Constant):
            operand = Constant(node.value, kind_of(node.value))
        elif isinstance(node, syntax.Name):
            operand = Named(node.name)
        else:
            operand = self._parameter(node, wanted)
        if wanted is not None and operand.kind != wanted:
            hint = (
                '; name one as @"name"' if (wanted, operand.kind) == ("pointer", "string") else ""
            )
            raise self.error(
                f"{place} is {KINDS[wanted].noun}, not {KINDS[operand.kind].noun}{hint}", node.at
            )
        return self._mention(operand, node.at)

    def objects(self, node: syntax.Name | syntax.Parameter) -> Operand:
        """One object or, through a parameter, any number of them."""
        if isinstance(node, syntax.Parameter) and self.shape(node).is_set:
            return self._mention(Parameter(node.name, "pointer", is_set=True), node.at)
        return self.operand(node, "pointer", "what stands here")

    def shape(self, node: syntax.Parameter) -> Shape:
        if node.name not in self._shapes:
            raise self.error(f"no value was given for the parameter :{node.name}", node.at)
        return self._shapes[node.name]

    def read(self, variable: syntax.Variable) -> str:
        self._read.append(variable)
        return variable.name

    def require_bound_variables(self) -> None:
        for variable in self._read:
            if variable.name not in self._bound:
                hint = did_you_mean(variable.name, self._bound) or (
                    f'; bind it with ?{variable.name}, or write "{variable.name}" for the text'
                )
                raise self.error(f"the variable {variable.name} is never bound{hint}", variable.at)

    def _mention(self, operand: Operand, at: int) -> Operand:
        if not isinstance(operand, Constant):
            self.mentions.operands.setdefault(operand, at)
        return operand

    def _parameter(self, node: syntax.Parameter, wanted: Kind | None) -> Parameter:
        shape = self.shape(node)
        if shape.is_set:
            reason = f"the parameter :{node.name} must be one value, not many"
            raise self.error(f"{reason}; for any of them, write in :{node.name}", node.at)
        names_an_object = (shape.kind, wanted) == ("string", "pointer")
        if wanted is not None and (shape.is_untyped or names_an_object):
            return Parameter(node.name, wanted)
        return Parameter(node.name, shape.kind)

    def _bind(self, pattern: syntax.Pattern) -> str | None:
        if pattern.retrieves:
            self.mentions.retrieved.setdefault(pattern.retrieves, pattern.at)
            return checked.RETRIEVED + pattern.retrieves
        if pattern.binds:
            self._bound.add(pattern.binds)
        return pattern.binds

    def _ways(
        self, pattern: syntax.Pattern, tuple_type: TupleType | None, field: Field, place: str = ""
    ) -> list[tuple[Check, ...]]:
        """The sets of checks, one of which a field must pass."""
        wanted = None if tuple_type is None else Match(tuple_type).kinds(field)[0]
        if not place:
            place = (
                f"the {field} of a {tuple_type.name} triple" if tuple_type else "the range's start"
            )
        checks = []
        for operator, against in pattern.checks:
            if isinstance(against, syntax.Variable):
                continue
            if isinstance(against, syntax.Choices):
                return [(Check("in", each),) for each in self._lists(against, wanted, place)]
            if operator in _SEARCHES:
                checks.append(self._search(operator, against, wanted, place))
                continue
            operand = self.operand(against, wanted or self._stays_text(against), place)
            wanted = operand.kind
            if operator in _ORDERINGS and not KINDS[wanted].is_ordered:
                noun = KINDS[wanted].noun
                raise self.error(f"{noun} has no order; only != compares it", pattern.at)
            checks.append(Check(operator, operand))
        return [tuple(checks)]

    def _stays_text(self, node: syntax.Value) -> Kind | None:
        """Under the type `?`, typed text has always been a string unless it is a number or date."""
        shape = self.shape(node) if isinstance(node, syntax.Parameter) else None
        return "string" if shape and shape.is_untyped and shape.kind in GROUPS["later"] else None

    def _lists(self, choices: syntax.Choices, wanted: Kind | None, place: str) -> list[OneOf]:
        node, by_kind = choices.values, dict[Kind, list[Operand]]()
        if isinstance(node, syntax.Parameter):
            shape = self.shape(node)
            for kind in [wanted] if wanted else shape.item_kinds:
                many = Parameter(node.name, kind, is_set=True, is_part=wanted is None)
                by_kind[kind] = [self._mention(many, node.at)]
        else:
            for operand in (self.operand(value, wanted, place) for value in node):
                by_kind.setdefault(operand.kind, []).append(operand)
        lists = [OneOf(tuple(items), kind) for kind, items in by_kind.items()]
        return lists or [OneOf((), wanted or "string")]

    def _search(
        self, operator: syntax.Operator, against: syntax.Value, wanted: Kind | None, place: str
    ) -> Check:
        if wanted not in (None, "string"):
            raise self.error(
                f"{place} is {KINDS[wanted].noun}; only strings are searched", against.at
            )
        if operator in PATTERN_SEARCHES and isinstance(against, syntax.Constant):
            self.mentions.regexes.setdefault(str(against.value), against.at)
        elif operator == "~" and isinstance(against, syntax.Parameter):
            self.mentions.given_regexes.setdefault(against.name, against.at)
        return Check(operator, self.operand(against, "string", "what is searched for"))
