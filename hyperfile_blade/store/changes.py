"""The change log, as a cache reads it.

A reader's place in the log is the oldest transaction that was still running, plus the entries of
that or later transactions which it could see. Any other entry from those transactions is news, and
a seen entry that has gone was rolled back. Unlike a test against a stored snapshot, this is also
right for the reader's own uncommitted writes, and on a standby.
"""

from dataclasses import dataclass
from typing import NamedTuple

_OLDEST_RUNNING = "pg_snapshot_xmin(pg_current_snapshot())"
# Beyond this many changed objects, reading everything again is as quick.
_MAX_CATCH_UP = 50_000


class Position(NamedTuple):
    """All fields are SQL literals, passed back as they came."""

    log: str  # Tells this server and installation of the schema from their successors.
    oldest_running: str
    seen: str


BEFORE_EVERYTHING = Position("0", "0", "{}")


@dataclass(eq=False)
class Era:
    """A stretch of the log without changes. Whatever was read during it is true at its end."""

    number: int
    position: Position


class Watch:
    """One connection's place in the log."""

    def __init__(self) -> None:
        self.era = Era(0, BEFORE_EVERYTHING)

    def advance(self, position: Position, *, is_unchanged: bool) -> None:
        if is_unchanged:
            self.era.position = position
        else:
            self.era = Era(self.era.number + 1, position)


def _entries_since(oldest: str) -> str:
    return f"ARRAY(SELECT id FROM hyperfile.changes WHERE writer >= {oldest} ORDER BY writer, id)"


# A pooler can hide a failover, after which transaction ids and entry ids are given out again.
_SERVER = "extract(epoch FROM pg_postmaster_start_time())"
LOG = f"concat('hyperfile.changes'::regclass::oid, '/', {_SERVER})"
# Three columns that make the statement's own `Position`.
POSITION_NOW = f"{LOG}, {_OLDEST_RUNNING}::text, {_entries_since(_OLDEST_RUNNING)}::text"


def unchanged_since(log: str, oldest_running: str, seen: str) -> str:
    """An SQL condition, from placeholders for a position's fields."""
    entries = _entries_since(f"{oldest_running}::xid8")
    return f"CASE WHEN {LOG} = {log}::text THEN {entries} = {seen}::bigint[] ELSE false END"


def changed_since(log: str, oldest_running: str, seen: str) -> str:
    """A query for one row: the `objects` that have changed, or NULL if any might have."""
    return f"""
        WITH recent AS (
            SELECT objects, id = ANY({seen}::bigint[]) AS is_seen
            FROM hyperfile.changes WHERE writer >= {oldest_running}::xid8
        )
        SELECT CASE WHEN {LOG} = {log}::text
            AND count(*) FILTER (WHERE is_seen) = cardinality({seen}::bigint[])
            AND count(*) FILTER (WHERE NOT is_seen AND objects IS NULL) = 0
            AND coalesce(sum(cardinality(objects)) FILTER (WHERE NOT is_seen), 0) <= {_MAX_CATCH_UP}
        THEN ARRAY(SELECT DISTINCT unnest(objects) FROM recent WHERE NOT is_seen) END AS objects
        FROM recent"""
