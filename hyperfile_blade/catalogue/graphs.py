"""Some objects of a result, and the links among them, for drawing."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from hyperfile_blade.catalogue import importance
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.query.result import Result
from hyperfile_blade.store.triple_reader import (
    TripleReader,
    read_value,
    readable_columns,
    readable_key,
)
from hyperfile_blade.values import Object, Triple

MOST_LINKS = 20_000
_MOST_RANKED = 20_000
_MOST_ROWS = 20_000
_MOST_LINK_TRIPLES = 20_000
_NAMES = "SELECT id, name FROM hyperfile.objects WHERE id = ANY($1::bigint[])"
# "+ 0" keeps the planner from probing the index once for each pair of objects.
_AMONG = "object = ANY($1::bigint[]) AND target + 0 = ANY($1::bigint[])"
_LINKS = f"SELECT object, attribute, target FROM hyperfile.pointers WHERE {_AMONG} LIMIT $2"
_KEYS = f"SELECT a.id, {readable_key('a')} FROM hyperfile.attributes a WHERE id = ANY($1::int[])"
_LINK_TRIPLES = f"""
SELECT t.object, t.link, t.far, {readable_columns("a", "t")} FROM (
    SELECT object, link, target AS far, NULL::bigint AS target, attribute, fingerprint,
        left(string, 200) AS string, number, date, time, boolean, blob
    FROM hyperfile.link_values WHERE {_AMONG} AND blob IS NULL LIMIT $2
) t JOIN hyperfile.attributes a ON a.id = t.attribute ORDER BY a.id, t.fingerprint
"""


class DrawnLink(NamedTuple):
    source: int
    key: Any
    target: int
    triples: list[Triple]


class Drawing(NamedTuple):
    """`total` counts the result's objects, `left_out` those that are not among the nodes."""

    nodes: list[Object]
    links: list[DrawnLink]
    paths: list[list[int]]
    total: int
    left_out: int
    has_all_links: bool
    has_all_link_triples: bool


def drawing(session: Session, result: Result | None, beside: Sequence[int], most: int) -> Drawing:
    nodes = {row[0]: Object(*row) for row in session.rows(_NAMES, list(beside), prepare=False)}
    wanted, paths = ([], []) if result is None else _objects_of(result)
    fresh = [number for number in wanted if number not in nodes]
    if len(fresh) > most and result is not None and result.row_count is None:
        chosen = importance.ranked(session, fresh[:_MOST_RANKED])[:most]
    else:
        chosen = [Object(*row) for row in session.rows(_NAMES, fresh[:most], prepare=False)]
    nodes |= {each.id: each for each in chosen}
    rows = session.rows(_LINKS, list(nodes), MOST_LINKS + 1, prepare=False)
    keys = {row[0]: read_value(row[2:]) for row in session.rows(_KEYS, list({r[1] for r in rows}))}
    links = {tuple(row): DrawnLink(row[0], keys[row[1]], row[2], []) for row in rows[:MOST_LINKS]}
    own = session.rows(_LINK_TRIPLES, list(nodes), _MOST_LINK_TRIPLES + 1, prepare=False)
    reader = TripleReader(session)
    for row in own:
        if link := links.get(tuple(row[:3])):
            link.triples.append(reader.triple(row[3:]))
    return Drawing(
        list(nodes.values()),
        list(links.values()),
        paths,
        total=len(wanted),
        left_out=len(fresh) - len(chosen),
        has_all_links=len(rows) <= MOST_LINKS,
        has_all_link_triples=len(own) <= _MOST_LINK_TRIPLES,
    )


def _objects_of(result: Result) -> tuple[list[int], list[list[int]]]:
    """Of an answer with columns, the objects in its cells, and the paths among them."""
    found: dict[int, None] = {}
    paths = []
    if result.row_count is not None and result.row_count <= _MOST_ROWS:
        for record in result.records():
            for column, cell in zip(result.columns, record, strict=True):
                ids = list(_ids_in(cell))
                found |= dict.fromkeys(ids)
                if column.startswith("path") and len(ids) > 1:
                    paths.append(ids)
    return list(found) or result._ids.tolist(), paths


def _ids_in(cell: Any) -> Iterable[int]:
    if isinstance(cell, list):
        return (number for item in cell for number in _ids_in(item))
    return [cell.id] if isinstance(cell, Object) else []
