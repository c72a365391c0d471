"""The warning for a query that had to read many texts."""

import shlex

from hyperfile_blade.backends.memory.cache_keys import scored_keys, text_tests_of
from hyperfile_blade.hil import plan
from hyperfile_blade.hil.conditions import matches_in
from hyperfile_blade.hil.text_tests import TextTest
from hyperfile_blade.indexes import text_sql
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.query.seams import Run
from hyperfile_blade.store.text_sizes import scan_seconds
from hyperfile_blade.values import describe

# About a thousand short texts, or 300 kB.
_WORTH_AN_INDEX_SECONDS = 0.012
# SQL reads only the texts that it reaches, and its time is the only sign of how many those were.
_SLOW_SECONDS = 0.25


def warnings_of(session: Session, run: Run) -> list[str]:
    reads_all = run.engine == "memory" or run.seconds > _SLOW_SECONDS
    searched = [
        (run.arguments[test.key], test.is_pattern)
        for test in text_tests_of(run.plan)
        if test.key and (reads_all or _is_asked_of_all(test, run.plan))
    ]
    searched += [(run.arguments[key], False) for key in scored_keys(run.plan)]
    if not searched:
        return []
    with session.atomic():
        catalogue = text_sql.read_catalogue(session)
        return [
            f"this query reads the texts with the key {describe(key)} one by one; "
            f"`hyperfile index text {shlex.quote(key)}{' --trigrams' * is_pattern}` indexes them"
            for key, is_pattern in dict.fromkeys(searched)
            if not text_sql.is_served(catalogue, key, is_pattern=is_pattern)
            and scan_seconds(session, key, is_pattern=is_pattern) >= _WORTH_AN_INDEX_SECONDS
        ]


def _is_asked_of_all(test: TextTest, whole: plan.Plan) -> bool:
    return any(
        edge.source == search.automaton.start and test.match in matches_in(edge.condition)
        for search in whole.searches
        if isinstance(search.start, plan.Everything)
        for edge in search.automaton.edges
    )
