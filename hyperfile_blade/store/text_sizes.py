"""How long it takes to read the strings with a key, judged from a sample."""

from hyperfile_blade.postgres.session import Session

# Seconds for each string and each byte, from benchmarks/text_search.py.
_STEMMING = 12e-6, 40e-9
_A_PATTERN = 1e-6, 4e-9
_PAGES = 300
_SAMPLE = f"""
WITH sample AS (
    SELECT least(100, 100.0 * {_PAGES} * 8192 / (1 + pg_relation_size('hyperfile.value_triples')))
)
SELECT (count(string) * 100 / (TABLE sample))::float8,
    (coalesce(sum(octet_length(string)), 0) * 100 / (TABLE sample))::float8
FROM hyperfile.value_triples t TABLESAMPLE SYSTEM ((TABLE sample)) REPEATABLE (0)
WHERE $1::text IS NULL OR attribute = ANY((SELECT hyperfile.string_attributes($1))::integer[])
"""


def scan_seconds(session: Session, key: str | None, *, is_pattern: bool) -> float:
    """For a search of words, or of a regular expression. No key means all."""
    (sizes,) = session.rows(_SAMPLE, key)
    prices = _A_PATTERN if is_pattern else _STEMMING
    return float(sum(size * price for size, price in zip(sizes, prices, strict=True)))
