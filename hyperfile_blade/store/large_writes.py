"""Decides what a large write sets aside. Checks and indexes cost far less by sets than by rows."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext

from hyperfile_blade.errors import HyperFileError
from hyperfile_blade.postgres.arrays import Ids, array_text, runs_text
from hyperfile_blade.postgres.session import Row, Session
from hyperfile_blade.store import constraints, upkeep

LARGE = 20_000
# The most rows that a table may have for each new one, if others are to wait for the write.
_FOR_WRITERS = 10
_FOR_READERS = 0.25
# Only a superuser can skip checks without dropping them, so anyone else has more to gain.
_FOR_READERS_OF_AN_OWNER = 1
_STATE = f"""
SELECT {constraints.MAY_SKIP},
    (SELECT count(*) FROM (SELECT FROM {{table}} LIMIT $1::bigint) counted),
    EXISTS (SELECT FROM pg_publication_tables WHERE schemaname = 'hyperfile')
FROM pg_class WHERE oid = '{{table}}'::regclass AND pg_has_role(relowner, 'USAGE')
    AND NOT hyperfile.snapshot_is_fixed() AND ($2::boolean OR NOT hyperfile.has_derived_data())
"""
# A feature's triggers may look up the values of the objects that are being written.
_NEEDS_KEY = """
SELECT $1::text = 'hyperfile.value_triples'
    AND EXISTS (SELECT FROM hyperfile.hooked('in_use') name WHERE hyperfile.has_rows(name))
"""
_ALL_EXIST = """
SELECT (
    SELECT bool_and(upper(run) - lower(run) = (
        SELECT count(*) FROM hyperfile.objects WHERE id >= lower(run) AND id < upper(run)))
    FROM unnest($1::int8multirange) run)
    AND (SELECT count(*) FROM hyperfile.attributes WHERE id = ANY($2::integer[])) = cardinality($2)
"""


class LargeWrites:
    """`referred` gives the distinct objects and attributes that the new rows may refer to."""

    def __init__(
        self, session: Session, referred: Callable[[], tuple[Ids, Ids]], *, may_lock: bool
    ) -> None:
        self._session = session
        self._referred = referred
        self._may_lock = may_lock

    @contextmanager
    def to(self, table: str, count: int) -> Iterator[bool]:
        """For adding so many rows. Says whether other writers are locked out.

        If they are, the table may have no key, so the rows must be new and distinct. Values
        must bring their fingerprints.
        """
        session = self._session
        may_skip, size, is_published = self._state(table, count)
        share = _FOR_READERS if may_skip else _FOR_READERS_OF_AN_OWNER
        if not is_published and size <= count * share and self._lock(table, "ACCESS EXCLUSIVE"):
            keeps_key = session.value(_NEEDS_KEY, table)
            restore = constraints.drop(
                session, table, primary_key=not keeps_key, foreign_keys=not may_skip
            )
        elif may_skip and size <= count * _FOR_WRITERS and self._lock(table, "SHARE ROW EXCLUSIVE"):
            restore = []
        else:
            yield False
            return
        restore += constraints.without_fingerprints(session, table)
        is_sound = may_skip and self._all_exist()
        with constraints.unchecked(session, table) if is_sound else nullcontext():
            yield True
        for statement in restore:
            session.execute(statement)

    @contextmanager
    def of_a_feature(self, count: int) -> Iterator[None]:
        """For statements that add about so many pointers, and values too, and need the indexes."""
        session, pointers = self._session, "hyperfile.pointer_triples"
        may_skip, size, _ = self._state(pointers, count, is_derived=True)
        with ExitStack() as stack:
            if (
                may_skip
                and size <= count * _FOR_WRITERS
                and self._lock(pointers, "SHARE ROW EXCLUSIVE", is_derived=True)
                and self._all_exist()
            ):
                for table in (pointers, "hyperfile.value_triples"):
                    stack.enter_context(constraints.unchecked(session, table))
            yield

    def _state(self, table: str, count: int, *, is_derived: bool = False) -> Row:
        """Whether checks may be skipped, the table's rows, and whether its key must stay."""
        if self._may_lock and count >= LARGE:
            limit = count * _FOR_WRITERS + 1
            for state in self._session.rows(_STATE.format(table=table), limit, is_derived):
                return state
        return False, 0, True

    def _all_exist(self) -> bool:
        objects, attributes = self._referred()
        return bool(self._session.value(_ALL_EXIST, runs_text(objects), array_text(attributes)))

    def _lock(self, table: str, mode: str, *, is_derived: bool = False) -> bool:
        """False if others are using the tables, and the write must go row by row."""
        session = self._session
        patience = session.value("SELECT current_setting('lock_timeout')")
        try:
            with session.transaction():
                # Just over deadlock_timeout, after which autovacuum gives way.
                session.execute("SET LOCAL lock_timeout = '1200ms'")
                session.execute(
                    f"LOCK hyperfile.objects, hyperfile.attributes, {table} IN {mode} MODE"
                )
                # Their writers would come to wait for this one, while holding what it needs next.
                session.execute(f"LOCK {', '.join(upkeep.TABLES)} IN SHARE ROW EXCLUSIVE MODE")
                if not is_derived and session.value("SELECT hyperfile.has_derived_data()"):
                    raise HyperFileError("it was defined during the wait")
                session.execute("SELECT set_config('lock_timeout', $1, true)", patience)
        except HyperFileError:
            return False
        return True
