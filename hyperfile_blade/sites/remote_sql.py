"""Selectors as SQL that postgres_fdw sends whole to a site.

It sends scans, inner joins and aggregates, but on PostgreSQL 15 no subquery. So a selector becomes
a few `Way`s of matching, each a flat join, and `and`, `or` and `not` are left to set operations.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count, product
from typing import Any

from hyperfile_blade.backends.sql.statement import SQL_TYPES
from hyperfile_blade.hil import conditions
from hyperfile_blade.hil.conditions import Binding, Check, Condition, Field, Match, Operand
from hyperfile_blade.store.triple_reader import DATA_COLUMNS, KEY_COLUMNS
from hyperfile_blade.values import Kind, fingerprint

# The alias of the matching triple.
TRIPLE = "t"
_ORDERED: tuple[Kind, ...] = ("string", "numeric", "date")
# `site_triples` has no words for a longer text, as a tsvector could not hold them.
_LONGEST_WITH_WORDS = 100_000


@dataclass(frozen=True)
class Way:
    """A triple matches if it joins the triples `aliases` and its object meets the guards."""

    # SQL with a `{}` for each value.
    filters: tuple[str, ...] = ()
    values: tuple[Any, ...] = ()
    aliases: tuple[str, ...] = ()
    guards: tuple[Condition, ...] = ()

    def __and__(self, other: "Way") -> "Way":
        return Way(
            self.filters + other.filters,
            self.values + other.values,
            self.aliases + other.aliases,
            self.guards + other.guards,
        )

    def select(self, columns: str, table: str) -> str:
        tables = ", ".join(f"{table} {alias}" for alias in (TRIPLE, *self.aliases))
        numbers = (f"${number}" for number in range(1, len(self.values) + 1))
        where = " AND ".join(self.filters).format(*numbers) or "true"
        return f"SELECT {columns} FROM {tables} WHERE {where}"


def where(sql: str, *values: Any) -> Way:
    return Way((sql,), values)


def column(field: Field, kind: Kind, alias: str = TRIPLE) -> str:
    return f"{alias}.{(KEY_COLUMNS if field == 'key' else DATA_COLUMNS)[kind]}"


class Shipper:
    def __init__(self, value_of: Callable[[Operand], Any]) -> None:
        self._value_of = value_of
        self._aliases = count(1)

    def ways(self, match: Match, alias: str = TRIPLE) -> list[Way]:
        choices = [[self._typed(match, alias)]]
        choices += [list(self._check(check, match, "key", alias)) for check in match.key]
        choices += [list(self._check(check, match, "data", alias)) for check in match.data]
        ways = []
        for way, *rest in product(*choices):
            for part in rest:
                way &= part
            ways.append(way)
        return ways

    def _typed(self, match: Match, alias: str) -> Way:
        if match.type is None:
            return Way()
        # The second filter lets the site skip the half of the triple table that cannot match.
        half = "target" if match.type.data == "pointer" else "data_fingerprint"
        sql = f"{alias}.folded_type = {{}}::text AND {alias}.{half} IS NOT NULL"
        return where(sql, match.type.name.lower())

    def _check(self, check: Check, match: Match, field: Field, alias: str) -> Iterator[Way]:
        against, operator = check.against, check.operator
        if isinstance(against, frozenset):
            for binding in conditions.in_order(against):
                yield from self._against_variable(operator, match, field, alias, binding)
            return
        own, value = column(field, against.kind, alias), self._value_of(against)
        if operator == "=" and against.kind != "pointer":
            same = f"{alias}.{field}_fingerprint = {{}}::bytea AND {own} IS NOT NULL"
            yield where(same, fingerprint(value))
        elif operator == "matches":
            yield where(f"{alias}.{field}_words @@ websearch_to_tsquery('english', {{}})", value)
            # Only these long texts travel, to be read here in pieces.
            is_long = f"octet_length({own}) > {_LONGEST_WITH_WORDS}"
            yield where(f"{is_long} AND hyperfile.text_matches({own}, {{}})", value)
        elif operator in ("~", "~*"):
            yield where(f"{alias}.{field}_text {operator} {{}}::text", value)
        else:
            yield where(f"{own} {operator} {{}}::{SQL_TYPES[against.kind]}", value)

    def _against_variable(
        self, operator: str, match: Match, field: Field, alias: str, binding: Binding
    ) -> Iterator[Way]:
        bound = f"b{next(self._aliases)}"
        compared = " OR ".join(
            f"{column(field, kind, alias)} {operator} {column(binding.field, kind, bound)}"
            for kind in match.kinds(field)
            if kind in binding.match.kinds(binding.field)
            and (kind in _ORDERED or operator in ("=", "!="))
        )
        if compared:
            filters = f"{bound}.object = {alias}.object", f"({compared})"
            joined = Way(filters, aliases=(bound,), guards=(binding.guard,))
            yield from (joined & way for way in self.ways(binding.match, bound))
