"""Writes a summary's arrays to its tables, touching only the rows that differ."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hyperfile_blade.ace import pairs, summary_locks
from hyperfile_blade.ace.catalogue import Entry
from hyperfile_blade.ace.pairs import Integers
from hyperfile_blade.ace.summary import Summary
from hyperfile_blade.postgres.arrays import copy_columns
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store import upkeep

TABLES = tuple(
    f"hyperfile.summary_{name}"
    for name in ("members", "blocks", "inclusive", "exclusive", "clusters")
)
Column = NDArray[np.int64] | NDArray[np.int32] | NDArray[np.int8]

# One statement, so that `pointers` is whole again when other triggers read it.
_REPLACE = """
WITH dropped AS (
    DELETE FROM hyperfile.{table} t WHERE {owner} = $1
        AND NOT EXISTS (SELECT FROM pg_temp.wanted_rows w WHERE {same}))
INSERT INTO hyperfile.{table} ({columns})
SELECT * FROM pg_temp.wanted_rows w
WHERE NOT EXISTS (SELECT FROM hyperfile.{table} t WHERE {owner} = $1 AND {same})
"""
_ADD_LEVEL = """
INSERT INTO hyperfile.summaries (base, level, overlap, exclusive_weight)
SELECT id, $2, overlap, exclusive_weight FROM hyperfile.summaries WHERE id = $1 RETURNING id
"""
_CLUSTER_COLUMNS = "summary, level, cluster, parent, label, leaves"


def save(
    session: Session, entry: Entry, summary: Summary, labels: Sequence[list[str]], *, is_new: bool
) -> None:
    """`labels` has those of each level's clusters."""
    _save_level(session, entry.id, summary, is_new)
    if entry.packed:
        assert entry.attribute is not None
        with summary_locks.rewriting(session, entry.attribute):
            ends = dict(zip(("object", "target"), summary.inclusive.T, strict=True))
            _write(session, "pointer_triples", entry.attribute, ends, False, owner="attribute")
    else:
        _write(session, "summary_inclusive", entry.id, _ends(summary.inclusive), is_new)
    session.execute("DELETE FROM hyperfile.summaries WHERE base = $1", entry.id)
    for level, upper in enumerate(summary.levels[1:], 1):
        level_id = session.value(_ADD_LEVEL, entry.id, level)
        _save_level(session, level_id, upper, True)
        _write(session, "summary_inclusive", level_id, _ends(upper.inclusive), True)
    _save_clusters(session, entry.id, summary, labels)
    # Lookups choose their indexes by these statistics, from the moment of the commit.
    tidy(session)


def tidy(session: Session) -> None:
    # Writers never add to these, so even when they are tiny their statistics stay true.
    steady = "hyperfile.summaries, hyperfile.summary_members, hyperfile.summary_blocks"
    session.execute(f"ANALYZE (SKIP_LOCKED) {steady}")
    upkeep.tidy(session, *TABLES)


def _ends(links: Integers) -> dict[str, Column]:
    return {"source": links[:, 0], "target": links[:, 1]}


def _save_level(session: Session, summary_id: int, summary: Summary, is_new: bool) -> None:
    membership, blocks = summary.membership, summary.aggregation.astype(np.int32)
    members: dict[str, Column] = {
        "object": membership[:, 0],
        "cluster": membership[:, 1].astype(np.int32),
        "is_guest": (np.arange(len(membership)) >= len(summary.nodes)).astype(np.int8),
    }
    ends: dict[str, Column] = {"source_cluster": blocks[:, 0], "target_cluster": blocks[:, 1]}
    _write(session, "summary_members", summary_id, members, is_new)
    _write(session, "summary_blocks", summary_id, ends, is_new)
    _write(session, "summary_exclusive", summary_id, _ends(summary.exclusive), is_new)


def _write(
    session: Session,
    table: str,
    owner_id: int,
    columns: dict[str, Column],
    is_new: bool,
    owner: str = "summary",
) -> None:
    count = len(next(iter(columns.values())))
    every: dict[str, Column] = {owner: np.full(count, owner_id, np.int32), **columns}
    if is_new:
        copy_columns(session, f"hyperfile.{table}", **every)
        return
    listed = ", ".join(every)
    session.execute(
        f"CREATE TEMPORARY TABLE wanted_rows AS SELECT {listed} FROM hyperfile.{table} WITH NO DATA"
    )
    copy_columns(session, "pg_temp.wanted_rows", **every)
    session.execute("ANALYZE pg_temp.wanted_rows")
    # One statement cannot both delete a key and insert it again.
    if "is_guest" in columns:
        session.execute(
            "UPDATE hyperfile.summary_members t SET is_guest = w.is_guest "
            "FROM pg_temp.wanted_rows w WHERE t.is_guest <> w.is_guest "
            "AND (t.object, t.summary, t.cluster) = (w.object, w.summary, w.cluster)"
        )
    same = " AND ".join(f"t.{name} = w.{name}" for name in columns)
    session.execute(_REPLACE.format(table=table, owner=owner, columns=listed, same=same), owner_id)
    session.execute("DROP TABLE pg_temp.wanted_rows")


def _save_clusters(
    session: Session, summary_id: int, summary: Summary, labels: Sequence[list[str]]
) -> None:
    session.execute("DELETE FROM hyperfile.summary_clusters WHERE summary = $1", summary_id)
    types = ("int4", "int4", "int4", "int4", "text", "int4[]")
    statement = f"COPY hyperfile.summary_clusters ({_CLUSTER_COLUMNS}) FROM STDIN (FORMAT binary)"
    ancestors = np.arange(len(labels[0]))
    with session.copy(statement, types) as copy:
        for level, (each, own_labels) in enumerate(zip(summary.levels, labels, strict=True)):
            leaves = np.argsort(ancestors, kind="stable").tolist()
            starts = pairs.group_starts(ancestors, len(own_labels))
            for cluster, label in enumerate(own_labels):
                parent = int(each.upper.home[cluster]) if each.upper else None
                inside = leaves[starts[cluster] : starts[cluster + 1]] if level else None
                copy.write_row((summary_id, level, cluster, parent, label, inside))
            if each.upper:
                ancestors = each.upper.home[ancestors]
