"""The triples and objects that a source has supplied, stored compactly.

Each row holds one attribute of one run of object ids. Values are two arrays. Pointers are packed
into two or three bytes each, since there can be millions: a column of objects and one of targets,
as little-endian 64-bit differences, regrouped by byte position and deflated. Objects are
packed likewise, each with the number by which its file knows it if it has no name.
"""

import zlib
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hyperfile_blade.postgres.arrays import Ids, array_text, runs_text
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store.pointers import Pointers, distinct_pointers, joined

PART_BITS = 14
NAMED = -(2**63)
VALUE = "object, attribute, fingerprint"
INCOMING_VALUES = f"SELECT {VALUE} FROM pg_temp.incoming"

_RELEVANT = f"""(attribute, part) IN (
    SELECT attribute, object >> {PART_BITS} FROM pg_temp.incoming
    UNION SELECT * FROM unnest($2::integer[], $3::bigint[])
    UNION SELECT attribute, part FROM hyperfile.source_values WHERE source = $1::integer
    UNION SELECT attribute, part FROM hyperfile.source_pointers WHERE source = $1)"""
_GATHER_VALUES = f"""
CREATE TEMPORARY TABLE claimed ON COMMIT DROP AS
SELECT source, attribute, unnest(objects) AS object, unnest(fingerprints) AS fingerprint
FROM hyperfile.source_values WHERE {_RELEVANT}
"""
_GATHER_SUPPLIED_VALUES = f"""
CREATE TEMPORARY TABLE supplied ON COMMIT DROP AS
SELECT {VALUE} FROM pg_temp.added
UNION ({INCOMING_VALUES} INTERSECT SELECT {VALUE} FROM pg_temp.claimed)
"""
_OF_CREATED_OBJECTS = """
SELECT object, attribute, fingerprint FROM hyperfile.value_triples
WHERE object >= lower($2::int8multirange) AND object <@ $2
"""
_CLAIM_VALUES = f"""
INSERT INTO hyperfile.source_values (source, attribute, part, objects, fingerprints)
SELECT $1, attribute, object >> {PART_BITS}, array_agg(object), array_agg(fingerprint)
FROM ({{values}}) supplied GROUP BY 2, 3
"""
_MERGE_VALUES = """
INSERT INTO hyperfile.source_values AS v (source, attribute, part, objects, fingerprints)
SELECT $1::integer, attribute, part, objects, fingerprints
FROM hyperfile.source_values WHERE source = $2::integer
ON CONFLICT (source, attribute, part) DO UPDATE
SET objects = v.objects || excluded.objects, fingerprints = v.fingerprints || excluded.fingerprints
"""
_MERGE_LINK_VALUES = """
UPDATE hyperfile.link_values SET sources = array_replace(array_remove(sources, $1), $2, $1)
WHERE $2::integer = ANY(sources) AND $1::integer <> $2
"""


class ClaimedPointers(NamedTuple):
    ours: Pointers
    theirs: Pointers


def gather(session: Session, source: int, waiting: Pointers) -> ClaimedPointers:
    """All claims that bear on this source's triples. Values go to the temporary table `claimed`."""
    parts = waiting.object >> PART_BITS
    places = distinct_pointers([Pointers(parts, waiting.attribute, parts)])
    relevant = source, array_text(places.attribute), array_text(places.object)
    session.execute(_GATHER_VALUES, *relevant)
    session.execute("ANALYZE pg_temp.claimed")
    sql = f"SELECT source, attribute, packed FROM hyperfile.source_pointers WHERE {_RELEVANT}"
    ours: list[Pointers] = []
    theirs: list[Pointers] = []
    for owner, attribute, content in session.rows(sql, *relevant):
        (ours if owner == source else theirs).append(_pointers(attribute, content))
    return ClaimedPointers(joined(ours), joined(theirs))


def replace_values(session: Session, source: int, created: Ids, *, any_waiting: bool) -> None:
    """Claim the values of new objects, and those incoming ones that no user had added first."""
    session.execute("DELETE FROM hyperfile.source_values WHERE source = $1", source)
    values = _OF_CREATED_OBJECTS
    if any_waiting:
        session.execute(_GATHER_SUPPLIED_VALUES)
        values += f"UNION SELECT {VALUE} FROM pg_temp.supplied"
    session.execute(_CLAIM_VALUES.format(values=values), source, runs_text(created))


