"""Verifies anchored indexes against the triples, by other means than those that maintain them."""

from hyperfile_blade.indexes import text_check
from hyperfile_blade.indexes.rehearsal import caught_up
from hyperfile_blade.kinds import KEY_KINDS, each
from hyperfile_blade.postgres.session import Session

_INDEXES = """
SELECT i.id, i.name, ARRAY(SELECT id FROM hyperfile.index_regions r WHERE r.index = i.id)
FROM hyperfile.anchored_indexes i ORDER BY i.name
"""
_FAULTS = f"""
WITH RECURSIVE i AS (
    SELECT * FROM hyperfile.anchored_indexes WHERE id = $1::integer
), regions AS (
    SELECT id, anchor FROM hyperfile.index_regions WHERE index = $1
), reach (region, object, next_region) AS (
    SELECT id, anchor, NULL::integer FROM regions
    UNION
    SELECT r.region, p.target, border.id
    FROM reach r
    CROSS JOIN LATERAL (SELECT target FROM hyperfile.pointers
        WHERE object = r.object AND attribute = (SELECT link FROM i) OFFSET 0) p
    LEFT JOIN regions border ON border.anchor = p.target AND border.id <> r.region
        AND (SELECT layout FROM i) <> 'replicated'
    WHERE r.next_region IS NULL
), scope AS (
    SELECT * FROM hyperfile.index_scope WHERE region IN (SELECT id FROM regions)
), wanted AS (
    SELECT r.region, r.object, t.*, CASE WHEN i.layout = 'multi' THEN i.id END
    FROM i, reach r, LATERAL (
        SELECT t.attribute, left(t.string, 64), {each(KEY_KINDS[1:], "t.{column}")}
        FROM hyperfile.all_triples t JOIN hyperfile.attributes a ON a.id = t.attribute
        WHERE t.object = r.object AND a.type = i.type AND a.id = coalesce(i.attribute, a.id)
        OFFSET 0) t
    WHERE r.next_region IS NULL
), entries AS (
    SELECT region, object, attribute, {each(KEY_KINDS)}, multi_index
    FROM hyperfile.index_entries WHERE region IN (SELECT id FROM regions)
)
SELECT
    (SELECT count(*) FROM (TABLE reach EXCEPT SELECT region, object, next_region FROM scope) d),
    (SELECT count(*) FROM (SELECT region, object, next_region FROM scope EXCEPT TABLE reach) d),
    (SELECT count(*) FROM (TABLE wanted EXCEPT ALL TABLE entries) d),
    (SELECT count(*) FROM (TABLE entries EXCEPT ALL TABLE wanted) d),
    (SELECT count(*) FROM scope s WHERE (region, object) NOT IN (TABLE regions) AND NOT EXISTS (
        SELECT FROM hyperfile.index_scope up
        WHERE (up.object, up.region) = (s.parent, s.region) AND up.depth < s.depth
            AND up.next_region IS NULL AND EXISTS (
                SELECT FROM hyperfile.pointers p
                WHERE p.object = s.parent AND p.attribute = (SELECT link FROM i)
                    AND p.target = s.object OFFSET 0)
        OFFSET 0))
"""
_MEANINGS = (
    "objects are missing from its scope",
    "objects are in its scope but cannot be reached",
    "entries are missing",
    "entries match no triple in scope",
    "objects in its scope have a wrong parent",
)


def check(session: Session, *, repair: bool) -> list[str]:
    problems = []
    for index, name, regions in session.rows(_INDEXES):
        with caught_up(session), session.without_jit():
            counts = session.rows(_FAULTS, index)[0]
        found = zip(counts, _MEANINGS, strict=True)
        problems += [f"index {name!r}: {count:,} {meaning}" for count, meaning in found if count]
        if repair and any(counts):
            session.execute("SELECT hyperfile.index_rebuild($1::integer[])", regions)
    return problems + text_check.check(session, repair=repair)
