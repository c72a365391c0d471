"""Runs a job's derivation: first without writing, and then with the lock if it must.

The lock is never held while pages are downloaded. A job that lacks some gives it up, gets them, and
starts again. So that a long chain of pages does not take quadratic time, the steps that it had
finished are committed first, unless the transaction is the caller's.
"""

from contextlib import closing, nullcontext, suppress
from typing import TypeVar

from hyperfile_blade.backends.deadline import Deadline
from hyperfile_blade.errors import HyperFileError
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.rules import ledger
from hyperfile_blade.rules.derivation import Derivation, DownloadNeededError, Job, MissingError
from hyperfile_blade.rules.errors import NotMaterialisedError
from hyperfile_blade.rules.realms import Catalog, Loaded
from hyperfile_blade.rules.rule_application import fire
from hyperfile_blade.rules.www import pages
from hyperfile_blade.rules.www.loader import Loader
from hyperfile_blade.store import locks, upkeep

_Result = TypeVar("_Result")

_MANY_FIRINGS = 10_000
_UNDO_SECONDS = 0.3
_SETTINGS = "SELECT set_config('hyperfile.is_firing', $1, true), set_config('jit', $2, true)"
_AWAIT_DOWNLOAD = "SELECT pg_advisory_xact_lock(hashtextextended('hyperfile.download ' || $1, 0))"
_MAY_NOT_FIRE = """
SELECT current_setting('transaction_read_only')::boolean
    OR NOT has_table_privilege('hyperfile.firings', 'INSERT')
"""


class Deriver:
    def __init__(self, session: Session) -> None:
        self.session = session
        self.catalog = Catalog(session)
        self.loader = Loader(session)
        # Counts the jobs that had to write.
        self.writes = 0

    def run(self, job: Job[_Result], deadline: Deadline, loaded: Loaded | None = None) -> _Result:
        """Most jobs find all that they need. Any other starts again, this time with the lock."""
        session = self.session
        with session.lock:
            try:
                with (
                    nullcontext() if loaded else session.snapshot(),
                    closing(self.start(loaded or self.catalog.current(), deadline)) as reading,
                ):
                    return reading.drive(job)
            except MissingError as missing:
                if is_read_only(session):
                    raise NotMaterialisedError(
                        f"{missing}, and this connection is read-only or its role may not derive; "
                        "on one that may, ask the same or run: hyperfile rules materialise"
                    ) from None
            try:
                result = self.write(job, deadline)
            except BaseException:
                # The pages that did load need not be asked for again.
                with suppress(HyperFileError):
                    self.loader.save_spare()
                raise
            self.loader.forget_spare()
            return result

    def write(self, job: Job[_Result], deadline: Deadline, *, may_fetch: bool = True) -> _Result:
        session = self.session
        self.writes += 1
        is_outermost = not session.in_transaction
        with closing(self.start(self.catalog.current(), deadline)) as derivation:
            derivation.may_write, derivation.may_fetch = True, may_fetch
            try:
                while isinstance(result := self._attempt(derivation, job), DownloadNeededError):
                    if is_outermost:
                        derivation.kept = derivation.kept or []
                        self._load(derivation, result.urls)
                    else:
                        derivation.download(result.urls)
            except BaseException:
                if derivation.kept:
                    # A job that fails derives nothing. What a busy lock makes it leave is correct.
                    with suppress(HyperFileError), locks.read_committed(session):
                        ledger.lock_patiently(session, _UNDO_SECONDS)
                        ledger.withdraw(session, derivation.kept)
                raise
        if is_outermost and derivation.firings >= _MANY_FIRINGS:
            upkeep.tidy(session, *upkeep.TABLES, *ledger.TABLES)
        return result

    def start(self, loaded: Loaded, deadline: Deadline) -> Derivation:
        return Derivation(self.session, self.loader, loaded, deadline, fire)

    def _load(self, derivation: Derivation, urls: list[str]) -> None:
        """Store pages for everyone. Whoever lacks the same ones waits, and does not ask again."""
        session = self.session
        with locks.read_committed(session):
            session.execute(_AWAIT_DOWNLOAD, urls[0])
            derivation.download(sorted({*urls} - pages.stored(session, urls).keys()))
            ledger.lock(session)
            derivation.spend_pages(self.loader.save_spare())
        self.loader.forget_spare()

    def _attempt(self, derivation: Derivation, job: Job[_Result]) -> _Result | DownloadNeededError:
        session = self.session
        try:
            with locks.read_committed(session):
                ledger.lock(session)
                jit = session.value("SELECT current_setting('jit')")
                session.rows(_SETTINGS, "on", "off")
                derivation.resume(self.catalog.current())
                try:
                    result = derivation.drive(job)
                except DownloadNeededError as needed:
                    if derivation.kept is None:
                        raise
                    return needed
                session.rows(_SETTINGS, "off", jit)
                return result
        except DownloadNeededError as needed:
            return needed


def is_read_only(session: Session) -> bool:
    return bool(session.value(_MAY_NOT_FIRE))
