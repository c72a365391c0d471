"""A query's rows in bounded memory, while other statements run on the same session."""

import pickle
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from typing import Any, Protocol

from hyperfile_blade.errors import HyperFileError
from hyperfile_blade.postgres.cursors import Row
from hyperfile_blade.postgres.forks import Process
from hyperfile_blade.postgres.profile import Profile

_FETCH_ROWS = 1000


class _Session(Protocol):
    process: Process
    profile: Profile

    @property
    def is_behind_pooler(self) -> bool: ...
    def rows(self, sql: str, *parameters: Any, prepare: bool | None = None) -> list[Row]: ...
    def execute(self, sql: str, *parameters: Any) -> int: ...
    def transaction(self) -> AbstractContextManager[None]: ...
    def atomic(self) -> AbstractContextManager[None]: ...


def stream(session: _Session, sql: str, parameters: tuple[Any, ...]) -> Iterator[Row]:
    first = session.rows(f"SELECT * FROM ({sql}) few LIMIT {_FETCH_ROWS}", *parameters)
    if len(first) < _FETCH_ROWS:
        yield from first
    elif session.is_behind_pooler or session.profile.ends_when_idle:
        yield from _spooled(session, sql, parameters)
    else:
        for batch in batches(session, "WITH HOLD", sql, parameters):
            yield from batch


def _spooled(session: _Session, sql: str, parameters: tuple[Any, ...]) -> Iterator[Row]:
    """The rows wait in a file, where a pooler or a timeout would take the cursor's connection."""
    # A forked child shares the file's position, and closing a buffer would move it.
    with tempfile.TemporaryFile(buffering=0) as spool:
        with session.transaction():
            for batch in batches(session, "WITHOUT HOLD", sql, parameters):
                pickle.dump(batch, spool)
        end = spool.tell()
        spool.seek(0)
        while spool.tell() < end:
            yield from pickle.load(spool)
            session.process.require("result")


def batches(
    session: _Session, hold: str, sql: str, parameters: tuple[Any, ...]
) -> Iterator[list[Row]]:
    name = f"hyperfile_{uuid.uuid4().hex}"
    session.execute(f"DECLARE {name} NO SCROLL CURSOR {hold} FOR {sql}", *parameters)
    try:
        while batch := session.rows(f"FETCH {_FETCH_ROWS} FROM {name}", prepare=False):
            yield batch
    finally:
        # The cursor is gone already if its transaction or connection has ended.
        with suppress(HyperFileError), session.atomic():
            session.execute(f"CLOSE {name}")
