"""ACE summaries as maps, and what lies in each cluster."""

from dataclasses import asdict
from functools import partial
from typing import Any

import hyperfile_blade as hf
from hyperfile_blade.web.api.queries import Question
from hyperfile_blade.web.calls import ApiCall

# Clusters change only when a summary is refreshed, and that changes the key they are kept under.
_KEPT_SECONDS = 600
_MOST_LISTED = 200


def _level(call: ApiCall) -> tuple[str, int]:
    return call.text("summary"), call.number("level", 0)


def _by_number(call: ApiCall) -> dict[int, hf.AceCluster]:
    name, level = _level(call)
    return call.backend.kept(
        ("clusters", name, call.db.ace[name].built_at, level),
        _KEPT_SECONDS,
        lambda: {each.number: each for each in call.db.ace.clusters(name, level=level)},
    )


def laid_out(call: ApiCall) -> dict[str, Any]:
    (name, level), most = _level(call), call.number("most", 24, most=120)

    def drawn(around: int | None) -> dict[str, Any]:
        return call.backend.kept(
            ("map", name, call.db.ace[name].built_at, level, most, around),
            _KEPT_SECONDS,
            lambda: asdict(call.db.ace.map(name, level=level, most_clusters=most, around=around)),
        )

    # The usual map is kept wherever it will do, so that clusters stay where the user saw them.
    usual = drawn(None)
    wanted = call.number("around") if "around" in call.arguments else None
    is_drawn = any(each.number == wanted for each in usual["clusters"])
    return drawn(wanted) if wanted in _by_number(call) and not is_drawn else usual


def clusters(call: ApiCall) -> dict[str, Any]:
    name, level = _level(call)
    parent = call.number("parent") if "parent" in call.arguments else None
    return call.page(partial(call.db.ace.clusters, name, level=level, parent=parent))


def cluster(call: ApiCall) -> dict[str, Any]:
    (name, level), number = _level(call), call.number("cluster")
    pairs, known = call.db.ace.aggregation(name, number, level=level), _by_number(call)
    if number not in known:
        raise hf.NotFoundError(f"the summary {name!r} has no cluster {number} at level {level}")

    def largest(numbers: list[int]) -> dict[str, Any]:
        found = sorted((known[n] for n in numbers if n in known), key=lambda each: -each.size)
        return {"items": found[:_MOST_LISTED], "count": len(found)}

    return {
        "cluster": known[number],
        "targets": largest([target for source, target in pairs if source == number]),
        "sources": largest([source for source, target in pairs if target == number]),
    }


def members(call: ApiCall) -> dict[str, Any]:
    name, level = _level(call)
    return call.page(partial(call.db.ace.members, name, call.number("cluster"), level=level))


def exceptions(call: ApiCall) -> dict[str, Any]:
    name, level = _level(call)
    return call.page(partial(call.db.ace.exceptions, name, call.number("cluster"), level=level))


def locate(call: ApiCall) -> dict[str, Any]:
    """The clusters that hold an object or a query's members, those that hold most first."""
    name, level = _level(call)
    wanted = Question(call).ask() if "hil" in call.arguments else call.object()
    found, known = call.db.ace.clusters_of(name, wanted, level=level), _by_number(call)
    fullest = sorted(found.keys() & known.keys(), key=lambda number: (-len(found[number]), number))
    return {
        "items": [{"cluster": known[n], "count": len(found[n])} for n in fullest[:5_000]],
        "count": len(fullest),
    }
