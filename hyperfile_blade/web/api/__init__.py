"""The JSON API, which docs/browser.md describes."""

from starlette.routing import Route

from hyperfile_blade.web.api import (
    answers,
    edits,
    maps,
    objects,
    overview,
    queries,
    regions,
    subgraphs,
)
from hyperfile_blade.web.calls import endpoint

# Laying out a map reads all of a summary, and a download all of a result or blob.
_PATIENT = 12

ROUTES = [
    Route("/database", endpoint(overview.database)),
    Route("/statistics", endpoint(overview.statistics)),
    Route("/search", endpoint(overview.search)),
    Route("/hits", endpoint(overview.hits)),
    Route("/suggestions", endpoint(overview.suggestions)),
    Route("/object", endpoint(objects.described)),
    Route("/values", endpoint(objects.values)),
    Route("/link-groups", endpoint(objects.link_groups)),
    Route("/links", endpoint(objects.links)),
    Route("/link-triples", endpoint(objects.link_triples)),
    Route("/reading", endpoint(objects.reading)),
    Route("/content", endpoint(objects.content, patience=_PATIENT)),
    Route("/query", endpoint(queries.answer, writes=None), methods=["POST"]),
    Route("/facets", endpoint(answers.facets), methods=["POST"]),
    Route("/graph", endpoint(answers.graph), methods=["POST"]),
    Route("/download", endpoint(queries.download, patience=_PATIENT), methods=["POST"]),
    Route("/map", endpoint(maps.laid_out, patience=_PATIENT)),
    Route("/clusters", endpoint(maps.clusters)),
    Route("/cluster", endpoint(maps.cluster)),
    Route("/members", endpoint(maps.members)),
    Route("/exceptions", endpoint(maps.exceptions)),
    Route("/locate", endpoint(maps.locate), methods=["POST"]),
    Route("/region-map", endpoint(regions.region_map, patience=_PATIENT), methods=["POST"]),
    Route("/region-members", endpoint(regions.members)),
    Route("/whereabouts", endpoint(regions.whereabouts)),
    Route("/subgraphs", endpoint(subgraphs.listed)),
    Route("/subgraph", endpoint(subgraphs.contents)),
    Route("/create", endpoint(edits.create, writes=True), methods=["POST"]),
    Route("/add", endpoint(edits.add, writes=True), methods=["POST"]),
    Route("/remove", endpoint(edits.remove, writes=True), methods=["POST"]),
]
