"""Cursors that ignore the factories and adapters of a connection, and of the whole program."""

import json
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

import psycopg
from psycopg import postgres
from psycopg.adapt import AdaptersMap, Buffer, Loader
from psycopg.pq import Format
from psycopg.rows import tuple_row
from psycopg.types.array import register_all_arrays
from psycopg.types.json import set_json_loads

from hyperfile_blade.values import building

Connection = psycopg.Connection[Any]
Row = tuple[Any, ...]

_ORIGIN = datetime(2000, 1, 1, tzinfo=UTC)


class _InstantLoader(Loader):
    """In UTC. In the session's zone, the ends of the calendar would fall outside Python's."""

    format = Format.BINARY

    def load(self, data: Buffer) -> datetime:
        try:
            return _ORIGIN + timedelta(microseconds=int.from_bytes(data, signed=True))
        except OverflowError:
            raise psycopg.DataError("a time lies outside the years 1 to 9999") from None


ADAPTERS = AdaptersMap()
postgres.register_default_types(ADAPTERS.types)
postgres.register_default_adapters(ADAPTERS)
register_all_arrays(ADAPTERS)
set_json_loads(json.loads, ADAPTERS)
ADAPTERS.register_loader("timestamptz", _InstantLoader)


class Cursor(psycopg.RawCursor[Row]):
    def __init__(self, connection: Connection) -> None:
        super().__init__(connection, row_factory=tuple_row)

    @property
    def adapters(self) -> AdaptersMap:
        return ADAPTERS

    def all_rows(self, sql: str, parameters: Sequence[Any], prepare: bool | None) -> list[Row]:
        """It then holds neither the parameters nor the result, and so is cheap to keep."""
        self.execute(sql, parameters, prepare=prepare, binary=True)
        with building(self.rowcount):
            rows = self.fetchall()
        if self.pgresult:
            self.pgresult.clear()
        self._reset()
        return rows
