"""HyperFile Blade: linked documents in plain PostgreSQL, queried with HIL.

The names in `__all__` are the public API. Every module below this one is internal, and
docs/architecture.md maps them.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hyperfile_blade.errors import (
    DataError,
    HyperFileError,
    InputError,
    NotFoundError,
    QueryError,
    QueryTimeoutError,
    RetryError,
    SchemaError,
    ServerError,
)
from hyperfile_blade.values import Object, Triple, TupleType, Untyped

if TYPE_CHECKING:
    from hyperfile_blade.administration import migrate, server_url, stop_server
    from hyperfile_blade.database import Database, connect
    from hyperfile_blade.engines.explanation import Explanation
    from hyperfile_blade.engines.result import Result
    from hyperfile_blade.formats import ReadOptions
    from hyperfile_blade.indexes.collection import AnchoredIndex
    from hyperfile_blade.store.blobs import Blob
    from hyperfile_blade.store.bulk import ImportReport
    from hyperfile_blade.store.statistics import Statistics

__all__ = [
    "AnchoredIndex",
    "Blob",
    "DataError",
    "Database",
    "Explanation",
    "HyperFileError",
    "ImportReport",
    "InputError",
    "NotFoundError",
    "Object",
    "QueryError",
    "QueryTimeoutError",
    "ReadOptions",
    "Result",
    "RetryError",
    "SchemaError",
    "ServerError",
    "Statistics",
    "Triple",
    "TupleType",
    "Untyped",
    "connect",
    "migrate",
    "server_url",
    "stop_server",
]

# Imported on first use, so that `hyperfile --help` waits for neither psycopg nor NumPy.
_HOMES = {
    "AnchoredIndex": "indexes.collection",
    "Blob": "store.blobs",
    "Database": "database",
    "Explanation": "engines.explanation",
    "ImportReport": "store.bulk",
    "ReadOptions": "formats",
    "Result": "engines.result",
    "Statistics": "store.statistics",
    "connect": "database",
    "migrate": "administration",
    "server_url": "administration",
    "stop_server": "administration",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return __all__
