"""Objects by name and by text. No index serves this, so each scan stops when its time is up."""

import re
import time
from collections.abc import Iterator
from typing import NamedTuple

from hyperfile_blade.catalogue.window import Window
from hyperfile_blade.postgres.session import Row, Session
from hyperfile_blade.values import Object

_MOST_MATCHES = 2_000
_MOST_WORDS = 8
_LONGEST_TEXT = 200
_QUICK_BATCH_SECONDS = 0.04
_CUT_WORD = re.compile(r"\A…\S{0,20}\s|\s\S{0,20}…\Z")

_BY_PREFIX = """
SELECT DISTINCT id, name FROM unnest($1::text[]) prefix, LATERAL (
    SELECT id, name FROM hyperfile.objects
    WHERE name >= prefix COLLATE "C" AND name < (prefix || chr(1114111)) COLLATE "C"
    ORDER BY name LIMIT 200) near
"""
_BATCH_END = """
SELECT max(id) FROM (SELECT id FROM hyperfile.objects WHERE id > $1::bigint ORDER BY id LIMIT $2) o
"""
# Each scan gives an object, a rank, and the attribute and fingerprint of the triple that matched.
_IN_NAMES = """
SELECT id, length(name), NULL::integer, NULL::bytea FROM hyperfile.objects
WHERE id > $1::bigint AND id <= $2::bigint AND name COLLATE "default" ~* ALL($3::text[])
"""
_IN_VALUES = """
SELECT DISTINCT ON (t.object) t.object, {rank} AS rank, t.attribute, t.fingerprint
FROM hyperfile.value_triples t JOIN hyperfile.attributes a ON a.id = t.attribute
WHERE t.object > $1::bigint AND t.object <= $2::bigint AND {condition}
    AND {text} ~* ALL($3::text[])
ORDER BY t.object, rank, t.attribute, t.fingerprint
"""
_TEXT = "coalesce(nullif(t.string, ''), CASE WHEN a.type = 4 THEN a.key_string END)"  # 4: Keyword
_PHRASE = "array_to_string($3::text[], '.')"
_FOLDABLE = f'{_TEXT} COLLATE "default"'
_IN_SHORT_VALUES = _IN_VALUES.format(
    text=_FOLDABLE,
    rank=f"length({_TEXT}) + CASE WHEN a.key_string ILIKE 'title' THEN 0 ELSE 1000 END",
    # Addresses of other sites would crowd out the pages that speak of the words.
    condition="octet_length(t.string) <= 300 AND t.string NOT LIKE 'http%://%'",
)
_IN_LONG_VALUES = _IN_VALUES.format(
    text=_FOLDABLE,
    rank=f"-regexp_count(substr({_FOLDABLE}, 1, 100000), {_PHRASE}, 1, 'i')",
    condition="(octet_length(t.string) > 300 OR t.string LIKE 'http%://%')",
)
_DESCRIBED = f"""
SELECT o.id, o.name, (
    SELECT CASE WHEN start > 1 THEN '…' ELSE '' END || substr({_TEXT}, start, 220)
        || CASE WHEN substr({_TEXT}, start + 220, 1) <> '' THEN '…' ELSE '' END
    FROM hyperfile.value_triples t JOIN hyperfile.attributes a ON a.id = t.attribute,
        coalesce(
            nullif(regexp_instr({_FOLDABLE}, {_PHRASE}, 1, 1, 0, 'i'), 0),
            regexp_instr({_FOLDABLE}, ($3::text[])[1], 1, 1, 0, 'i')) matched,
        greatest(matched - 70, 1) start
    WHERE (t.object, t.attribute, t.fingerprint) = (o.id, hit.attribute, hit.fingerprint))
FROM unnest($1::bigint[], $2::integer[], $4::bytea[]) WITH ORDINALITY
    hit (id, attribute, fingerprint, place)
JOIN hyperfile.objects o ON o.id = hit.id ORDER BY place
"""


class SearchHit(NamedTuple):
    """`excerpt` is the text around the match, or None if the name matched."""

    object: Object
    excerpt: str | None


class SearchResult(NamedTuple):
    """Unless `is_complete`, a scan stopped early, and other objects may match too."""

    hits: list[SearchHit]
    is_complete: bool


def search(
    session: Session, text: str, names_only: bool, seconds: float, page: Window
) -> SearchResult:
    text = text.strip()[:_LONGEST_TEXT]
    patterns = [_literally(word) for word in text.split()[:_MOST_WORDS]]
    if not patterns:
        sql = "SELECT id, name FROM hyperfile.objects ORDER BY name LIMIT $1 OFFSET $2"
        rows = session.rows(sql, *page)
        return SearchResult([SearchHit(Object(*row), None) for row in rows], True)
    scans = [_IN_NAMES] if names_only else [_IN_NAMES, _IN_SHORT_VALUES, _IN_LONG_VALUES]
    matches: dict[int, Row] = dict.fromkeys(_by_prefix(session, text), (None, None))
    is_complete = True
    for sql in scans:
        if len(matches) >= page.end:
            break
        found, has_ended = _scan(session, sql, patterns, seconds / len(scans))
        is_complete &= has_ended
        for row in sorted(found, key=lambda row: (row[1], row[0])):
            matches.setdefault(row[0], row[2:])
    shown = list(matches)[page.offset : page.end]
    attributes, fingerprints = ([matches[number][part] for number in shown] for part in (0, 1))
    rows = session.rows(_DESCRIBED, shown, attributes, patterns, fingerprints)
    hits = [SearchHit(Object(*row[:2]), row[2] and _CUT_WORD.sub("…", row[2])) for row in rows]
    return SearchResult(hits, is_complete)


def _literally(word: str) -> str:
    return re.sub(r"([^\w\x80-\U0010ffff])", r"\\\1", word)


def _by_prefix(session: Session, text: str) -> Iterator[int]:
    """The index of names finds these even where a scan would not get that far."""
    spellings = {text, text.lower(), text.capitalize(), text.title()}
    rows = session.rows(_BY_PREFIX, list(spellings))
    return (row[0] for row in sorted(rows, key=lambda row: (len(row[1]), row[1] != text, row[1])))


def _scan(
    session: Session, sql: str, patterns: list[str], seconds: float
) -> tuple[list[Row], bool]:
    """The first matches in order of id, and whether they are all. Batches grow while quick."""
    found: list[Row] = []
    done, batch, give_up = 0, 100, time.monotonic() + seconds
    while (end := session.value(_BATCH_END, done, batch)) is not None:
        started = time.monotonic()
        if done and started > give_up:
            return found, False
        found += sorted(session.rows(sql, done, end, patterns, prepare=False))
        if len(found) > _MOST_MATCHES:
            return found[:_MOST_MATCHES], False
        is_quick = time.monotonic() - started < _QUICK_BATCH_SECONDS
        done, batch = end, min(batch * 2, 100_000) if is_quick else batch
    return found, True
