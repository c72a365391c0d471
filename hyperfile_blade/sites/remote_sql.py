"""Selectors as SQL that postgres_fdw sends whole to a site.

It sends scans, inner joins and aggregates, but on PostgreSQL 15 no subquery. So a selector becomes
a few `Way`s of matching, each a flat join, and `and`, `or` and `not` are left to set operations.
"""

from collections.abc import Callable, Iterator
from functools import partial, reduce
from itertools import product
from typing import Any, NamedTuple

from hyperfile_blade.backends.arguments import Arguments
from hyperfile_blade.backends.sql.comparisons import TripleRow, comparable
from hyperfile_blade.backends.sql.statement import Statement
from hyperfile_blade.hil.conditions import Check, Condition, Field, Match, Operand, in_order
from hyperfile_blade.postgres.arrays import Ids, array_text
from hyperfile_blade.postgres.builder import Builder, select
from hyperfile_blade.values import Kind

# `site_triples` has no words for a longer text, as a tsvector could not hold them.
_LONGEST_WITH_WORDS = 100_000


class _SiteRow(TripleRow):
    """A row of `site_triples`, which has a column for whatever postgres_fdw would not send."""

    def fingerprint(self, field: Field) -> str:
        return f"{self.data}.{field}_fingerprint"

    def compared(self, field: Field, kind: Kind, operator: str, value: str) -> str:
        if operator == "matches":
            return f"{self.data}.{field}_words @@ websearch_to_tsquery('english', {value})"
        if operator in ("~", "~*"):
            return f"{self.data}.{field}_text {operator} {value}"
        return super().compared(field, kind, operator, value)


# The matching triple.
TRIPLE = _SiteRow("t", "t")


class Way(NamedTuple):
    """A triple matches if it joins the triples `aliases` and its object meets the guards."""

    filters: tuple[Callable[[Statement], str], ...] = ()
    arguments: tuple[tuple[Operand, Any], ...] = ()
    aliases: tuple[str, ...] = ()
    guards: tuple[Condition, ...] = ()

    def __and__(self, other: "Way") -> "Way":
        return Way._make(own + more for own, more in zip(self, other, strict=True))

    def select(self, columns: str, table: str) -> tuple[Any, ...]:
        """A statement and then its values."""
        statement = Statement()
        tables = (f"{table} {alias}" for alias in (TRIPLE.data, *self.aliases))
        sql = select(columns, tables, (test(statement) for test in self.filters))
        return sql, *statement.finish(sql).values(Arguments(self.arguments))


def where(sql: str) -> Way:
    return Way((lambda _: sql,))


def among(column: str, ids: Ids) -> Way:
    return Way((lambda s: f"{column} = ANY({s.raw(array_text(ids), 'bigint[]')})",))


class Shipper(Builder):
    def __init__(self, value_of: Callable[[Operand], Any]) -> None:
        super().__init__()
        self._value_of = value_of

    def ways(self, match: Match, row: TripleRow = TRIPLE) -> list[Way]:
        choices = [self._check(check, match, "key", row) for check in match.key]
        choices += [self._check(check, match, "data", row) for check in match.data]
        return [reduce(Way.__and__, parts, _typed(match, row)) for parts in product(*choices)]

    def _check(self, check: Check, match: Match, field: Field, row: TripleRow) -> Iterator[Way]:
        against, operator = check.against, check.operator
        if isinstance(against, frozenset):
            for binding in in_order(against):
                if comparable(match, field, operator, binding):
                    alias = self.alias("b")
                    bound = _SiteRow(alias, alias)
                    joined = where(f"{alias}.object = {row.data}.object")
                    joined &= where(row.against_variable(match, field, operator, binding, bound))
                    joined &= Way(aliases=(alias,), guards=(binding.guard,))
                    yield from (joined & way for way in self.ways(binding.match, bound))
            return
        given = ((against, self._value_of(against)),)

        def test(spelling: TripleRow, statement: Statement) -> str:
            return spelling.against_value(statement, match, field, operator, against)

        yield Way((partial(test, row),), given)
        if operator == "matches":
            # Only these long texts travel, to be read here in pieces.
            is_long = where(f"octet_length({row.column(field, 'string')}) > {_LONGEST_WITH_WORDS}")
            yield is_long & Way((partial(test, TripleRow(row.key, row.data)),), given)


def _typed(match: Match, row: TripleRow) -> Way:
    if match.type is None:
        return Way()
    # The second filter lets the site skip the half of the triple table that cannot match.
    half = "target" if match.type.data == "pointer" else "data_fingerprint"
    name, alias = match.type.name.lower(), row.data
    return Way((lambda s: f"{alias}.folded_type = {s.raw(name)} AND {alias}.{half} IS NOT NULL",))
