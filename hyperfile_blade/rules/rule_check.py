"""Verifies derived triples, by firing every rule again in a transaction that is rolled back."""

from psycopg.errors import SerializationFailure

from hyperfile_blade.backends.deadline import Deadline
from hyperfile_blade.errors import NotFoundError, RetryError
from hyperfile_blade.postgres.arrays import array_text
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.rules import ledger
from hyperfile_blade.rules.derivation import Derivation, Work
from hyperfile_blade.rules.deriver import Deriver, is_read_only
from hyperfile_blade.rules.errors import BudgetError, FetchError, NotMaterialisedError
from hyperfile_blade.store import locks

_LOST = """
SELECT DISTINCT firing FROM hyperfile.firing_writes w WHERE NOT CASE WHEN w.target <> 0
    THEN EXISTS (SELECT FROM hyperfile.pointers t
        WHERE (t.object, t.attribute, t.target) = (w.object, w.attribute, w.target) OFFSET 0)
    ELSE EXISTS (SELECT FROM hyperfile.value_triples t
        WHERE (t.object, t.attribute, t.fingerprint)
            = (w.object, w.attribute, w.fingerprint) OFFSET 0)
    END
"""
_DIGESTS = """
SELECT f.id, (
    SELECT sha256(string_agg(int8send(object) || int4send(attribute) || int8send(target)
        || fingerprint, '' ORDER BY object, attribute, target, fingerprint))
    FROM hyperfile.firing_writes WHERE firing = f.id)
FROM hyperfile.firings f
"""
_BY_RULE = """
SELECT r.name, count(*) FROM hyperfile.firings f JOIN hyperfile.rules r ON r.id = f.rule
WHERE f.id = ANY($1::bigint[]) GROUP BY 1 ORDER BY 1
"""


def check(session: Session, *, repair: bool) -> list[str]:
    """Firing again needs a connection that may write, and a snapshot that hides no watched write.

    Any other can only tell whether the derived triples are all there.
    """
    with session.snapshot():
        if not session.value("SELECT hyperfile.has_rules()"):
            return []
        wrong = {row[0] for row in session.rows(_LOST)}
        problems = _sentences(session, wrong, "triples that are missing")
    if not is_read_only(session):
        try:
            differing = _differing(session) - wrong
            problems += _sentences(session, differing, "triples that differ from what it gives now")
        except (BudgetError, FetchError, NotFoundError, NotMaterialisedError) as error:
            differing = {row[0] for row in session.rows("SELECT id FROM hyperfile.firings")}
            problems.append(f"the rules cannot derive again what they once did: {error}")
        wrong |= differing
    if repair and wrong:
        ledger.lock(session)
        ledger.withdraw(session, wrong)
        session.execute("SELECT hyperfile.log_change(NULL)")
    return problems


def _differing(session: Session) -> set[int]:
    deriver = Deriver(session)

    def fire_again(derivation: Derivation) -> Work:
        session.execute("DELETE FROM hyperfile.firing_writes")
        session.execute("UPDATE hyperfile.firings SET is_behind = true")
        yield from derivation.catch_up()

    with locks.read_committed(session, undo=True):
        try:
            ledger.lock_patiently(session)
        except RetryError as error:
            if isinstance(error.__cause__, SerializationFailure):
                return set()
            raise
        before: dict[int, bytes] = dict(session.rows(_DIGESTS))
        deriver.write(fire_again, Deadline(None), may_fetch=False)
        after: dict[int, bytes] = dict(session.rows(_DIGESTS))
    return {firing for firing, digest in before.items() if after.get(firing) != digest}


def _sentences(session: Session, firings: set[int], what: str) -> list[str]:
    return [
        f"the rule {rule} has derived {what}, for {count:,} of its anchors"
        for rule, count in session.rows(_BY_RULE, array_text(firings))
    ]
