"""A connection belongs to the process that opened it. A forked child must not say a word on it."""

import os
from contextlib import suppress
from pathlib import Path
from types import TracebackType
from typing import Any
from weakref import WeakSet

import psycopg

from hyperfile_blade.errors import ServerError

# The connections that we opened, or hold from a pool.
ours: WeakSet[psycopg.Connection[Any]] = WeakSet()


class Process:
    """The one in which something was made."""

    def __init__(self) -> None:
        self._id = os.getpid()

    @property
    def is_current(self) -> bool:
        return self._id == os.getpid()

    def require(self, thing: str = "handle") -> None:
        if self._id != os.getpid():
            raise ServerError(
                f"this {thing} was made in process {self._id}, and cannot be used after a fork; "
                "make a new one in each process"
            )


class Transaction(psycopg.Transaction):
    """A child that leaves the block, as by `sys.exit`, neither commits nor rolls back."""

    def __init__(self, connection: psycopg.Connection[Any], *, undo: bool) -> None:
        super().__init__(connection, force_rollback=undo)
        self._process = Process()

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> bool:
        return self._process.is_current and super().__exit__(kind, error, trace)


def _disconnect_child() -> None:
    """Finalisers, such as SQLAlchemy's, then reach nobody, and the parent alone holds the line."""
    for connection in list(ours):
        with suppress(psycopg.Error, OSError), Path(os.devnull).open("rb") as nothing:
            os.dup2(nothing.fileno(), connection.pgconn.socket, inheritable=False)
    ours.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disconnect_child)
