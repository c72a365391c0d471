"""Switches the view `pointers` between reading packed links and being the bare table.

A view has no versions, and neither has a rewritten table. So both changes wait until no snapshot,
here or on a standby, is older than the last packing or unpacking.
"""

import time
from contextlib import suppress

from hyperfile_blade.ace import catalogue, summary_locks
from hyperfile_blade.errors import HyperFileError
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store import locks

_READERS = "a transaction that has read links"
_VIEW_SECONDS = 30
_VACUUMS = """
SELECT vacuum_count, n_dead_tup FROM pg_stat_all_tables
WHERE relid = 'hyperfile.summaries'::regclass
"""


def reads_packed_links(session: Session) -> bool:
    return bool(session.value("SELECT hyperfile.reads_packed_links()"))


def read_packed_links(session: Session) -> None:
    if not reads_packed_links(session):
        statement = "SELECT hyperfile.define_pointers(true)"
        locks.patiently(session, statement, _READERS, _VIEW_SECONDS)


def simplify(session: Session) -> None:
    """With nothing packed, `pointers` can be the bare table again. Put off if it is in use."""
    if session.in_transaction or not reads_packed_links(session):
        return
    if any(entry.packed for entry in catalogue.entries(session).values()):
        return
    for _ in range(10):
        if retire_old_snapshots(session):
            with suppress(HyperFileError), summary_locks.seeing_commits(session):
                locks.patiently(session, "SELECT hyperfile.define_pointers(false)", _READERS, 0)
            return
        time.sleep(0.05)


def retire_old_snapshots(session: Session) -> bool:
    """Whether every snapshot from now on sees which summaries are packed.

    VACUUM keeps an old row for any snapshot that this server knows of, which includes those of
    standbys that send feedback. Any other standby ends such snapshots to replay the removal.
    """
    before, _ = session.rows(_VACUUMS)[0]
    session.execute("VACUUM (SKIP_LOCKED, TRUNCATE false) hyperfile.summaries")
    after, old_rows = session.rows(_VACUUMS)[0]
    return bool(after > before and not old_rows)
