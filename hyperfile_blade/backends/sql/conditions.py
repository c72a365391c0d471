"""Conditions and links as SQL: what HIL's operators mean, and where triples come from."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol, cast

from hyperfile_blade.backends.sql.shortcuts import Priced
from hyperfile_blade.backends.sql.statement import Statement
from hyperfile_blade.hil import conditions
from hyperfile_blade.hil.checked import Links
from hyperfile_blade.hil.conditions import Binding, Check, Condition, Field, Match, Operand
from hyperfile_blade.hil.text_tests import WORD_SEARCHES
from hyperfile_blade.kinds import BUILT_IN_IDS, KINDS, Kind, TupleType
from hyperfile_blade.postgres.builder import both, either, select

# PostgreSQL's planning time grows steeply with the number of subqueries that it may reorder.
_MAX_JOINED_TESTS = 4


def compare(left: str, operator: str, right: str, language: str = "NULL") -> str:
    if operator in WORD_SEARCHES:
        return f"hyperfile.has_words({left}, {right}, {language}, {operator != 'matches'})"
    if operator == "in":
        return f"{left} = ANY({right})"
    if operator in ("~", "~*"):
        # The columns' own collation, "C", knows no letters beyond ASCII.
        return f'{left} COLLATE "default" {operator} {right}'
    return f"{left} {operator} {right}"


def comparable(match: Match, field: Field, operator: str, binding: Binding) -> list[Kind]:
    """The kinds in which a field can be compared with a variable."""
    shared = (kind for kind in match.kinds(field) if kind in binding.match.kinds(binding.field))
    return [kind for kind in shared if KINDS[kind].is_ordered or operator in ("=", "!=")]


@dataclass(frozen=True)
class TripleRow:
    """The aliases that hold one triple's key and data. A subclass may spell its columns anew."""

    key: str
    data: str

    def column(self, field: Field, kind: Kind) -> str:
        key, data = KINDS[kind].key_column, KINDS[kind].column
        return f"{self.key}.{key}" if field == "key" else f"{self.data}.{data}"

    def fingerprint(self, field: Field) -> str:
        return f"{self.key if field == 'key' else self.data}.fingerprint"

    def compared(self, field: Field, kind: Kind, operator: str, value: str) -> str:
        language = self.language() if field == "data" else "NULL"
        return compare(self.column(field, kind), operator, value, language)

    def language(self) -> str:
        return f"(SELECT language FROM hyperfile.text_languages WHERE key = {self.key}.key_string)"

    def against_value(
        self, statement: Statement, match: Match, field: Field, operator: str, operand: Operand
    ) -> str:
        """Like `compared`, in the form that the triples' indexes serve."""
        if operator not in ("=", "in") or operand.kind == "pointer":
            return self.compared(field, operand.kind, operator, statement.value(operand))
        same = compare(self.fingerprint(field), operator, statement.fingerprint(operand))
        # The string "5" and the number 5 share a fingerprint.
        return same if match.type else f"{same} AND {self.column(field, operand.kind)} IS NOT NULL"

    def against_variable(
        self, match: Match, field: Field, operator: str, binding: Binding, bound: "TripleRow"
    ) -> str:
        """`bound` is a triple that gave the variable a value."""
        return either(
            compare(self.column(field, kind), operator, bound.column(binding.field, kind))
            for kind in comparable(match, field, operator, binding)
        )


class _StoredRow(TripleRow):
    """A row of a table of triples, which need not be joined to its key."""

    def language(self) -> str:
        languages = "hyperfile.attribute_languages"
        return f"(SELECT language FROM {languages} WHERE attribute = {self.data}.attribute)"


@dataclass(frozen=True)
class Scan(TripleRow):
    """The triples that fit a match."""

    tables: str
    filters: tuple[str, ...]

    def select(self, columns: str, *more_filters: str, distinct: bool = False) -> str:
        return select(columns, [self.tables], [*more_filters, *self.filters], distinct=distinct)


def each_level(recursive_cte: str, step: str) -> str:
    """A recursive term whose step reads `level`, which unlike the CTE itself it may do anywhere."""
    return f"(WITH level AS (TABLE {recursive_cte})\n{step})"


def is_among(subject: str, objects: str) -> str:
    """The array hides the set's size, so that the test is hashed whatever the planner expects."""
    return f"({subject} IN (SELECT unnest(ARRAY(SELECT object FROM {objects} s)))) IS TRUE"


def for_each(scan: Scan, ids: str, columns: str, *filters: str) -> str:
    """A look-up for each id of an array. Given all at once, PostgreSQL may read the whole key."""
    own = scan.select(columns, f"{scan.data}.object = wanted", *filters)
    return f"SELECT own.* FROM unnest({ids}) wanted, LATERAL ({own} OFFSET 0) own"


