"""A query's timeout, for work in this process and in the server alike."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psycopg

from hyperfile_blade.errors import QueryError, QueryTimeoutError
from hyperfile_blade.postgres.session import Session

# A cancellation that arrives between two statements is lost, so it is sent until it takes.
_RESEND_SECONDS = 0.05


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
            raise QueryTimeoutError(
                f"the query ran past its timeout of {self.seconds:g} seconds; "
                "narrow it, or allow more time"
            ) from None

    @contextmanager
    def cancelling(self, session: Session) -> Iterator[None]:
        """Cancel the session's statements once time is up.

        `statement_timeout` would count each statement apart, and would have to be set and reset on
        a connection that may be the caller's.
        """
        if self.seconds is None:
            yield
            return
        finished = threading.Event()
        watchdog = threading.Thread(target=self._watch, args=(session, finished), daemon=True)
        watchdog.start()
        try:
            yield
        except QueryTimeoutError:
            self.check()
            raise
        finally:
            finished.set()
            watchdog.join()

    def _watch(self, session: Session, finished: threading.Event) -> None:
        while not finished.wait(max(self._end - time.monotonic(), 0)):
            with suppress(psycopg.Error):
                session.cancel()
            if finished.wait(_RESEND_SECONDS):
                return
