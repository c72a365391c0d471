"""The keywords and short values that a set of objects has, with counts."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from hyperfile_blade.kinds import KINDS, SCALAR_KINDS, each
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store.triple_reader import read_value
from hyperfile_blade.store.tuple_types import type_name_sql

MOST_COUNTED = 20_000
_MOST_FACETS = 30
_LONGEST_VALUE = 100
# Each keyword is a key of its own, but together they are one facet.
_COUNTS = f"""
WITH counted AS (
    SELECT attribute, {each(SCALAR_KINDS)}, count(*) AS objects FROM hyperfile.value_triples
    WHERE object = ANY($1::bigint[]) AND blob IS NULL
        AND coalesce(octet_length(string), 0) <= {_LONGEST_VALUE}
    GROUP BY attribute, {each(SCALAR_KINDS)}
), named AS (
    SELECT {type_name_sql("a.type")} AS type_name, a.key_string, counted.*
    FROM counted JOIN hyperfile.attributes a ON a.id = attribute WHERE a.key_string IS NOT NULL
), placed AS (
    SELECT *, count(*) OVER facet AS size, row_number() OVER (
        facet ORDER BY objects DESC, key_string, {each(SCALAR_KINDS)}) AS place
    FROM named WHERE type_name = 'Keyword' OR string IS DISTINCT FROM ''
    WINDOW facet AS (PARTITION BY CASE WHEN type_name <> 'Keyword' THEN attribute END)
)
SELECT type_name, key_string, size, objects, {each(SCALAR_KINDS)} FROM placed
WHERE place <= $2 ORDER BY place, key_string
"""


class Facet(NamedTuple):
    """`key` is None for the keywords. `counts` has the commonest of its `size` values."""

    type: str
    key: str | None
    size: int
    counts: list[tuple[Any, int]]


def facets(session: Session, ids: Sequence[int], limit: int) -> list[Facet]:
    # Even steps, since objects that were loaded together tend to be alike.
    count = min(len(ids), MOST_COUNTED)
    sample = [int(ids[place * len(ids) // count]) for place in range(count)]
    found: dict[tuple[str, str | None], Facet] = {}
    kinds = [KINDS[kind] for kind in SCALAR_KINDS]
    for type_name, key, size, objects, *cells in session.rows(
        _COUNTS, sample, limit, prepare=False
    ):
        name, value = (None, key) if type_name == "Keyword" else (key, read_value(cells, kinds))
        facet = found.setdefault((type_name, name), Facet(type_name, name, size, []))
        facet.counts.append((value, objects))
    return sorted(found.values(), key=_usefulness)[:_MOST_FACETS]


def _usefulness(facet: Facet) -> tuple[bool, bool, int]:
    """Keywords, then the keys whose few values divide the most objects."""
    return facet.key is not None, facet.size == 1, -sum(count - 1 for _, count in facet.counts)
