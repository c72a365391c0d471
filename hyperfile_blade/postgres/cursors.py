"""Cursors that ignore the factories and adapters of a connection, and of the whole program."""

import json
from typing import Any

import psycopg
from psycopg import postgres
from psycopg.adapt import AdaptersMap
from psycopg.rows import tuple_row
from psycopg.types.array import register_all_arrays
from psycopg.types.json import set_json_loads

Connection = psycopg.Connection[Any]
Row = tuple[Any, ...]

ADAPTERS = AdaptersMap()
postgres.register_default_types(ADAPTERS.types)
postgres.register_default_adapters(ADAPTERS)
register_all_arrays(ADAPTERS)
set_json_loads(json.loads, ADAPTERS)


class Cursor(psycopg.RawCursor[Row]):
    def __init__(self, connection: Connection) -> None:
        super().__init__(connection, row_factory=tuple_row)

    @property
    def adapters(self) -> AdaptersMap:
        return ADAPTERS
