"""What a session must know of its connection: the pooler, the settings and the role's policies."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NoReturn

from hyperfile_blade.errors import AccessError
from hyperfile_blade.postgres import settings
from hyperfile_blade.postgres.cursors import Connection, Cursor, Row

_FACTS = """
SELECT pg_catalog.pg_backend_pid(), pg_catalog.current_setting('jit')::boolean,
    pg_catalog.current_setting('idle_session_timeout') OPERATOR(pg_catalog.<>) '0'"""
_RESTRICTED = "pg_catalog.convert_to(hyperfile.restricted_table(), 'UTF8')"
_EXEMPTIONS = """
SELECT rolsuper OR rolbypassrls, pg_catalog.pg_has_role(relowner, 'USAGE')
FROM pg_catalog.pg_roles, pg_catalog.pg_class c
WHERE rolname OPERATOR(pg_catalog.=) current_user
    AND c.oid OPERATOR(pg_catalog.=) 'hyperfile.objects'::pg_catalog.regclass::pg_catalog.oid"""
# Only FORCE ROW LEVEL SECURITY restricts the owner, who can also undo it.
_OWNER_TRUSTED_SECONDS = 1.0


class Profile:
    """A caller may change the role and the settings of their connection between any two calls."""

    def __init__(self, connection: Connection, *, is_ours: bool, is_callers: bool) -> None:
        self._connection, self._is_callers = connection, is_callers
        self.is_behind_pooler = True
        process, self.uses_jit, self.ends_when_idle, *values = self._ask(
            f"{_FACTS}, {settings.COLUMNS}"
        )
        # A pooler makes up the process id that it announces.
        self.is_behind_pooler = process != connection.info.backend_pid
        # Otherwise a setting would stay behind for whoever is lent the connection next.
        self.keeps_settings = is_ours and not self.is_behind_pooler
        self.deviations = settings.deviations(values)
        if self.keeps_settings:
            settings.correct(connection, self.deviations, "SESSION")
            self.deviations = {}
        self._trusted_seconds, self._policies_due = 0.0, math.inf
        self._is_in_call = self._is_corrected = False

    @property
    def needs_care(self) -> bool:
        return self._is_callers or bool(self.deviations) or time.monotonic() >= self._policies_due

    @property
    def needs_correction(self) -> bool:
        return bool(self.deviations) and not self._is_corrected

    def heed_row_policies(self) -> None:
        """Once the schema is known to be there."""
        self._policies_due = 0.0
        if not self._is_callers:
            bypasses, owns = self._ask(_EXEMPTIONS)
            if bypasses:
                self._policies_due = math.inf
            elif owns:
                self._trusted_seconds = _OWNER_TRUSTED_SECONDS

    @contextmanager
    def call(self, fail: Callable[[BaseException], NoReturn]) -> Iterator[None]:
        """The statements of one call share one look at the role and the settings."""
        if self._is_in_call:
            yield
            return
        try:
            self._refresh()
        except BaseException as error:
            fail(error)
        self._is_in_call = True
        try:
            yield
        finally:
            self._is_in_call = False

    @contextmanager
    def corrected(self, *, restore: bool) -> Iterator[None]:
        """Inside a transaction or savepoint, whose rollback also undoes this."""
        if not self.needs_correction:
            yield
            return
        settings.correct(self._connection, self.deviations, "LOCAL")
        self._is_corrected = True
        try:
            yield
        finally:
            self._is_corrected = False
        if restore:
            settings.restore(self._connection, self.deviations)

    def _refresh(self) -> None:
        """See sql/store/row_policies.sql for why a policy cannot be applied."""
        now = time.monotonic()
        is_due = now >= self._policies_due
        restricted = _RESTRICTED if is_due else "NULL"
        table = None
        if self._is_callers:
            table, *values = self._ask(f"SELECT {restricted}, {settings.COLUMNS}")
            self.deviations = settings.deviations(values)
        elif is_due:
            (table,) = self._ask(f"SELECT {restricted}")
        if table is not None:
            raise AccessError(
                f"row-level security on {table.decode()} restricts this role, and indexes, "
                "summaries and caches would show what it hides; give the role a policy "
                "USING (true) there, or keep the hidden objects in another database"
            )
        if is_due:
            self._policies_due = now + self._trusted_seconds

    def _ask(self, sql: str) -> Row:
        prepare = False if self.is_behind_pooler else None
        return Cursor(self._connection).execute(sql, prepare=prepare, binary=True).fetchall()[0]
