"""Makes a connection usable again after Ctrl-C has struck in the middle of a statement."""

import selectors
import socket
import time
from contextlib import suppress
from typing import Any

import psycopg
from psycopg.pq import ExecStatus, TransactionStatus

_POLL_SECONDS = 0.002
# A cancellation that arrives before its statement is lost, so it is sent until it takes.
_RESEND_SECONDS = 0.05
_PATIENCE_SECONDS = 10


class InsistentConnection(psycopg.Connection[Any]):
    """At Ctrl-C psycopg cancels once, and then hangs up on a statement that goes on running.

    The server forgets a cancellation that comes while it is still parsing.
    """

    def cancel_safe(self, *, timeout: float = 30.0) -> None:
        deadline = time.monotonic() + timeout
        super().cancel_safe(timeout=timeout)
        with selectors.DefaultSelector() as answer:
            answer.register(self.pgconn.socket, selectors.EVENT_READ)
            while not answer.select(_RESEND_SECONDS) and time.monotonic() < deadline:
                super().cancel_safe(timeout=timeout)


def cancel_once(connection: psycopg.Connection[Any], seconds: float = _PATIENCE_SECONDS) -> None:
    psycopg.Connection.cancel_safe(connection, timeout=seconds)


def is_busy(connection: psycopg.Connection[Any]) -> bool:
    return connection.pgconn.transaction_status == TransactionStatus.ACTIVE


def hang_up(connection: psycopg.Connection[Any]) -> None:
    """Wakes the thread that waits for an answer. Closing would free what that thread is using."""
    with suppress(OSError), socket.socket(fileno=socket.dup(connection.pgconn.socket)) as line:
        line.shutdown(socket.SHUT_RDWR)


def abandon_statement(connection: psycopg.Connection[Any]) -> None:
    """psycopg does this itself only if the interrupt comes while it is waiting."""
    pgconn = connection.pgconn
    deadline, cancel_at = time.monotonic() + _PATIENCE_SECONDS, 0.0
    with suppress(psycopg.Error):
        while pgconn.transaction_status == TransactionStatus.ACTIVE:
            now = time.monotonic()
            if now > deadline:
                break
            pgconn.flush()
            pgconn.consume_input()
            if not pgconn.is_busy() and _discard_result(connection):
                continue
            if now > cancel_at:
                cancel_once(connection)
                cancel_at = now + _RESEND_SECONDS
            time.sleep(_POLL_SECONDS)
    if pgconn.transaction_status == TransactionStatus.ACTIVE:
        pgconn.finish()


def _discard_result(connection: psycopg.Connection[Any]) -> bool:
    """Says whether more may be ready at once."""
    pgconn = connection.pgconn
    result = pgconn.get_result()
    if result is not None and result.status == ExecStatus.COPY_IN:
        pgconn.put_copy_end(b"interrupted")
    elif result is not None and result.status == ExecStatus.COPY_OUT:
        return pgconn.get_copy_data(1)[0] != 0
    return True
