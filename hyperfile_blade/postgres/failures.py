"""Turns psycopg's errors into ours."""

import psycopg
from psycopg import errors as pg

from hyperfile_blade.errors import (
    AccessError,
    DataError,
    HyperFileError,
    LockTimeoutError,
    NotFoundError,
    QueryError,
    QueryTimeoutError,
    ReadOnlyError,
    RetryError,
    ServerError,
)

_MEANINGS: tuple[tuple[type[psycopg.Error], type[HyperFileError], str], ...] = (
    (pg.SerializationFailure, RetryError, "; retry the transaction"),
    (pg.DeadlockDetected, RetryError, "; retry the transaction"),
    (pg.QueryCanceled, QueryTimeoutError, ""),
    (pg.StatementTooComplex, QueryError, ""),
    (pg.LockNotAvailable, LockTimeoutError, ""),
    (pg.InsufficientPrivilege, AccessError, ""),
    (pg.NoDataFound, NotFoundError, ""),
    (pg.ReadOnlySqlTransaction, ReadOnlyError, "; write on the primary, without read_only"),
    (pg.InFailedSqlTransaction, ServerError, "; roll it back first"),
    (psycopg.IntegrityError, DataError, ""),
    (psycopg.DataError, DataError, ""),
)
_TIMEOUTS = {
    "25P03": "idle_in_transaction_session_timeout",
    "25P04": "transaction_timeout",
    "57P05": "idle_session_timeout",
}


def translate(error: psycopg.Error) -> HyperFileError:
    message = error.diag.message_primary or str(error).strip()
    if isinstance(error, psycopg.IntegrityError) and error.diag.message_detail:
        message = f"{message}: {error.diag.message_detail[:300]}"
    for theirs, ours, remedy in _MEANINGS:
        if isinstance(error, theirs):
            return ours(message + remedy)
    if setting := _TIMEOUTS.get(error.sqlstate or ""):
        return ServerError(
            f"PostgreSQL ended the connection because of its {setting}, and what was not "
            "committed is undone; raise that setting for this role, or do less at a time"
        )
    # Class 57P is the server ending the session. libpq's own errors have no code.
    if isinstance(error, psycopg.OperationalError) and (error.sqlstate or "57P").startswith("57P"):
        return ServerError(
            f"the connection to PostgreSQL was lost ({message.splitlines()[0]}); what was not "
            "committed is undone, and a commit that was under way may have succeeded"
        )
    return ServerError(f"PostgreSQL: {message}")
