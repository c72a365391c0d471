"""Finding, creating, renaming and deleting objects."""

import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from hyperfile_blade.errors import DataError, NotFoundError, did_you_mean
from hyperfile_blade.postgres.arrays import Ids, array_text, packed, unpack
from hyperfile_blade.postgres.session import Row, Session
from hyperfile_blade.values import Object, checked_name, describe, storable_text

Reference = Object | str

_BATCH = 5000
# A few objects are looked up by one subquery each, which plans and runs faster than arrays do.
FEW = 8
# Suggestions come from this many names on either side in sort order, so that they stay quick.
_SIMILAR_NAMES = """
SELECT name FROM (
    (SELECT name FROM hyperfile.objects WHERE name >= $1 ORDER BY name LIMIT 15000)
    UNION ALL
    (SELECT name FROM hyperfile.objects WHERE name < $1 ORDER BY name DESC LIMIT 15000)
) near
ORDER BY (SELECT count(*) FROM unnest($2::text[]) pair WHERE strpos(lower(name), pair) > 0) DESC,
    abs(length(name) - length($1))
LIMIT 50
"""


def id_sql(column: str, wanted: str) -> str:
    """SQL for the id of the object with this "name" or "id", or NULL."""
    return f"(SELECT id FROM hyperfile.objects WHERE {column} = {wanted})"


def look_up(
    session: Session, names: Sequence[str], ids: Sequence[int] = (), also: str = "0", *values: Any
) -> tuple[list[int], Row]:
    """An id for each name and then for each id, or 0 if there is no such object.

    `also` is more columns for the same statement, to save a round trip; its row comes back too.
    """
    first, count = len(values) + 1, len(names) + len(ids)
    if count <= FEW:
        cells = [id_sql("name" if n < len(names) else "id", f"${first + n}") for n in range(count)]
        row = session.rows(f"SELECT {', '.join([*cells, also])}", *values, *names, *ids)[0]
        return [cell or 0 for cell in row[:count]], row[count:]
    # JSON is much the quickest way to send many strings from Python.
    sql = f"""SELECT {packed("n")}, {packed("id")}, {also} FROM (
        SELECT n, id FROM json_array_elements_text(${first}::json) WITH ORDINALITY given (name, n)
        JOIN hyperfile.objects USING (name)
        UNION ALL
        SELECT n + {len(names)}, id
        FROM unnest(${first + 1}::bigint[]) WITH ORDINALITY given (id, n)
        JOIN hyperfile.objects USING (id)) found"""
    row = session.rows(sql, *values, json.dumps(names, ensure_ascii=False), [*ids], prepare=False)[
        0
    ]
    found = np.zeros(count, np.int64)
    found[unpack(row[0]) - 1] = unpack(row[1])
    return found.tolist(), row[2:]


def found_ids(
    session: Session, references: Iterable[Reference], *also: Any
) -> tuple[dict[Reference, int | None], Row]:
    """`look_up` for names and objects together."""
    found: dict[Reference, int | None] = dict.fromkeys(references)
    names = [reference for reference in found if isinstance(reference, str)]
    stored = [reference for reference in found if isinstance(reference, Object)]
    ids, row = look_up(session, names, [each.id for each in stored], *also)
    found.update(zip([*names, *stored], [each or None for each in ids], strict=True))
    return found, row


def find(session: Session, reference: Reference | int) -> Object | None:
    wanted = reference.id if isinstance(reference, Object) else reference
    if isinstance(wanted, bool) or not isinstance(wanted, str | int):
        raise DataError(f"{describe(reference)} is not an object, a name or an id")
    if wanted != storable_text(wanted) if isinstance(wanted, str) else abs(wanted) >= 2**63:
        return None
    if isinstance(wanted, str):
        found = session.value(f"SELECT {id_sql('name', '$1')}", wanted)
        return Object(found, str(wanted)) if found else None
    rows = session.rows("SELECT id, name FROM hyperfile.objects WHERE id = $1", wanted)
    return Object(*rows[0]) if rows else None


def get(session: Session, reference: Reference | int) -> Object:
    found = find(session, reference)
    if found is None:
        raise NotFoundError(why_missing(session, reference))
    return found


def ids_of(session: Session, references: Iterable[Reference]) -> dict[Reference, int]:
    """The id of each of these objects, all of which must exist."""
    wanted = list(references)
    for reference in wanted:
        if isinstance(reference, str):
            checked_name(reference)
        elif not isinstance(reference, Object):
            raise DataError(f"{describe(reference)} is neither an object nor an object's name")
    found: dict[Reference, Any] = found_ids(session, wanted)[0]
    for reference in wanted:
        if not found[reference]:
            raise NotFoundError(why_missing(session, reference))
    return found


def ensure(session: Session, names: Iterable[str]) -> dict[str, int]:
    """The ids of the objects with these names, which are created if need be."""
    # In order, so that two writers cannot each wait for a name that the other has taken.
    wanted = sorted(set(names))
    session.execute(
        "INSERT INTO hyperfile.objects (name) "
        "SELECT json_array_elements_text($1::json) ON CONFLICT DO NOTHING",
        json.dumps(wanted),
    )
    ids = look_up(session, wanted)[0]
    return {name: found for name, found in zip(wanted, ids, strict=True) if found}


def why_missing(session: Session, reference: Reference | int) -> str:
    if isinstance(reference, Object):
        return f"the object {str(reference)!r} no longer exists"
    if isinstance(reference, int):
        return f"no object has the id {reference}"
    name = storable_text(reference)[:200]
    pairs = sorted({name[index : index + 2].lower() for index in range(len(name))})
    similar = session.rows(_SIMILAR_NAMES, name, pairs[:: len(pairs) // 16 + 1])
    hint = did_you_mean(name, (row[0] for row in similar))
    if not similar:
        hint = "; the database has no named objects yet"
    return f"no object is named {describe(reference)}{hint}"


def create(session: Session, name: str | None) -> Object:
    object_id = session.value(
        "INSERT INTO hyperfile.objects (name) VALUES ($1) ON CONFLICT DO NOTHING RETURNING id",
        None if name is None else checked_name(name),
    )
    if object_id is None:
        raise DataError(f"an object named {describe(name)} exists already")
    return Object(object_id, name)


def rename(session: Session, reference: Reference, name: str | None) -> Object:
    renamed = Object(get(session, reference).id, None if name is None else checked_name(name))
    if name is not None and find(session, name) not in (None, renamed):
        raise DataError(f"an object named {describe(name)} exists already")
    session.execute("UPDATE hyperfile.objects SET name = $2 WHERE id = $1", renamed.id, name)
    return renamed


def delete(session: Session, references: Iterable[Reference]) -> None:
    ids = set(ids_of(session, references).values())
    session.execute("DELETE FROM hyperfile.objects WHERE id = ANY($1::bigint[])", list(ids))


def in_name_order(session: Session, ids: Ids) -> Iterator[list[Object]]:
    """Batches of these objects, with unnamed ones last and deleted ones left out."""
    matching = "FROM hyperfile.objects WHERE id = ANY($1::bigint[])"
    if len(ids) > _BATCH:
        ordering = f"SELECT {packed('id ORDER BY name, id')} {matching}"
        ids = unpack(session.rows(ordering, array_text(ids), prepare=False)[0][0])
    for start in range(0, len(ids), _BATCH):
        batch = array_text(ids[start : start + _BATCH])
        rows = session.rows(f"SELECT id, name {matching} ORDER BY name, id", batch)
        yield [Object(*row) for row in rows]
