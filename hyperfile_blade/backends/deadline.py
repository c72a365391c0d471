"""A query's timeout, for work in this process and in the server alike."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress

import psycopg

from hyperfile_blade.errors import HyperFileError, QueryError, QueryTimeoutError
from hyperfile_blade.postgres.interruptions import cancel_once, hang_up, is_busy
from hyperfile_blade.postgres.session import Connection, Session

# A cancellation that arrives between two statements is lost, so it is sent until it takes.
RESEND_SECONDS = 0.05
# A server may not heed one: it is frozen, or postgres_fdw is waiting for a site that is.
_GRACE_SECONDS = 1


class Deadline:
    def __init__(self, seconds: float | None) -> None:
        if seconds is not None and not (isinstance(seconds, int | float) and seconds > 0):
            raise QueryError(f"a timeout is a positive number of seconds, not {seconds!r}")
        self.seconds = None if seconds is None else min(seconds, threading.TIMEOUT_MAX)
        self._end = float("inf") if self.seconds is None else time.monotonic() + self.seconds

    @property
    def remaining(self) -> float:
        """In seconds; infinite if there is no timeout."""
        return self._end - time.monotonic()

    def check(self) -> None:
        if time.monotonic() >= self._end:
            raise self._error() from None

    @contextmanager
    def bounding(
        self, session: Session, scope: Callable[[], AbstractContextManager[None]] = nullcontext
    ) -> Iterator[None]:
        """A whole call: its wait for the session, and then its statements inside `scope`."""
        if self.seconds is None:
            with session.lock, scope():
                yield
            return
        if not session.lock.acquire(timeout=max(self.remaining, 0)):
            raise self._error()
        try:
            # Hanging up would lose the caller's transaction, or a connection that is not ours.
            may_hang_up = session.can_reconnect and not session.in_transaction
            with scope(), self.cancelling(session, may_hang_up=may_hang_up):
                yield
        finally:
            session.lock.release()

    @contextmanager
    def cancelling(self, session: Session, *, may_hang_up: bool = False) -> Iterator[None]:
        """Cancel the session's statements once time is up.

        `statement_timeout` would count each statement apart, and would have to be set and reset on
        a connection that may be the caller's.
        """
        if self.seconds is None:
            yield
            return
        finished, hung_up = threading.Event(), threading.Event()
        connection = session.connection if may_hang_up else None
        watchdog = threading.Thread(
            target=self._watch, args=(session, connection, finished, hung_up), daemon=True
        )
        watchdog.start()
        try:
            yield
        except HyperFileError as error:
            if isinstance(error, QueryTimeoutError) or hung_up.is_set():
                self.check()
            raise
        finally:
            finished.set()
            watchdog.join()

    def _watch(
        self,
        session: Session,
        expendable: Connection | None,
        finished: threading.Event,
        hung_up: threading.Event,
    ) -> None:
        if finished.wait(max(self.remaining, 0)):
            return
        stuck_since = time.monotonic()
        while not finished.is_set():
            with suppress(psycopg.Error):
                if expendable is None:
                    session.cancel()
                elif not is_busy(expendable):
                    stuck_since = time.monotonic()
                elif time.monotonic() < stuck_since + _GRACE_SECONDS:
                    cancel_once(expendable, _GRACE_SECONDS)
                else:
                    hung_up.set()
                    hang_up(expendable)
            finished.wait(RESEND_SECONDS)

    def _error(self) -> QueryTimeoutError:
        return QueryTimeoutError(
            f"the query ran past its timeout of {self.seconds:g} seconds; "
            "narrow it, or allow more time"
        )
