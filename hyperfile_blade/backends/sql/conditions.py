"""Conditions and links as SQL. This is the one place that says where triples come from."""

from collections.abc import Iterable
from typing import NamedTuple

from hyperfile_blade.backends.sql.statement import Statement
from hyperfile_blade.hil import conditions
from hyperfile_blade.hil.checked import Links
from hyperfile_blade.hil.conditions import Binding, Check, Condition, Field, Match, Operand
from hyperfile_blade.store.triple_reader import DATA_COLUMNS, KEY_COLUMNS
from hyperfile_blade.values import BUILT_IN_TYPES, Kind, TupleType

# The first migration numbers the built-in types in this order.
_BUILT_IN_IDS = {tuple_type: number for number, tuple_type in enumerate(BUILT_IN_TYPES, 1)}
_ORDERED: tuple[Kind, ...] = ("string", "numeric", "date")
# PostgreSQL's planning time grows steeply with the number of subqueries that it may reorder.
_MAX_JOINED_TESTS = 4


class Scan(NamedTuple):
    """The triples that fit a match: a FROM list, its filters, and the aliases of its columns."""

    tables: str
    filters: tuple[str, ...]
    key: str
    data: str

    def column(self, field: Field, kind: Kind) -> str:
        return _column(self.key, self.data, field, kind)

    def select(self, columns: str, *more_filters: str) -> str:
        selected = f"SELECT {columns}".rstrip()
        return f"{selected} FROM {self.tables} WHERE {both([*more_filters, *self.filters])}"


def both(filters: Iterable[str]) -> str:
    return " AND ".join(text for text in filters if text != "true") or "true"


def either(filters: Iterable[str]) -> str:
    listed = list(filters)
    return listed[0] if len(listed) == 1 else f"({' OR '.join(listed) or 'false'})"


def each_level(recursive_cte: str, step: str) -> str:
    """A recursive term whose step reads `level`, which unlike the CTE itself it may do anywhere."""
    return f"(WITH level AS (TABLE {recursive_cte})\n{step})"


def is_plain(links: Links) -> bool:
    """Whether an index on the links' near end is the only sensible way to find them."""
    match = links.match
    return (
        links.field == "data"
        and match.kinds("data") == ("pointer",)
        and not match.data
        and not match.bindings
    )


def _column(key: str, data: str, field: Field, kind: Kind) -> str:
    return f"{key}.{KEY_COLUMNS[kind]}" if field == "key" else f"{data}.{DATA_COLUMNS[kind]}"


