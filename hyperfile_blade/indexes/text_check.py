"""Verifies text indexes against the triples."""

from hyperfile_blade.indexes import texts
from hyperfile_blade.postgres.session import Session

_FAULTS = """
WITH wanted AS (
    SELECT object, md5(e::text) AS digest FROM hyperfile.text_entries_of(
        ARRAY(SELECT DISTINCT t.object FROM hyperfile.triples t
            WHERE t.key = $2 AND t.string IS NOT NULL),
        hyperfile.string_attributes($2), hyperfile.key_language($2)) e
), held AS (
    SELECT object, length, md5((object, attribute, length, words, counts)::text) AS digest
    FROM hyperfile.text_entries WHERE index = $1
)
SELECT count(*) FILTER (WHERE h.object IS NULL), count(*) FILTER (WHERE w.object IS NULL),
    count(*) FILTER (WHERE w.digest <> h.digest),
    (SELECT (coalesce(sum(objects), 0), coalesce(sum(length), 0))::text
        FROM hyperfile.text_totals WHERE index = $1)
        <> (count(h.object), coalesce(sum(h.length), 0))::text,
    $3::text::regconfig <> hyperfile.key_language($2)
FROM wanted w FULL JOIN held h ON h.object = w.object
"""
_MEANINGS = (
    "{:,} texts are missing",
    "{:,} entries match no text",
    "{:,} entries have the wrong words",
    "its totals are wrong",
    "it is not in its key's language",
)


def check(session: Session, *, repair: bool) -> list[str]:
    problems = []
    indexes = session.rows("SELECT id, key, language FROM hyperfile.text_indexes ORDER BY key")
    for index, key, language in indexes:
        with session.without_jit():
            counts = session.rows(_FAULTS, index, key, language)[0]
        found = zip(counts, _MEANINGS, strict=True)
        name = texts.PREFIX + key
        problems += [f"index {name!r}: {text.format(count)}" for count, text in found if count]
        if repair and any(counts):
            texts.rebuild(session, key)
    return problems
