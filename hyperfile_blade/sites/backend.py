"""Answers a query that may leave this database."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from itertools import count

import numpy as np

from hyperfile_blade.backends.answer import Answer
from hyperfile_blade.backends.arguments import Arguments, Members, bind, references_in
from hyperfile_blade.backends.evaluator import Evaluator
from hyperfile_blade.backends.memory.clause_needs import survey_of
from hyperfile_blade.errors import QueryError
from hyperfile_blade.hil import checked, plan
from hyperfile_blade.hil.conditions import Parameter
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.query.seams import Demand, Request
from hyperfile_blade.sites import stand_ins
from hyperfile_blade.sites.errors import SiteError
from hyperfile_blade.sites.federation import Federation, members_of
from hyperfile_blade.sites.frontiers import Reader
from hyperfile_blade.sites.graph import SiteGraph
from hyperfile_blade.sites.identifiers import (
    IS_STAND_IN,
    NOBODY,
    SITE_SHIFT,
    distinct,
    stand_in_name,
)
from hyperfile_blade.sites.site_reader import SitesFetcher
from hyperfile_blade.sites.triples import TripleSets
from hyperfile_blade.store.objects import Reference, why_missing
from hyperfile_blade.values import Object, describe

# Nothing tells us whether another site has changed, so no two queries share a version.
_NEW_VERSIONS = count(-1, -1)


def why_across(session: Session, request: Request) -> str | None:
    """Why the query may need other sites. None if this database's own engines will do."""
    if None in request.ids.values() or any(
        isinstance(value, Members) and (value.ids >> SITE_SHIFT).any()
        for value in request.given.values()
    ):
        return "it names objects that are not in this database"
    if any(isinstance(part, plan.Everything) for part in request.plan.every_part):
        return "Root holds the objects of every site"
    needs = survey_of(request.plan).needs()
    if any(links.backward for links in _links_in(request.plan)) or any(
        isinstance(need, checked.Links) for need in needs
    ):
        return "any site may link to these objects"
    if session.value(f"SELECT EXISTS (SELECT FROM hyperfile.objects WHERE {IS_STAND_IN})"):
        return "pointers may lead to other sites"
    return None


def _links_in(whole: plan.Plan) -> Iterator[checked.Links]:
    for search in whole.searches:
        yield from (edge.links for edge in search.automaton.edges if edge.links)
    for part in whole.every_part:
        for leaving in part.places.arcs if isinstance(part, plan.Carried) else ():
            follows = (action.along for action, _ in leaving if isinstance(action, checked.Follow))
            yield from (along for along in follows if isinstance(along, checked.Links))


def answer(session: Session, request: Request) -> SitesFetcher:
    """If a site fails on the way to a partial result, the query starts again without it."""
    if any(isinstance(part, plan.Rows | plan.Held) for part in request.plan.every_part):
        raise QueryError(
            f"clauses work within one database, and this query may leave it: "
            f"{why_across(session, request)}; run the search without its clauses"
        )
    down: set[str] = set()

    @contextmanager
    def federated() -> Iterator[Federation]:
        # postgres_fdw keeps one snapshot at each site for as long as this transaction lasts.
        with session.snapshot(), session.without_jit():
            yield Federation(members_of(session), partial=request.partial, down=down)

    while True:
        try:
            if request.prepare:
                request.prepare(_demand(federated, request))
            with federated() as federation:
                # A writer may have withdrawn something since, so check at the query's own instant.
                if request.prepare:
                    request.prepare(_demand(federated, request))
                return _attempt(session, federation, request)
        except SiteError as error:
            if not request.partial or error.site in down:
                raise
            down.add(error.site)


def _demand(
    federated: Callable[[], AbstractContextManager[Federation]], request: Request
) -> Demand:
    """This database's rules fire for those of its objects that the query reaches, by any route."""
    with federated() as federation:
        arguments = _arguments(federation, request)

    def run(part: plan.Plan) -> Answer:
        with federated() as federation:
            reader = Reader(federation, arguments, request.deadline)
            sets = Evaluator(SiteGraph(reader, TripleSets(reader)), arguments).answer(part).sets
        return Answer({output: ids[ids >> SITE_SHIFT == 0] for output, ids in sets.items()})

    return Demand(request.plan, arguments, request.deadline, next(_NEW_VERSIONS), run)


def _attempt(session: Session, federation: Federation, request: Request) -> SitesFetcher:
    arguments = _arguments(federation, request)
    reader = Reader(federation, arguments, request.deadline)
    triples = TripleSets(reader)
    found = Evaluator(SiteGraph(reader, triples), arguments).answer(request.plan)
    fetcher = SitesFetcher(session, request.plan, arguments, found, reader=reader)
    fetcher.read_ahead(triples)
    if request.partial:
        federation.names(found.sets[request.plan.members])
    fetcher.missing_sites = tuple(sorted(federation.missing))
    return fetcher


def _arguments(federation: Federation, request: Request) -> Arguments:
    query = request.plan.query
    references = references_in(query, request.named)
    found = _find(federation, references, query.text)
    for reference, at in references.items():
        # It may be at a site that is missing.
        if found[reference] == NOBODY and not federation.missing:
            raise QueryError(_why_missing(federation, reference), query.text, at)
    arguments = bind(request.named, found)
    for operand in arguments:
        given = request.given[operand.name] if isinstance(operand, Parameter) else None
        if isinstance(given, Members):
            arguments[operand] = federation.existing(distinct(given.ids))
    return arguments


def _find(
    federation: Federation, references: Mapping[Reference, int], text: str
) -> dict[Reference, int]:
    found = dict.fromkeys(references, NOBODY)
    names = [reference for reference in references if isinstance(reference, str)]
    for name, sites in stand_ins.candidates(federation, names).items():
        if len(sites) > 1:
            having = [site.name or "" for site in sites]
            raise QueryError(
                f"the sites {' and '.join(having)} each have an object named {describe(name)}; "
                f'say which, as in @"{stand_in_name(having[0], name)}"',
                text,
                references[name],
            )
        found[name] = next(iter(sites.values()), NOBODY)
    ids = [reference.id for reference in references if isinstance(reference, Object)]
    alive = {
        site: distinct(site.with_ids(own)[0])
        for site, own in federation.split(distinct(np.array(ids, np.int64)))
    }
    for site, meant in federation.meanings(alive).items():
        given = map(Object, (alive[site] + site.base).tolist())
        found.update(zip(given, meant.tolist(), strict=True))
    return found


def _why_missing(federation: Federation, reference: Reference) -> str:
    reason = why_missing(federation.home.session, reference)
    if isinstance(reference, Object):
        return reason
    problem = f"no object is named {describe(reference)}"
    hint = reason.removeprefix(problem)
    is_helpful = "did you mean" in hint and repr(reference) not in hint
    return f"{problem} at any site{hint if is_helpful else ''}"