def is_plain(links: Links) -> bool:
    """Whether an index on the links' near end is the only sensible way to find them."""
    match = links.match
    return (
        links.field == "data"
        and match.kinds("data") == ("pointer",)
        and not match.data
        and not match.bindings
    )


def _joined(condition: Condition, sql_of: Callable[[Match], str]) -> str:
    if isinstance(condition, Match):
        return sql_of(condition)
    parts = [f"({_joined(part, sql_of)})" for part in condition.parts]
    if isinstance(condition, conditions.All):
        return both(parts)
    return either(parts) if isinstance(condition, conditions.Some) else f"NOT {either(parts)}"


class SelectorShortcut(Priced, Protocol):
    """Both engines take these."""

    def listing(self, matcher: "Matcher") -> str:
        """A FROM item whose column `object` has every object that passes, once."""

    def holds(self, matcher: "Matcher", subject: str, plain: str, among: str | None) -> str:
        """Like the condition `plain`. `among` is a FROM item with all that `subject` will be."""

    def guard(self, matcher: "Matcher") -> str:
        """The condition under which the listing may be read, or "true"."""


def of_selectors(offered: Iterable[Priced]) -> tuple[SelectorShortcut, ...]:
    return tuple(cast(SelectorShortcut, it) for it in offered if isinstance(it.part, Match))


