"""What the database holds, and finding things in it."""

import hashlib
from functools import partial
from typing import Any

from hyperfile_blade.kinds import KINDS
from hyperfile_blade.web import json_values
from hyperfile_blade.web.calls import ApiCall

_OFFERS = 12
_STATISTICS_SECONDS = 20


def database(call: ApiCall) -> dict[str, Any]:
    db, settings = call.db, call.backend.settings
    return {
        # Tells apart the shelves of databases that are served on one port in turn.
        "id": hashlib.sha256(call.backend.place.encode(errors="replace")).hexdigest()[:12],
        "write": settings.write,
        "timeout": settings.timeout,
        "types": db.types(),
        "kinds": {
            name: {
                "hint": k.hint,
                "ordered": k.is_ordered,
                "literal": k.literal and k.literal.pattern,
            }
            for name, k in KINDS.items()
        },
        "summaries": [
            {
                "name": each.name,
                "key": each.key,
                "levels": each.levels,
                "has_regions": each.has_regions,
            }
            for each in db.ace
        ],
        "realms": sorted(db.rules.realms()),
    }


def statistics(call: ApiCall) -> dict[str, Any]:
    def count() -> dict[str, Any]:
        figures = call.db.stats()
        return {
            "objects": figures.objects,
            "triples": figures.triples,
            "links": figures.links,
            "link_triples": figures.link_triples,
            "bytes": figures.bytes_on_disk,
            "link_keys": list(figures.links_by_key)[:_OFFERS],
            "hubs": call.db.catalogue.hubs(limit=_OFFERS),
        }

    return call.backend.kept("statistics", _STATISTICS_SECONDS, count)


def search(call: ApiCall) -> dict[str, Any]:
    text, names_only = call.text("text", ""), call.flag("names_only")
    seconds = min(0.3 if names_only else 3, call.backend.settings.timeout / 2)
    outcome = {}

    def hits(**window: int) -> list[Any]:
        found = call.db.catalogue.search(text, names_only=names_only, seconds=seconds, **window)
        outcome["is_complete"] = found.is_complete
        return found.hits

    return call.page(hits, size=25) | outcome


def hits(call: ApiCall) -> dict[str, Any]:
    start = call.db.get(call.text("from")) if "from" in call.arguments else None
    page = call.page(partial(call.db.search, call.text("text"), start=start), size=25)
    page["items"] = [
        {"object": hit.object, "score": hit.score, "passage": hit.parts()} for hit in page["items"]
    ]
    return page


def suggestions(call: ApiCall) -> dict[str, Any]:
    catalogue, text = call.db.catalogue, call.text("text", "")
    if "key" in call.arguments:
        found = catalogue.suggest_values(call.text("type"), call.text("key"), text, limit=_OFFERS)
    else:
        found = catalogue.suggest_keys(call.text("type", "") or None, text, limit=_OFFERS)
    return {"items": [json_values.value(each) for each in found]}
