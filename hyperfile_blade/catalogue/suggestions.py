"""What to offer a person, drawn from samples of a fixed size."""

from typing import Any

from hyperfile_blade.kinds import KEY_KINDS, KINDS, SCALAR_KINDS, each, texts_sql
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store import tuple_types
from hyperfile_blade.store.triple_reader import read_value
from hyperfile_blade.values import Object

_SAMPLE = 20_000
_LONGEST_OFFER = 200
_KEY_TEXT = f"coalesce({texts_sql('{key_column}')}, name)"
_KEY = f"{each(KEY_KINDS, '{key_column}')}, name"
_SCALAR = each(SCALAR_KINDS)


def _holds(text: str) -> str:
    return f'strpos(lower({text} COLLATE "default"), lower($2::text)) > 0'


# The second part of each sample is an index range, which finds short values by their start.
_KEYS = f"""
SELECT {_KEY} FROM (
    (SELECT * FROM hyperfile.attributes WHERE type = ANY($1::integer[]) LIMIT {_SAMPLE})
    UNION
    SELECT near.* FROM unnest($1::integer[]) wanted, LATERAL (
        SELECT * FROM hyperfile.attributes
        WHERE type = wanted AND fingerprint >= convert_to($2, 'UTF8')
        ORDER BY fingerprint LIMIT 50) near
) a LEFT JOIN LATERAL (SELECT name FROM hyperfile.objects WHERE id = a.key_object) o ON true
WHERE {_holds(_KEY_TEXT)}
    AND (data_kind = 'pointer'
        OR EXISTS (SELECT FROM hyperfile.value_triples WHERE attribute = a.id OFFSET 0))
-- A database may have the key "member" without using it.
GROUP BY {_KEY} ORDER BY min(a.id) = 1, min(a.id) LIMIT $3
"""
_OF_ATTRIBUTE = f"""
SELECT object, fingerprint, {_SCALAR} FROM hyperfile.value_triples WHERE attribute = $1
"""
_VALUES = f"""
WITH sample AS (
    ({_OF_ATTRIBUTE} LIMIT {_SAMPLE})
    UNION ALL
    ({_OF_ATTRIBUTE} AND $2 <> '' AND fingerprint >= convert_to($2, 'UTF8')
        ORDER BY fingerprint LIMIT 50)
), short AS MATERIALIZED (
    SELECT * FROM sample WHERE coalesce(octet_length(string), 1) BETWEEN 1 AND {_LONGEST_OFFER}
)
SELECT {_SCALAR} FROM short WHERE {_holds(f"coalesce({texts_sql()})")}
GROUP BY {_SCALAR} ORDER BY count(DISTINCT object) DESC, {_SCALAR} LIMIT $3
"""
_TITLES = f"""
SELECT wanted, title FROM unnest($1::bigint[]) wanted, LATERAL (
    SELECT substr(string, 1, {_LONGEST_OFFER}) AS title FROM hyperfile.value_triples
    WHERE object = wanted AND attribute = ANY($2::integer[]) AND string <> ''
    ORDER BY array_position($2, attribute) LIMIT 1) found
"""
_TITLE_ATTRIBUTES = """
SELECT array_remove(array_agg(hyperfile.find_attribute('String', key, NULL, NULL, NULL)), NULL)
FROM unnest(ARRAY['title', 'Title', 'name']) key
"""
_HUBS = f"""
SELECT o.id, o.name FROM (
    SELECT target, count(*) FROM (SELECT target FROM hyperfile.pointers LIMIT {_SAMPLE * 5}) sample
    GROUP BY target ORDER BY 2 DESC, 1 LIMIT $1
) most JOIN hyperfile.objects o ON o.id = most.target ORDER BY most.count DESC, o.name
"""


def keys(session: Session, type_name: str | None, text: str, limit: int) -> list[Any]:
    name = None if type_name is None else tuple_types.all_types(session).require(type_name).name
    types = session.value(
        "SELECT array_agg(id) FROM hyperfile.tuple_types WHERE name = $1 OR $1::text IS NULL", name
    )
    return [read_value(row) for row in session.rows(_KEYS, types, text, limit, prepare=False)]


def data(session: Session, type_name: str, key: str, text: str, limit: int) -> list[Any]:
    name = tuple_types.all_types(session).require(type_name).name
    find = "SELECT hyperfile.find_attribute($1, $2, NULL, NULL, NULL)"
    if (attribute := session.value(find, name, key)) is None:
        return []
    rows = session.rows(_VALUES, attribute, text, limit, prepare=False)
    return [read_value(row, [KINDS[kind] for kind in SCALAR_KINDS]) for row in rows]


def titles(session: Session, objects: list[Object]) -> dict[Object, str]:
    by_id = {one.id: one for one in objects}
    attributes = session.value(_TITLE_ATTRIBUTES) if by_id else None
    rows = session.rows(_TITLES, list(by_id), attributes) if attributes else []
    return {by_id[number]: title for number, title in rows}


def hubs(session: Session, limit: int) -> list[Object]:
    return [Object(*row) for row in session.rows(_HUBS, limit)]
