"""What the evaluator must have cached to run a plan. This module loads no Numba."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from hyperfile_blade.backends.arguments import Arguments
from hyperfile_blade.backends.memory.clause_needs import ScoresOf, survey_of
from hyperfile_blade.backends.memory.value_needs import ValueNeed, value_rows
from hyperfile_blade.backends.sql import triples
from hyperfile_blade.backends.sql.conditions import Matcher
from hyperfile_blade.backends.sql.statement import Statement, Template
from hyperfile_blade.hil import checked, plan
from hyperfile_blade.hil.conditions import Field, Match, Operand, matches_in
from hyperfile_blade.hil.text_tests import TextTest, text_test
from hyperfile_blade.postgres.builder import select
from hyperfile_blade.store.triple_reader import readable_columns


@dataclass(frozen=True)
class AllObjects:
    pass


@dataclass(frozen=True)
class Having:
    """The objects that have a matching triple."""

    match: Match


@dataclass(frozen=True)
class LinksOf:
    match: Match
    field: Field


@dataclass(frozen=True)
class TriplesOf:
    match: Match


@dataclass(frozen=True)
class MembersOf:
    triples: checked.Expression


Need = AllObjects | Having | LinksOf | TriplesOf | MembersOf | ScoresOf | ValueNeed
# Two needs with the same SQL and values are one, however their queries spelled them.
Key = tuple[str, tuple[Any, ...]]


def rows_sql(matcher: Matcher, need: Need, only: str | None = None) -> str:
    """The need's rows, whose first column is `object`; with `only`, those of that one object."""
    if isinstance(need, ValueNeed):
        return value_rows(matcher, need, only)
    if isinstance(need, ScoresOf):
        key, words = map(matcher.statement.value, (need.key, need.words))
        return f"SELECT * FROM hyperfile.scores({key}, {words})"
    if isinstance(need, MembersOf):
        return triples.targets(matcher, need.triples)
    if isinstance(need, AllObjects):
        return select("id AS object", ["hyperfile.objects"], [f"id = {only}"] if only else [])
    if isinstance(need, Having) and not only and (listing := matcher.listing(need.match)):
        return f"SELECT object FROM {listing[0]} s"
    if isinstance(need, LinksOf):
        scan, _, target = matcher.link_scan(need.match, need.field)
        more = f", {target} AS target"
    else:
        scan = matcher.scan(need.match, whole=isinstance(need, TriplesOf))
        more = "" if isinstance(need, Having) else f", {readable_columns(scan.key, scan.data)}"
    restriction = f"{scan.data}.object = {only}" if only else "true"
    return scan.select(f"{scan.data}.object{more}", restriction)


def text_test_of(need: Need) -> TextTest | None:
    """Filling such a need searches text all over the store, where SQL tests what it reaches."""
    return text_test(need.match) if isinstance(need, Having | LinksOf | TriplesOf) else None


def scored_keys(whole: plan.Plan) -> list[Operand]:
    return [need.key for need in survey_of(whole).needs() if isinstance(need, ScoresOf)]


@lru_cache(maxsize=256)
def text_tests_of(whole: plan.Plan) -> tuple[TextTest, ...]:
    return tuple(filter(None, map(text_test_of, dict.fromkeys(_needs(whole)))))


@lru_cache(maxsize=1024)
def template_of(need: Need) -> Template:
    statement = Statement()
    return statement.finish(rows_sql(Matcher(statement), need))


def needs_of(whole: plan.Plan) -> dict[Need, Template]:
    return {need: template_of(need) for need in dict.fromkeys(_needs(whole))}


def keys_of(needs: dict[Need, Template], arguments: Arguments) -> dict[Need, Key]:
    return {need: (template.sql, template.values(arguments)) for need, template in needs.items()}


def _needs(whole: plan.Plan) -> Iterator[Need]:
    for part in whole.every_part:
        if isinstance(part, plan.Everything):
            yield AllObjects()
        elif isinstance(part, plan.Targets):
            yield MembersOf(part.triples)
        elif isinstance(part, plan.Carried):
            for arcs in part.places.arcs:
                for action, _ in arcs:
                    yield from _carried_needs(action)
    for search in whole.searches:
        for edge in search.automaton.edges:
            yield from map(Having, matches_in(edge.condition))
            if edge.links:
                yield LinksOf(edge.links.match, edge.links.field)
    for need in survey_of(whole).needs():
        if isinstance(need, checked.Links):
            yield LinksOf(need.match, need.field)
        else:
            yield Having(need) if isinstance(need, Match) else need


def _carried_needs(action: checked.Test | checked.Follow) -> Iterator[Need]:
    if not isinstance(action, checked.Follow):
        for selector in checked.selectors_in(action):
            has_variables = selector.reads or selector.binds
            yield TriplesOf(selector.match) if has_variables else Having(selector.match)
    elif isinstance(action.along, checked.Links):
        yield LinksOf(action.along.match, action.along.field)
