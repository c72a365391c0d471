"""One object's values and links, read through indexes however many there are."""

import re
from typing import Any, NamedTuple

from hyperfile_blade.catalogue import importance
from hyperfile_blade.catalogue.window import Window
from hyperfile_blade.errors import NotFoundError
from hyperfile_blade.kinds import VALUE_KINDS, each
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store.triple_reader import (
    TripleReader,
    read_value,
    readable_columns,
    readable_key,
)
from hyperfile_blade.values import Object, Triple, describe

# Longer lists are neither counted nor sorted, as both take time with their length.
MOST_SORTED = 2_000

_HANDLE = re.compile(r"([0-9]{1,9})-(?:p([0-9]{1,18})|v((?:[0-9a-f]{2}){0,32}))")
_VALUES = f"""
SELECT {readable_columns("a", "t")}, t.attribute, t.fingerprint, t.bytes
FROM (
    SELECT attribute, fingerprint, substr(string, 1, $4) AS string, {each(VALUE_KINDS[1:])},
        NULL::bigint AS target, octet_length(string) AS bytes
    FROM (SELECT * FROM hyperfile.value_triples WHERE object = $1::bigint
        ORDER BY attribute, fingerprint LIMIT $2::integer OFFSET $3::integer) page
) t JOIN hyperfile.attributes a ON a.id = t.attribute
ORDER BY t.attribute, t.fingerprint
"""
# Skips from one key to the next in the index, without reading the links between.
_GROUPS = f"""
WITH RECURSIVE used (attribute) AS (
    SELECT 0
    UNION ALL
    SELECT (SELECT attribute FROM hyperfile.pointers
        WHERE {{near}} = $1::bigint AND attribute > used.attribute ORDER BY attribute LIMIT 1)
    FROM used WHERE attribute IS NOT NULL
)
SELECT {readable_key("a")}, a.id, (
    SELECT count(*) FROM (SELECT FROM hyperfile.pointers
        WHERE {{near}} = $1 AND attribute = a.id LIMIT {MOST_SORTED + 1}) few)
FROM (SELECT attribute FROM used WHERE attribute > 0 LIMIT $2::integer OFFSET $3::integer) page
JOIN hyperfile.attributes a ON a.id = page.attribute ORDER BY a.id
"""
_ENDS = "SELECT {far} AS id FROM hyperfile.pointers WHERE {near} = $1::bigint AND attribute = $2"
_NAME = "(SELECT name FROM hyperfile.objects o WHERE o.id = ends.id)"
_PAGE = "LIMIT $3::integer OFFSET $4::integer"


class ListedValue(NamedTuple):
    """If `is_cut`, the triple has only the start of its text. `handle` fetches all of it."""

    triple: Triple
    is_cut: bool
    handle: str


class LinkGroup(NamedTuple):
    """An object's pointers with one type and key. `size` is None for more than 2,000."""

    type: str
    key: Any
    size: int | None
    number: int


class ListedLink(NamedTuple):
    """`handle` names the triple, which for a backlink is one of `object`'s."""

    object: Object
    handle: str


def values(session: Session, owner: Object, page: Window, longest: int) -> list[ListedValue]:
    reader, listed = TripleReader(session), []
    for *row, attribute, fingerprint, size in session.rows(_VALUES, owner.id, *page, longest):
        triple = reader.triple(row)
        is_cut = size is not None and len(triple.data.encode()) < size
        listed.append(ListedValue(triple, is_cut, f"{attribute}-v{fingerprint.hex()}"))
    return listed


def link_groups(session: Session, owner: Object, backwards: bool, page: Window) -> list[LinkGroup]:
    rows = session.rows(_GROUPS.format(**_columns(backwards)), owner.id, *page)
    return [
        LinkGroup(row[0], read_value(row[1:]), size if size <= MOST_SORTED else None, number)
        for *row, number, size in rows
    ]


def links(
    session: Session, owner: Object, group: int, backwards: bool, page: Window, by_importance: bool
) -> list[ListedLink]:
    ends = _ENDS.format(**_columns(backwards))
    is_long = session.value(f"SELECT EXISTS ({ends} OFFSET {MOST_SORTED})", owner.id, group)
    if by_importance and not is_long:
        ids = [far for (far,) in session.rows(ends, owner.id, group)]
        found = importance.ranked(session, ids)[page.offset : page.end]
    else:
        if is_long:
            sql = f"SELECT id, {_NAME} FROM ({ends} ORDER BY 1 {_PAGE}) ends ORDER BY id"
        else:
            sql = f"SELECT id, {_NAME} FROM ({ends}) ends ORDER BY 2, 1 {_PAGE}"
        found = [Object(*row) for row in session.rows(sql, owner.id, group, *page)]
    return [ListedLink(far, f"{group}-p{owner.id if backwards else far.id}") for far in found]


def triple(session: Session, owner: Object, handle: str) -> Triple:
    rows = []
    if parts := _HANDLE.fullmatch(handle):
        attribute, target, fingerprint = parts.groups()
        column, wanted = (
            ("target", int(target)) if target else ("fingerprint", bytes.fromhex(fingerprint))
        )
        rows = session.rows(
            f"SELECT {readable_columns('a', 't')} FROM hyperfile.all_triples t "
            "JOIN hyperfile.attributes a ON a.id = t.attribute "
            f"WHERE t.object = $1::bigint AND t.attribute = $2::integer AND t.{column} = $3",
            owner.id,
            int(attribute),
            wanted,
        )
    if not rows:
        raise NotFoundError(
            f"{describe(owner)} has no triple with the handle {describe(handle)}; "
            "it may have been removed"
        )
    return TripleReader(session).triple(rows[0])


def _columns(backwards: bool) -> dict[str, str]:
    near, far = ("target", "object") if backwards else ("object", "target")
    return {"near": near, "far": far}