class Matcher:
    def __init__(self, statement: Statement, *, always_probes: bool = False) -> None:
        self.statement = statement
        self._fence = " OFFSET 0" if always_probes else ""

    def scan(self, match: Match, *, with_keys: bool = False, whole: bool = False) -> Scan:
        """`with_keys` makes the key columns available, and `whole` every column."""
        kinds = match.kinds("data")
        relation = "all_triples"
        if not whole and (kinds == ("pointer",) or "pointer" not in kinds):
            relation = "pointers" if "pointer" in kinds else "value_triples"
        key, data = self.statement.alias("a"), self.statement.alias("t")
        tables = f"hyperfile.{relation} {data}"
        key_filters = self.key_filters(match, key, data, indexed=True)
        if whole or with_keys or any(isinstance(check.against, frozenset) for check in match.key):
            tables += f" JOIN hyperfile.attributes {key} ON {key}.id = {data}.attribute"
        elif key_filters:
            is_one = match.type is not None and any(check.operator == "=" for check in match.key)
            attributes = f"SELECT id FROM hyperfile.attributes {key} WHERE {both(key_filters)}"
            key_filters = [f"{data}.attribute {'=' if is_one else 'IN'} ({attributes})"]
        filters = (*key_filters, *self.data_filters(match, key, data, indexed=True))
        return Scan(tables, filters, key, data)

    def key_filters(self, match: Match, key: str, data: str, *, indexed: bool) -> list[str]:
        filters = [] if match.type is None else [f"{key}.type = {self.type_id(match.type)}"]
        return filters + [self._check(c, match, "key", key, data, indexed) for c in match.key]

    def data_filters(self, match: Match, key: str, data: str, *, indexed: bool) -> list[str]:
        return [self._check(check, match, "data", key, data, indexed) for check in match.data]

    def type_id(self, tuple_type: TupleType) -> str:
        if tuple_type in _BUILT_IN_IDS:
            return str(_BUILT_IN_IDS[tuple_type])
        name = self.statement.raw(tuple_type.name)
        return f"(SELECT id FROM hyperfile.tuple_types WHERE name = {name})"

    def holds(self, condition: Condition, subject: str, *, as_join: bool = False) -> str:
        """Whether the object with the id `subject` meets the condition.

        The planner cannot know how many objects a search reaches, and a join planned for too few
        is quadratic. IS TRUE keeps a test a subquery, which is probed or hashed but always linear.
        `as_join` is for a subject that has an index of its own.
        """
        if isinstance(condition, Match):
            scan = self.scan(condition)
            rows = scan.select("", f"{scan.data}.object = {subject}")
            return f"EXISTS ({rows})" if as_join else f"EXISTS ({rows}{self._fence}) IS TRUE"
        if isinstance(condition, conditions.All):
            as_join = as_join and len(condition.parts) <= _MAX_JOINED_TESTS
            return both(self.holds(part, subject, as_join=as_join) for part in condition.parts)
        some = either(f"({self.holds(part, subject)})" for part in condition.parts)
        return some if isinstance(condition, conditions.Some) else f"NOT {some}"

    def link_scan(self, match: Match, field: Field) -> tuple[Scan, str, str]:
        """The links that these triples make, with their source and target columns."""
        scan = self.scan(match, with_keys=field == "key")
        target = scan.column(field, "pointer")
        if match.kinds(field) != ("pointer",):
            scan = scan._replace(filters=(*scan.filters, f"{target} IS NOT NULL"))
        return scan, f"{scan.data}.object", target

    def follow(self, links: Links, objects: str) -> str:
        """Where plain links lead from the objects of a query, with duplicates.

        One index scan for a sorted array is about twice as fast as a lookup for each object.
        """
        scan, source, target = self.link_scan(links.match, links.field)
        here, there = (target, source) if links.backward else (source, target)
        return scan.select(f"{there} AS object", f"{here} = ANY(ARRAY({objects}))")

    def _check(
        self, check: Check, match: Match, field: Field, key: str, data: str, indexed: bool
    ) -> str:
        against, operator = check.against, check.operator
        if isinstance(against, frozenset):
            return either(
                self._against_variable(check, match, field, key, data, binding)
                for binding in conditions.in_order(against)
            )
        column = _column(key, data, field, against.kind)
        if operator == "=" and indexed and against.kind != "pointer":
            return self._by_fingerprint(against, column, key if field == "key" else data, match)
        value = self.statement.value(against)
        if operator == "matches":
            return f"hyperfile.text_matches({column}, {value})"
        if operator in ("~", "~*"):
            # The column's own collation, "C", knows no letters beyond ASCII.
            return f'{column} COLLATE "default" {operator} {value}'
        return f"{column} {operator} {value}"

    def _by_fingerprint(self, operand: Operand, column: str, alias: str, match: Match) -> str:
        same = f"{alias}.fingerprint = {self.statement.fingerprint(operand)}"
        # The string "5" and the number 5 share a fingerprint.
        return same if match.type else f"{same} AND {column} IS NOT NULL"

    def _against_variable(
        self, check: Check, match: Match, field: Field, key: str, data: str, binding: Binding
    ) -> str:
        kinds = [
            kind
            for kind in match.kinds(field)
            if kind in binding.match.kinds(binding.field)
            and (kind in _ORDERED or check.operator in ("=", "!="))
        ]
        bound = self.scan(binding.match, with_keys=binding.field == "key")
        compared = either(
            f"{_column(key, data, field, kind)} {check.operator} "
            f"{bound.column(binding.field, kind)}"
            for kind in kinds
        )
        owner = f"{data}.object"
        rows = bound.select(
            "", f"{bound.data}.object = {owner}", compared, self.holds(binding.guard, owner)
        )
        return f"EXISTS ({rows}{self._fence}) IS TRUE"
