"""Reads links and stored summaries into arrays."""

from typing import Any

import numpy as np

from hyperfile_blade.ace import catalogue, pairs
from hyperfile_blade.ace.catalogue import Entry
from hyperfile_blade.ace.pairs import Integers
from hyperfile_blade.ace.summary import Summary
from hyperfile_blade.postgres.arrays import array_text, packed, unpack
from hyperfile_blade.postgres.session import Row, Session

_MEMBERS = "SELECT object, cluster FROM hyperfile.summary_members WHERE summary = $1 AND {}"
_EXCEPTIONS = "SELECT source, target FROM hyperfile.summary_{} WHERE summary = $1"
_BLOCKS = "SELECT source_cluster, target_cluster FROM hyperfile.summary_blocks WHERE summary = $1"
_PLAIN_ROWS = "SELECT object, target FROM hyperfile.pointer_triples WHERE attribute = $1"


def read_pairs(session: Session, sql: str, *parameters: Any) -> Integers:
    """The rows of a query of two integer columns, sorted."""
    gather = f"SELECT {packed('a::bigint')}, {packed('b::bigint')} FROM ({sql}) pair (a, b)"
    with session.without_jit():
        first, second = map(unpack, session.rows(gather, *parameters, prepare=False)[0])
    both = np.column_stack((first, second))
    if len(both) and np.ptp(both) < 2**31:
        least = int(both.min())
        return pairs.unpack(np.sort(pairs.pack(first - least, second - least))) + least
    return both[np.lexsort((second, first))]


def links(session: Session, attribute: int | None) -> Integers:
    sql = "SELECT object, target FROM hyperfile.pointers WHERE attribute = $1"
    return read_pairs(session, sql, attribute)


def homes(session: Session, summary_id: int) -> Integers:
    return read_pairs(session, _MEMBERS.format("NOT is_guest"), summary_id)


def node_names(entry: Entry) -> str:
    """A FROM item with the `id` and `name` of everything that can be a node of this summary."""
    if entry.attribute is not None:
        return "hyperfile.objects"
    name = "coalesce(source::text, target::text)"
    return f"(SELECT id, {name} AS name FROM hyperfile.summary_values_{entry.id})"


def names(session: Session, entry: Entry, nodes: Integers) -> list[str]:
    """What people are shown for each node."""
    return [caption or name for name, caption in names_and_captions(session, entry, nodes)]


def names_and_captions(session: Session, entry: Entry, nodes: Integers) -> list[Row]:
    objects = "NULL" if entry.attribute is None else "$1"
    return session.rows(
        "SELECT coalesce(n.name, '#' || id), c.caption FROM unnest($1::bigint[]) AS wanted (id) "
        f"LEFT JOIN {node_names(entry)} n USING (id) "
        f"LEFT JOIN hyperfile.captions({objects}::bigint[]) c ON c.object = id ORDER BY id",
        array_text(nodes),
        prepare=False,
    )


def summary(session: Session, entry: Entry) -> Summary:
    """With its zoom levels. Nodes that came after the last refresh form one more cluster."""
    return _level(session, entry, catalogue.level_ids(session, entry), 0, np.empty(0, np.int64))


def cluster_count(session: Session, entry: Entry, level: int) -> int:
    count: int = session.value(
        "SELECT coalesce(max(cluster) + 1, 0) FROM hyperfile.summary_clusters "
        "WHERE summary = $1 AND level = $2",
        entry.id,
        level,
    )
    return count


def _level(session: Session, entry: Entry, ids: list[int], level: int, below: Integers) -> Summary:
    own = ids[level]
    if entry.packed and level == 0:
        inclusive = read_pairs(session, _PLAIN_ROWS, entry.attribute)
    else:
        inclusive = read_pairs(session, _EXCEPTIONS.format("inclusive"), own)
    members = homes(session, own)
    nodes = pairs.distinct(np.concatenate((members[:, 0], inclusive.ravel(), below)))
    home = np.full(len(nodes), cluster_count(session, entry, level))
    home[np.searchsorted(nodes, members[:, 0])] = members[:, 1]
    return Summary(
        nodes,
        home,
        read_pairs(session, _BLOCKS, own),
        inclusive,
        read_pairs(session, _EXCEPTIONS.format("exclusive"), own),
        read_pairs(session, _MEMBERS.format("is_guest"), own),
        entry.exclusive_weight,
        _level(session, entry, ids, level + 1, home) if level + 1 < len(ids) else None,
    )