class Matcher:
    def __init__(
        self,
        statement: Statement,
        offered: Iterable[Priced] = (),
        *,
        always_probes: bool = False,
        tests_few: bool = False,
    ) -> None:
        self.statement = statement
        # For each `in N`, a FROM item with the set's objects.
        self.sets: dict[conditions.Within, str] = {}
        self.shortcuts = {it.part: it for it in of_selectors(offered)}
        self.fence = " OFFSET 0" if always_probes else ""
        # PostgreSQL takes every key for one of average size, and would hash all the titles of a
        # store to test five objects.
        self._test_fence = " OFFSET 0" if always_probes or tests_few else ""

    def scan(self, match: Match, *, with_keys: bool = False, whole: bool = False) -> Scan:
        """`with_keys` makes the key columns available, and `whole` every column."""
        kinds = match.kinds("data")
        relation = "all_triples"
        if not whole and (kinds == ("pointer",) or "pointer" not in kinds):
            relation = "pointers" if "pointer" in kinds else "value_triples"
        scan = self._scan(relation, match, with_keys=whole or with_keys)
        if match.link is None:
            return scan
        passes = _joined(match.link, partial(self._link_has, scan.data))
        return replace(scan, filters=(*scan.filters, passes))

    def _link_has(self, link: str, match: Match) -> str:
        """Whether the link in the row `link` has a triple of its own that fits."""
        own = self._scan("link_values", match, with_keys=False)
        ends = (("object", "object"), ("link", "attribute"), ("target", "target"))
        rows = own.select("", *(f"{own.data}.{mine} = {link}.{its}" for mine, its in ends))
        return f"EXISTS ({rows}{self.fence}) IS TRUE"

    def _scan(self, relation: str, match: Match, *, with_keys: bool) -> Scan:
        key, data = self.statement.alias("a"), self.statement.alias("t")
        tables = f"hyperfile.{relation} {data}"
        known = None if with_keys else self.statement.attributes.get((match.type, *match.key))
        if known is not None:
            own = self.data_filters(match, key, data, indexed=True)
            return Scan(key, data, tables, (f"{data}.attribute = {known}", *own))
        key_filters = self.key_filters(match, key, data, indexed=True)
        if with_keys or any(isinstance(check.against, frozenset) for check in match.key):
            tables += f" JOIN hyperfile.attributes {key} ON {key}.id = {data}.attribute"
        elif key_filters:
            is_one = match.type is not None and any(check.operator == "=" for check in match.key)
            attributes = f"SELECT id FROM hyperfile.attributes {key} WHERE {both(key_filters)}"
            key_filters = [f"{data}.attribute {'=' if is_one else 'IN'} ({attributes})"]
        filters = (*key_filters, *self.data_filters(match, key, data, indexed=True))
        return Scan(key, data, tables, filters)

    def key_filters(self, match: Match, key: str, data: str, *, indexed: bool) -> list[str]:
        filters = [] if match.type is None else [f"{key}.type = {self.type_id(match.type)}"]
        row = TripleRow(key, data)
        return filters + [self._check(check, match, "key", row, indexed) for check in match.key]

    def data_filters(self, match: Match, key: str, data: str, *, indexed: bool) -> list[str]:
        row = (_StoredRow if indexed else TripleRow)(key, data)
        return [self._check(check, match, "data", row, indexed) for check in match.data]

    def type_id(self, tuple_type: TupleType) -> str:
        if tuple_type in BUILT_IN_IDS:
            return str(BUILT_IN_IDS[tuple_type])
        name = self.statement.raw(tuple_type.name)
        return f"(SELECT id FROM hyperfile.tuple_types WHERE name = {name})"

    def holds(
        self, condition: Condition, subject: str, *, as_join: bool = False, among: str | None = None
    ) -> str:
        """Whether the object with the id `subject` meets the condition.

        The planner cannot know how many objects a search reaches, and a join planned for too few
        is quadratic. IS TRUE keeps a test a subquery, which is probed or hashed but always linear.
        `as_join` is for a subject that has an index of its own, and `among` is where it comes from.
        """
        if isinstance(condition, Match):
            scan = self.scan(condition)
            rows = scan.select("", f"{scan.data}.object = {subject}")
            if shortcut := self.shortcuts.get(condition):
                plain = f"EXISTS ({rows} OFFSET 0)"
                return shortcut.holds(self, subject, plain, None if self.fence else among)
            return f"EXISTS ({rows})" if as_join else f"EXISTS ({rows}{self._test_fence}) IS TRUE"
        if isinstance(condition, conditions.Within):
            return is_among(subject, self.sets[condition])
        if isinstance(condition, conditions.All):
            as_join = as_join and len(condition.parts) <= _MAX_JOINED_TESTS
            parts = condition.parts
            return both(self.holds(part, subject, as_join=as_join, among=among) for part in parts)
        some = either(f"({self.holds(part, subject, among=among)})" for part in condition.parts)
        return some if isinstance(condition, conditions.Some) else f"NOT {some}"

    def listing(self, condition: Condition) -> tuple[str, str, Condition] | None:
        """A shortcut's FROM item with all that may pass, its guard, and what is left to test."""
        if isinstance(condition, Match):
            it = self.shortcuts.get(condition)
            return (it.listing(self), it.guard(self), conditions.ALWAYS) if it else None
        if isinstance(condition, conditions.All):
            for part in filter(self._is_listed, condition.parts):
                item, guard, rest = self.listing(part) or ("", "", part)
                others = (other for other in condition.parts if other is not part)
                return item, guard, conditions.all_of([rest, *others])
        elif self._is_listed(condition):
            items, guards, rests = zip(
                *filter(None, map(self.listing, condition.parts)), strict=True
            )
            union = " UNION ".join(f"SELECT object FROM {item} s" for item in items)
            is_exact = set(rests) == {conditions.ALWAYS}
            return f"({union})", both(guards), conditions.ALWAYS if is_exact else condition
        return None

    def _is_listed(self, condition: Condition) -> bool:
        if isinstance(condition, Match):
            return condition in self.shortcuts
        listed = [self._is_listed(part) for part in condition.parts]
        if isinstance(condition, conditions.All):
            return any(listed)
        return isinstance(condition, conditions.Some) and bool(listed) and all(listed)

    def link_scan(self, match: Match, field: Field) -> tuple[Scan, str, str]:
        """The links that these triples make, with their source and target columns."""
        scan = self.scan(match, with_keys=field == "key")
        target = scan.column(field, "pointer")
        if match.kinds(field) != ("pointer",):
            scan = replace(scan, filters=(*scan.filters, f"{target} IS NOT NULL"))
        return scan, f"{scan.data}.object", target

    def follow(self, links: Links, objects: str, *, distinct: bool = False) -> str:
        """Where plain links lead from the objects of a query.

        One index scan for a sorted array is about twice as fast as a lookup for each object.
        """
        scan, source, target = self.link_scan(links.match, links.field)
        here, there = (target, source) if links.backward else (source, target)
        return scan.select(
            f"{there} AS object", f"{here} = ANY(ARRAY({objects}))", distinct=distinct
        )

    def _check(
        self, check: Check, match: Match, field: Field, row: TripleRow, indexed: bool
    ) -> str:
        against, operator = check.against, check.operator
        if isinstance(against, frozenset):
            bindings = conditions.in_order(against)
            return either(self._against_variable(match, field, operator, row, b) for b in bindings)
        if indexed:
            return row.against_value(self.statement, match, field, operator, against)
        return row.compared(field, against.kind, operator, self.statement.value(against))

    def _against_variable(
        self, match: Match, field: Field, operator: str, row: TripleRow, binding: Binding
    ) -> str:
        bound = self.scan(binding.match, with_keys=binding.field == "key")
        compared = row.against_variable(match, field, operator, binding, bound)
        owner = f"{row.data}.object"
        rows = bound.select(
            "", f"{bound.data}.object = {owner}", compared, self.holds(binding.guard, owner)
        )
        return f"EXISTS ({rows}{self.fence}) IS TRUE"