def replace_pointers(
    session: Session, source: int, own: list[Pointers], waiting: Pointers, claimed: ClaimedPointers
) -> None:
    """Claim the pointers that it has added or keeps, and the waiting ones that a source had."""
    parts = [part for part in (*own, waiting.where(waiting.among(*claimed))) if len(part.object)]
    is_sorted = len(parts) == 1 and not (parts[0].object[1:] < parts[0].object[:-1]).any()
    _store_pointers(session, source, parts[0] if is_sorted else distinct_pointers(parts))


def merge(session: Session, source: int, other: int) -> None:
    """Give a source the claims of another too."""
    session.execute(_MERGE_VALUES, source, other)
    session.execute(_MERGE_LINK_VALUES, source, other)
    sql = "SELECT attribute, packed FROM hyperfile.source_pointers WHERE source IN ($1, $2)"
    parts = [_pointers(*row) for row in session.rows(sql, source, other)]
    _store_pointers(session, source, distinct_pointers(parts))
    both = np.concatenate([objects(session, source), objects(session, other)])
    ids, firsts = np.unique(both[:, 0], return_index=True)
    replace_objects(session, source, ids, both[firsts, 1])


def _store_pointers(session: Session, source: int, pointers: Pointers) -> None:
    session.execute("DELETE FROM hyperfile.source_pointers WHERE source = $1", source)
    statement = "COPY hyperfile.source_pointers (source, attribute, part, packed) FROM STDIN BINARY"
    with session.copy(statement, ["int4", "int4", "int4", "bytea"]) as copy:
        for part in _parts(pointers):
            copy.write_row((source, *part))


def objects(
    session: Session, source: int, *, of_others: bool = False, only_with_unnamed: bool = False
) -> Ids:
    """Rows of a claimed object's id, and its handle's number or `NAMED`."""
    rows = session.rows(
        "SELECT packed FROM hyperfile.source_objects "
        "WHERE (source = $1) <> $2 AND (has_unnamed OR NOT $3)",
        source,
        of_others,
        only_with_unnamed,
    )
    return np.concatenate([np.empty((0, 2), np.int64), *(_expand(row[0]) for row in rows)])


def replace_objects(session: Session, source: int, ids: Ids, numbers: Ids) -> None:
    session.execute("DELETE FROM hyperfile.source_objects WHERE source = $1", source)
    statement = (
        "COPY hyperfile.source_objects (source, part, packed, has_unnamed) FROM STDIN BINARY"
    )
    with session.copy(statement, ["int4", "int4", "bytea", "bool"]) as copy:
        for part in range((len(ids) >> PART_BITS) + 1):
            own = slice(part << PART_BITS, (part + 1) << PART_BITS)
            has_unnamed = bool((numbers[own] != NAMED).any())
            copy.write_row((source, part, _compress(ids[own], numbers[own]), has_unnamed))


def _pointers(attribute: int, content: bytes) -> Pointers:
    objects, targets = _expand(content).T
    return Pointers(objects, np.full(len(objects), attribute, np.int32), targets)


def _parts(pointers: Pointers) -> Iterator[tuple[int, int, bytes]]:
    """From pointers that are sorted by object."""
    if not len(pointers.object):
        return
    if np.ptp(pointers.attribute):
        pointers = pointers.where(np.argsort(pointers.attribute, kind="stable"))
    objects, attributes, targets = pointers
    parts = objects >> PART_BITS
    starts = np.flatnonzero((attributes[1:] != attributes[:-1]) | (parts[1:] != parts[:-1])) + 1
    for start, end in pairwise([0, *starts.tolist(), len(objects)]):
        content = _compress(objects[start:end], targets[start:end])
        yield int(attributes[start]), int(parts[start]), content


def _compress(firsts: Ids, seconds: Ids) -> bytes:
    steps = np.diff([firsts, seconds], prepend=0).astype("<i8")
    by_position = steps.reshape(-1).view(np.uint8).reshape(-1, 8).T.tobytes()
    # These bytes are runs or noise, so a search for longer repeats would be wasted.
    deflater = zlib.compressobj(1, strategy=zlib.Z_RLE)
    return deflater.compress(by_position) + deflater.flush()


def _expand(content: bytes) -> Ids:
    """Rows of the two columns that were compressed."""
    by_position = np.frombuffer(zlib.decompress(content), np.uint8).reshape(8, -1)
    steps = np.ascontiguousarray(by_position.T).view("<i8").reshape(2, -1)
    return np.cumsum(steps, axis=1, dtype=np.int64).T
