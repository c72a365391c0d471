"""Where derived triples came from."""

from collections import defaultdict

from hyperfile_blade.postgres.arrays import array_text
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.rules.language.schema import PAGE
from hyperfile_blade.rules.reports import Origin
from hyperfile_blade.store.triple_reader import READABLE_ORDER, TripleReader, readable_columns
from hyperfile_blade.values import Object

_WRITERS = f"""
SELECT f.id, r.name AS rule, f.anchor, o.name AS anchor_name, f.fired_at,
    {readable_columns("a", "t")}
FROM hyperfile.all_triples t
JOIN hyperfile.attributes a ON a.id = t.attribute
JOIN hyperfile.firing_writes w ON (w.object, w.attribute, w.target, w.fingerprint)
    = (t.object, t.attribute, coalesce(t.target, 0), coalesce(t.fingerprint, ''))
JOIN hyperfile.firings f ON f.id = w.firing
JOIN hyperfile.rules r ON r.id = f.rule
JOIN hyperfile.objects o ON o.id = f.anchor
WHERE t.object = $1 AND w.object = $1 AND a.key_string = coalesce($2, a.key_string)
ORDER BY {READABLE_ORDER}, rule, anchor_name
"""
_READS = """
SELECT DISTINCT r.firing, o.name, o.id, a.key_string FROM hyperfile.firing_reads r
JOIN hyperfile.attributes a ON a.id = r.attribute
LEFT JOIN hyperfile.objects o ON o.id = r.object
WHERE r.firing = ANY($1::bigint[]) AND a.key_string <> 'is' ORDER BY 1, 2, 3, 4
"""
_PAGES = f"""
WITH RECURSIVE behind (origin, firing) AS (
    SELECT id, id FROM unnest($1::bigint[]) id
    UNION
    SELECT b.origin, w.firing FROM behind b, LATERAL (
        SELECT w.firing FROM hyperfile.firing_reads r
        JOIN hyperfile.firing_writes w ON (w.object, w.attribute) = (r.object, r.attribute)
        WHERE r.firing = b.firing AND NOT r.backward
        UNION ALL
        SELECT w.firing FROM hyperfile.firing_reads r
        JOIN hyperfile.firing_writes w ON w.attribute = r.attribute AND r.object IN (0, w.target)
        WHERE r.firing = b.firing AND (r.backward OR r.object = 0)
    ) w
)
SELECT DISTINCT b.origin, split_part(o.name, '#', 1) FROM behind b
JOIN hyperfile.firing_reads r ON r.firing = b.firing
JOIN hyperfile.objects o ON o.id = r.object
JOIN hyperfile.value_triples v ON v.object = o.id AND v.string = '{PAGE}'
    AND v.attribute = (SELECT hyperfile.find_attribute('String', 'is', NULL, NULL, NULL))
WHERE o.name IS NOT NULL ORDER BY 1, 2
"""


def origins(session: Session, vertex: Object, key: str | None) -> list[Origin]:
    writers = session.rows(_WRITERS, vertex.id, key)
    firings = array_text({row[0] for row in writers})
    reads: defaultdict[int, list[tuple[Object | None, str]]] = defaultdict(list)
    for firing, name, object_id, read_key in session.rows(_READS, firings):
        reads[firing].append((None if object_id is None else Object(object_id, name), read_key))
    pages: defaultdict[int, list[str]] = defaultdict(list)
    with session.without_jit():
        for firing, url in session.rows(_PAGES, firings):
            pages[firing].append(url)
    reader = TripleReader(session)
    # Many triples share one firing, and with that these tuples.
    read_by = {firing: tuple(edges) for firing, edges in reads.items()}
    pages_of = {firing: tuple(urls) for firing, urls in pages.items()}
    return [
        Origin(
            reader.triple(triple),
            rule,
            Object(anchor, name),
            fired_at,
            read_by.get(firing, ()),
            pages_of.get(firing, ()),
        )
        for firing, rule, anchor, name, fired_at, *triple in writers
    ]
