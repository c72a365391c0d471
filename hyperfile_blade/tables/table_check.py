"""How the store has drifted from the tracked tables."""

from contextlib import suppress

from hyperfile_blade.errors import AccessError, DataError
from hyperfile_blade.postgres.session import Session

_TRACK_AGAIN = """
SELECT count(*) FROM hyperfile.track(ARRAY(
    SELECT relation FROM hyperfile.tracked_tables t, hyperfile.tracked_relation(t) relation
    WHERE label = $1 AND relation IS NOT NULL))
"""


def check(session: Session, *, repair: bool) -> list[str]:
    problems = session.rows("SELECT label, problem FROM hyperfile.tracked_problems()")
    for label in dict.fromkeys(label for label, _ in problems) if repair else ():
        # What needs a decision, such as a lost key or a new reader, is left to be reported again.
        with suppress(AccessError, DataError), session.transaction():
            session.execute(_TRACK_AGAIN, label)
    return [f"tracked table {label}: {problem}" for label, problem in problems]
