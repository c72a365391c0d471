"""Other ways to see a query's answer: its facets, and its objects as a graph."""

import json
from typing import Any

import hyperfile_blade as hf
from hyperfile_blade.catalogue.facets import MOST_COUNTED
from hyperfile_blade.kinds import value_text
from hyperfile_blade.web import json_values
from hyperfile_blade.web.api.queries import Question
from hyperfile_blade.web.calls import ApiCall

_MOST_NODES = 5_000


def facets(call: ApiCall) -> dict[str, Any]:
    result = Question(call).ask()
    found = call.db.catalogue.facets(result, limit=call.number("limit", 20, most=500))
    items = [
        each._replace(counts=[(json_values.value(value), count) for value, count in each.counts])
        for each in found
    ]
    return {"items": items, "count": len(result), "counted": min(len(result), MOST_COUNTED)}


def graph(call: ApiCall) -> dict[str, Any]:
    beside = call.arguments.get("beside", [])
    is_listed = isinstance(beside, list) and len(beside) <= _MOST_NODES
    if not (is_listed and all(type(number) is int and 0 <= number < 2**63 for number in beside)):
        raise hf.DataError(f'give "beside" as a list of at most {_MOST_NODES:,} ids')
    most = min(call.number("most", 300, most=_MOST_NODES), _MOST_NODES - len(beside))
    result = Question(call).ask() if "hil" in call.arguments else None
    drawn = call.db.catalogue.graph(result, beside=beside, limit=most)
    links = [
        (source, _text(key), target, [(_text(t.key), _text(t.data)) for t in triples])
        for source, key, target, triples in drawn.links
    ]
    keys = [each.key for each in call.db.catalogue.facets(drawn.nodes, limit=20)]
    return drawn._asdict() | {
        "links": links,
        "colour_keys": list(dict.fromkeys(keys)),
        "colours": _colours(call, drawn.nodes),
    }


def _text(value: Any) -> str:
    return str(value) if isinstance(value, hf.Object) else value_text(value)


def _colours(call: ApiCall, nodes: list[hf.Object]) -> list[Any]:
    """Each node's values under the key "colour". Null stands for the keywords."""
    if "colour" not in call.arguments or not nodes:
        return []
    if call.arguments["colour"] is None:
        hil = ":nodes | (Keyword, ->word, ?) select it, list(word)"
    else:
        hil = f":nodes select it, list(.{json.dumps(call.text('colour'), ensure_ascii=False)})"
    rows = call.db.query(hil, {"nodes": nodes}).records()
    return [(node.id, list(map(json_values.value, values[:20]))) for node, values in rows if values]
