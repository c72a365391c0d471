"""A summary's regions as a map, shaded by a query or a search."""

from functools import partial
from typing import Any

import hyperfile_blade as hf
from hyperfile_blade.web.api.queries import Question
from hyperfile_blade.web.calls import ApiCall

_PAGES_WITH_WORDS = 'Root | (?, "title", matches any :words) or (?, "body", matches any :words)'
_MOST_LITERAL_HITS = 5_000


def _marked(call: ApiCall) -> hf.Result | list[hf.Object]:
    if "hil" in call.arguments:
        return Question(call).ask()
    if "text" in call.arguments:
        # As the search view does: names and all values count if no page has the words.
        text = call.text("text")
        if not call.flag("anywhere"):
            pages = call.db.query(_PAGES_WITH_WORDS, params={"words": text})
            if len(pages):
                return pages
        return [hit.object for hit in call.db.catalogue.search(text, limit=_MOST_LITERAL_HITS).hits]
    return [call.object()] if {"id", "name"} & call.arguments.keys() else []


def region_map(call: ApiCall) -> dict[str, Any]:
    region, cluster = (
        None if call.arguments.get(name) is None else call.number(name)
        for name in ("region", "cluster")
    )
    marked = _marked(call)
    drawn = call.db.ace.region_map(
        call.text("summary"),
        region,
        cluster=cluster,
        marked=marked or None,
        aspect=0.7 if call.flag("tall") else 1.5,
    )
    return vars(drawn) | {"heaviest": drawn.heaviest(), "marked": len(marked)}


def members(call: ApiCall) -> dict[str, Any]:
    return call.page(
        partial(call.db.ace.region_members, call.text("summary"), call.number("region"))
    )


def whereabouts(call: ApiCall) -> dict[str, Any]:
    """The regions that hold an object, from the top down, and its clusters."""
    name, wanted = call.text("summary"), call.object()
    leaf = next(iter(call.db.ace.regions_of(name, wanted, level=-1)), None)
    return {
        "object": wanted,
        "path": [] if leaf is None else call.db.ace.region_path(name, leaf),
        "clusters": list(call.db.ace.clusters_of(name, wanted)),
    }
