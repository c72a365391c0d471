"""Puts the objects that most others point to first."""

from collections.abc import Sequence

from hyperfile_blade.postgres.session import Session
from hyperfile_blade.values import Object

# All the counts together read about this many pointers at most.
_MOST_READ = 400_000
_LOWEST_CAP = 20
# What nearly every object points to, such as a site's index, says nothing about any of them.
_RANKED = """
WITH everything AS (SELECT count(*) FROM (SELECT FROM hyperfile.objects LIMIT 2 * $2::integer) few)
SELECT o.id, o.name FROM hyperfile.objects o CROSS JOIN everything CROSS JOIN LATERAL (
    SELECT count(*) FROM (SELECT FROM hyperfile.pointers WHERE target = o.id LIMIT $2) few) pointers
WHERE o.id = ANY($1::bigint[])
ORDER BY everything.count >= 30 AND pointers.count >= 0.8 * everything.count,
    pointers.count DESC, o.name, o.id
"""


def ranked(session: Session, ids: Sequence[int]) -> list[Object]:
    cap = max(_LOWEST_CAP, _MOST_READ // max(len(ids), 1))
    with session.without_jit():
        return [Object(*row) for row in session.rows(_RANKED, list(ids), cap, prepare=False)]
