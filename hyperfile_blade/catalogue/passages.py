"""The part of a text that best shows a search's words."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

from hyperfile_blade.postgres.session import Session

Span = tuple[int, int]

_WORD = re.compile(r"[^\W_]+")
_LENGTH = 200
_LEAD = 40
# Of a long text, the piece that has most of the words.
_TEXTS = """
SELECT DISTINCT ON (t.object) t.object, p.piece
FROM hyperfile.key_language($2) language,
    tsvector_to_array(to_tsvector(language, $3::text)) lexemes,
    hyperfile.value_triples t, hyperfile.text_pieces(t.string, language, 8000) WITH ORDINALITY p
WHERE t.object = ANY($1::bigint[]) AND t.attribute = ANY(hyperfile.string_attributes($2))
ORDER BY t.object, length(ts_filter(setweight(p.words, 'A', lexemes), '{a}')) DESC,
    t.attribute, t.fingerprint, p.ordinality
"""
_STEMS = """
SELECT word, stem FROM hyperfile.key_language($2) language, unnest($1::text[]) word,
    unnest(tsvector_to_array(to_tsvector(language, word))) stem
WHERE stem IN (SELECT unnest(tsvector_to_array(to_tsvector(language, $3::text))))
"""


def passages(
    session: Session, ids: Sequence[int], key: str, words: str
) -> dict[int, tuple[str, tuple[Span, ...]]]:
    """For each object with such a text, one line of it and where the words are in that line.

    ts_headline would do, but it drops whatever looks like a tag, and its marks can be forged.
    """
    rows = session.rows(_TEXTS, list(ids), key, words)
    texts = {number: " ".join(text.split()) for number, text in rows}
    distinct = {word for text in texts.values() for word in _WORD.findall(text) if len(word) < 200}
    # "os.path" is one word to PostgreSQL, and is shown by its parts.
    asked = " ".join(_WORD.findall(words))
    stems: dict[str, str] = dict(session.rows(_STEMS, list(distinct), key, asked))
    return {number: _passage(text, stems) for number, text in texts.items()}


def _passage(text: str, stems: Mapping[str, str]) -> tuple[str, tuple[Span, ...]]:
    found = [word for word in _WORD.finditer(text) if word[0] in stems]
    first = _densest([(word.start(), stems[word[0]]) for word in found])
    start = 0 if first <= _LEAD else text.find(" ", first - _LEAD, first) + 1 or first
    end = start + _LENGTH
    if end < len(text) and (space := text.rfind(" ", first + 1, end)) > 0:
        end = space
    shift = bool(start) - start
    inside = (word for word in found if start <= word.start() and word.end() <= end)
    spans = tuple((word.start() + shift, word.end() + shift) for word in inside)
    return "…" * bool(start) + text[start:end] + "…" * (end < len(text)), spans


def _densest(found: Sequence[tuple[int, str]]) -> int:
    """The first place after which a passage holds the most different words."""
    best, most, ahead, seen = 0, 0, 0, Counter[str]()
    for place, stem in found:
        while ahead < len(found) and found[ahead][0] < place + _LENGTH - 2 * _LEAD:
            seen[found[ahead][1]] += 1
            ahead += 1
        if len(seen) > most:
            best, most = place, len(seen)
        seen -= Counter([stem])
    return best
