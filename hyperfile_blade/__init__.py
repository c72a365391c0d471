"""HyperFile Blade: linked documents in plain PostgreSQL, queried with HIL.

The names in `__all__` are the public API. Every module below this one is internal, and
docs/architecture.md maps them.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hyperfile_blade.errors import (
    AccessError,
    DataError,
    HyperFileError,
    InputError,
    LockTimeoutError,
    NotFoundError,
    QueryError,
    QueryTimeoutError,
    ReadOnlyError,
    RetryError,
    SchemaError,
    ServerError,
)
from hyperfile_blade.values import Object, Triple, TupleType, Untyped

if TYPE_CHECKING:
    from hyperfile_blade.ace.browsing import AceCluster, AceException
    from hyperfile_blade.ace.catalogue import AceSummary
    from hyperfile_blade.ace.drawing import AceMap, MapCluster, MapConnection
    from hyperfile_blade.ace.figures import AceStatistics
    from hyperfile_blade.ace.packing import PackReport
    from hyperfile_blade.administration import (
        migrate,
        migration_sql,
        schema_revisions,
        server_url,
        stop_server,
    )
    from hyperfile_blade.asynchronous.handle import AsyncDatabase, AsyncResult
    from hyperfile_blade.asynchronous.pool import AsyncPool
    from hyperfile_blade.browsing.listing import LinkGroup, ListedLink, ListedValue
    from hyperfile_blade.browsing.searching import SearchHit, SearchResult
    from hyperfile_blade.database import Database, connect
    from hyperfile_blade.engines.explanation import Explanation
    from hyperfile_blade.engines.result import Result
    from hyperfile_blade.formats import ReadOptions
    from hyperfile_blade.indexes.collection import AnchoredIndex
    from hyperfile_blade.pooling import Pool
    from hyperfile_blade.sites.collection import Site
    from hyperfile_blade.sites.errors import SiteError
    from hyperfile_blade.store.blobs import Blob
    from hyperfile_blade.store.bulk import ImportReport
    from hyperfile_blade.store.statistics import Statistics
    from hyperfile_blade.subgraphs.model import (
        Anchor,
        Change,
        Conflict,
        ConflictError,
        Link,
        OutlineEntry,
    )
    from hyperfile_blade.subgraphs.snapshot import Snapshot
    from hyperfile_blade.subgraphs.subgraph import Subgraph
    from hyperfile_blade.views.errors import BudgetError, FetchError, NotMaterialisedError
    from hyperfile_blade.views.reports import Fetched, Origin, RuleLimits

__all__ = [
    "AccessError",
    "AceCluster",
    "AceException",
    "AceMap",
    "AceStatistics",
    "AceSummary",
    "Anchor",
    "AnchoredIndex",
    "AsyncDatabase",
    "AsyncPool",
    "AsyncResult",
    "Blob",
    "BudgetError",
    "Change",
    "Conflict",
    "ConflictError",
    "DataError",
    "Database",
    "Explanation",
    "FetchError",
    "Fetched",
    "HyperFileError",
    "ImportReport",
    "InputError",
    "Link",
    "LinkGroup",
    "ListedLink",
    "ListedValue",
    "LockTimeoutError",
    "MapCluster",
    "MapConnection",
    "NotFoundError",
    "NotMaterialisedError",
    "Object",
    "Origin",
    "OutlineEntry",
    "PackReport",
    "Pool",
    "QueryError",
    "QueryTimeoutError",
    "ReadOnlyError",
    "ReadOptions",
    "Result",
    "RetryError",
    "RuleLimits",
    "SchemaError",
    "SearchHit",
    "SearchResult",
    "ServerError",
    "Site",
    "SiteError",
    "Snapshot",
    "Statistics",
    "Subgraph",
    "Triple",
    "TupleType",
    "Untyped",
    "connect",
    "migrate",
    "migration_sql",
    "schema_revisions",
    "server_url",
    "stop_server",
]

# Imported on first use, so that `hyperfile --help` waits for neither psycopg nor NumPy.
_HOMES = {
    "AceCluster": "ace.browsing",
    "AceException": "ace.browsing",
    "AceMap": "ace.drawing",
    "AceStatistics": "ace.figures",
    "AceSummary": "ace.catalogue",
    "Anchor": "subgraphs.model",
    "AnchoredIndex": "indexes.collection",
    "AsyncDatabase": "asynchronous.handle",
    "AsyncPool": "asynchronous.pool",
    "AsyncResult": "asynchronous.handle",
    "Blob": "store.blobs",
    "BudgetError": "views.errors",
    "Change": "subgraphs.model",
    "Conflict": "subgraphs.model",
    "ConflictError": "subgraphs.model",
    "Database": "database",
    "Explanation": "engines.explanation",
    "FetchError": "views.errors",
    "Fetched": "views.reports",
    "ImportReport": "store.bulk",
    "Link": "subgraphs.model",
    "LinkGroup": "browsing.listing",
    "ListedLink": "browsing.listing",
    "ListedValue": "browsing.listing",
    "MapCluster": "ace.drawing",
    "MapConnection": "ace.drawing",
    "NotMaterialisedError": "views.errors",
    "Origin": "views.reports",
    "OutlineEntry": "subgraphs.model",
    "PackReport": "ace.packing",
    "Pool": "pooling",
    "ReadOptions": "formats",
    "Result": "engines.result",
    "RuleLimits": "views.reports",
    "SearchHit": "browsing.searching",
    "SearchResult": "browsing.searching",
    "Site": "sites.collection",
    "SiteError": "sites.errors",
    "Snapshot": "subgraphs.snapshot",
    "Statistics": "store.statistics",
    "Subgraph": "subgraphs.subgraph",
    "connect": "database",
    "migrate": "administration",
    "migration_sql": "administration",
    "schema_revisions": "administration",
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
