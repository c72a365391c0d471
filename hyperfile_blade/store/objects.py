"""Finding, creating, renaming and deleting objects."""

from collections.abc import Iterable, Iterator

from hyperfile_blade.errors import DataError, NotFoundError, did_you_mean
from hyperfile_blade.postgres.arrays import Ids, array_text, packed, unpack
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.values import Object, checked_name, describe, storable_text

Reference = Object | str

_BATCH = 5000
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


def find(session: Session, reference: Reference | int) -> Object | None:
    column = "name" if isinstance(reference, str) else "id"
    wanted = reference.id if isinstance(reference, Object) else reference
    if isinstance(wanted, bool) or not isinstance(wanted, str | int):
        raise DataError(f"{describe(reference)} is not an object, a name or an id")
    if wanted != storable_text(wanted) if isinstance(wanted, str) else abs(wanted) >= 2**63:
        return None
    rows = session.rows(f"SELECT id, name FROM hyperfile.objects WHERE {column} = $1", wanted)
    return Object(*rows[0]) if rows else None


def get(session: Session, reference: Reference | int) -> Object:
    found = find(session, reference)
    if found is None:
        raise NotFoundError(why_missing(session, reference))
    return found


def ids_of(session: Session, references: Iterable[Reference]) -> dict[Reference, int]:
    """The id of each of these objects, all of which must exist."""
    wanted: dict[Reference, None] = {}
    for reference in references:
        if not isinstance(reference, Reference):
            raise DataError(f"{describe(reference)} is neither an object nor an object's name")
        wanted[reference] = None
    rows = session.rows(
        "SELECT id, name FROM hyperfile.objects WHERE id = ANY($1::bigint[]) "
        "UNION ALL SELECT id, name FROM hyperfile.objects WHERE name = ANY($2::text[])",
        [reference.id for reference in wanted if isinstance(reference, Object)],
        [checked_name(reference) for reference in wanted if isinstance(reference, str)],
    )
    found: dict[Reference, int] = {}
    for object_id, name in rows:
        found[Object(object_id)] = found[name] = object_id
    for reference in wanted:
        if reference not in found:
            raise NotFoundError(why_missing(session, reference))
    return found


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
