"""One object: its values, its links, and the whole of a long text or blob."""

from functools import partial
from typing import Any

from starlette.responses import Response

import hyperfile_blade as hf
from hyperfile_blade.kinds import value_text
from hyperfile_blade.web import downloads, json_values
from hyperfile_blade.web.api.subgraphs import summary_of
from hyperfile_blade.web.calls import ApiCall

_MOST_SUBGRAPHS = 50


def described(call: ApiCall) -> dict[str, Any]:
    found, subgraphs = call.object(), call.db.subgraphs
    return {
        "object": found,
        "subgraph": summary_of(subgraphs[found]) if found in subgraphs else None,
        "subgraphs": [summary_of(each) for each in subgraphs.containing(found)[:_MOST_SUBGRAPHS]],
    }


def values(call: ApiCall) -> dict[str, Any]:
    page = call.page(
        partial(call.db.catalogue.values, call.object(), longest=json_values.LONGEST_TEXT)
    )
    page["items"] = [
        json_values.triple(each.triple, is_cut=each.is_cut) | {"handle": each.handle}
        for each in page["items"]
    ]
    return page


def link_groups(call: ApiCall) -> dict[str, Any]:
    backwards = call.flag("backwards")
    page = call.page(partial(call.db.catalogue.link_groups, call.object(), backwards=backwards))
    page["items"] = [each._replace(key=json_values.value(each.key)) for each in page["items"]]
    return page


def links(call: ApiCall) -> dict[str, Any]:
    group, backwards = call.number("group"), call.flag("backwards")
    fetch = partial(call.db.catalogue.links, call.object(), group, backwards=backwards)
    return call.page(partial(fetch, by_importance=call.flag("by_importance")))


def link_triples(call: ApiCall) -> dict[str, Any]:
    page = call.page(partial(call.db.catalogue.link_triples, call.object()))
    page["items"] = [
        {"link_key": key, "target": target} | json_values.triple(triple)
        for key, target, triple in page["items"]
    ]
    return page


def reading(call: ApiCall) -> dict[str, Any]:
    return {"reading": call.db.catalogue.reading(call.object())}


def content(call: ApiCall) -> Response:
    owner = call.object()
    _, key, data = call.db.catalogue.triple(owner, call.text("handle"))
    if isinstance(data, hf.Blob):
        pieces = iter(partial(data.read, downloads.PIECE_BYTES), b"")
        return downloads.attachment(f"{owner}-{key}", pieces)
    return downloads.attachment(f"{owner}-{key}.txt", [value_text(data).encode()])
