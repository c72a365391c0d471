"""Selectors as SQL that postgres_fdw sends whole to a site.

It sends scans, inner joins and aggregates, but on PostgreSQL 15 no subquery. So a selector becomes
a few `Way`s of matching, each a flat join, and `and`, `or` and `not` are left to set operations.
"""

from collections.abc import Callable, Iterator
from functools import reduce
from itertools import product
from typing import Any, NamedTuple

from hyperfile_blade.backends.arguments import Arguments
from hyperfile_blade.backends.sql.conditions import Matcher, TripleRow, comparable, compare
from hyperfile_blade.backends.sql.statement import Statement
from hyperfile_blade.hil.conditions import Check, Condition, Field, Match, Operand, in_order
from hyperfile_blade.hil.text_tests import WORD_SEARCHES
from hyperfile_blade.kinds import Kind
from hyperfile_blade.postgres.arrays import Ids, array_text
from hyperfile_blade.postgres.builder import Builder, select

# `site_triples` has no words for a longer text, as a tsvector could not hold them.
_LONGEST_WITH_WORDS = 100_000
# Where a key's strings are not in English, `key_words` has a word that names their language.
_HAS_LANGUAGE = "'''language '':*'::tsquery"
_LANGUAGE = "(SELECT substr(lexeme, 10) FROM unnest({}) WHERE starts_with(lexeme, 'language '))"


class _SiteRow(TripleRow):
    """A row of `site_triples`, which has a column for whatever postgres_fdw would not send."""

    def fingerprint(self, field: Field) -> str:
        return f"{self.data}.{field}_fingerprint"

    def compared(self, field: Field, kind: Kind, operator: str, value: str) -> str:
        if operator in WORD_SEARCHES:
            wanted = f"(SELECT hyperfile.words_query({value}, 'english', {operator != 'matches'}))"
            found, key = f"{self.data}.{field}_words @@ {wanted}", f"{self.data}.key_words"
            in_english = f"({key} IS NULL OR NOT {key} @@ {_HAS_LANGUAGE})"
            return found if field == "key" else f"{in_english} AND {found}"
        if operator in ("~", "~*"):
            return f"{self.data}.{field}_text {operator} {value}"
        return super().compared(field, kind, operator, value)


# The matching triple.
TRIPLE = _SiteRow("t", "t")


class Way(NamedTuple):
    """A triple matches if it joins the triples `aliases` and its object meets the guards."""

    filters: tuple[Callable[[Statement], str], ...] = ()
    aliases: tuple[str, ...] = ()
    guards: tuple[Condition, ...] = ()

    def __and__(self, other: "Way") -> "Way":
        return Way._make(own + more for own, more in zip(self, other, strict=True))

    def select(
        self, columns: str, table: str, value_of: Callable[[Operand], Any]
    ) -> tuple[Any, ...]:
        """A statement and then its values."""
        statement = Statement()
        tables = (f"{table} {alias}" for alias in (TRIPLE.data, *self.aliases))
        sql = select(columns, tables, (test(statement) for test in self.filters))
        operands = {operand for form, operand in statement.values if form != "raw"}
        return sql, *statement.finish(sql).values(Arguments({o: value_of(o) for o in operands}))


def where(sql: str) -> Way:
    return Way((lambda _: sql,))


def among(column: str, ids: Ids) -> Way:
    return Way((lambda s: f"{column} = ANY({s.raw(array_text(ids), 'bigint[]')})",))


def passing_link(match: Match) -> Way:
    """For this database alone, since it takes a subquery."""

    def test(statement: Statement) -> str:
        scan = Matcher(statement).scan(match)
        ends = (f"{scan.data}.{end} = {TRIPLE.data}.{end}" for end in ("object", "target"))
        return f"EXISTS ({scan.select('', *ends)})"

    return Way((test,))


def ways(match: Match, row: TripleRow, builder: Builder) -> list[Way]:
    choices = [_check(check, match, "key", row, builder) for check in match.key]
    choices += [_check(check, match, "data", row, builder) for check in match.data]
    return [reduce(Way.__and__, parts, _typed(match, row)) for parts in product(*choices)]


def _check(
    check: Check, match: Match, field: Field, row: TripleRow, builder: Builder
) -> Iterator[Way]:
    against, operator = check.against, check.operator
    if not isinstance(against, frozenset):
        yield Way((lambda s: row.against_value(s, match, field, operator, against),))
        if operator in WORD_SEARCHES:
            # Only long texts and those in other languages travel, to be read here.
            text, key = row.column(field, "string"), f"{row.data}.key_words"
            travels, language = f"octet_length({text}) > {_LONGEST_WITH_WORDS}", "NULL"
            if field == "data":
                travels, language = (
                    f"({travels} OR {key} @@ {_HAS_LANGUAGE})",
                    _LANGUAGE.format(key),
                )
            yield where(travels) & Way(
                (lambda s: compare(text, operator, s.value(against), language),)
            )
        return
    for binding in in_order(against):
        if comparable(match, field, operator, binding):
            alias = builder.alias("b")
            bound = _SiteRow(alias, alias)
            joined = where(f"{alias}.object = {row.data}.object")
            joined &= where(row.against_variable(match, field, operator, binding, bound))
            joined &= Way(aliases=(alias,), guards=(binding.guard,))
            yield from (joined & way for way in ways(binding.match, bound, builder))


def _typed(match: Match, row: TripleRow) -> Way:
    if match.type is None:
        return Way()
    # The second filter lets the site skip the half of the triple table that cannot match.
    half = "target" if match.type.data == "pointer" else "data_fingerprint"
    name, alias = match.type.name.lower(), row.data
    return Way((lambda s: f"{alias}.folded_type = {s.raw(name)} AND {alias}.{half} IS NOT NULL",))
