"""The values in a statement that the server stores, and which so can have no parameters."""

from typing import Any

import numpy as np
from psycopg.sql import Literal

from hyperfile_blade.backends.arguments import Arguments
from hyperfile_blade.backends.sql.statement import Form, Statement, Template
from hyperfile_blade.postgres.builder import either
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store import objects
from hyperfile_blade.values import Object


class Literals(Statement):
    """Each value is written as a quoted literal."""

    def __init__(self, session: Session, named: Arguments) -> None:
        super().__init__()
        self._session, self._named = session, named

    def parameter(self, value: tuple[Form, Any], sql_type: str) -> str:
        (form, source), session, named = value, self._session, self._named
        if form == "values" and source.kind == "pointer":
            form, source = "ids", source.items
        if form == "ids":
            return f"ARRAY({_finding(session, [named[operand] for operand in source])})::{sql_type}"
        if form == "value" and source.kind == "pointer":
            return f"({_finding(session, [named[source]])})::{sql_type}"
        return f"({literal(session, *Template('', (value,)).values(named))})::{sql_type}"


def _finding(session: Session, arguments: list[Any]) -> str:
    """What was given by name is looked up at each read, as when a query is run again."""
    names, ids = [], []
    for argument in arguments:
        for item in argument if isinstance(argument, list | np.ndarray) else [argument]:
            if isinstance(item, str):
                objects.get(session, item)  # A mistyped name would make an empty view.
                names.append(str(item))
            else:
                ids.append(item.id if isinstance(item, Object) else int(item))
    tests = [f"name = ANY({literal(session, names)}::text[])"] if names else []
    tests += [f"id = ANY({literal(session, ids)}::bigint[])"] if ids else []
    return f"SELECT id FROM hyperfile.objects WHERE {either(tests)}"


def literal(session: Session, value: Any) -> str:
    return Literal(value).as_string(session.connection)
