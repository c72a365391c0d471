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
    from hyperfile_blade.ace.catalogue import AceSummary
    from hyperfile_blade.ace.clusters import AceCluster, AceException
    from hyperfile_blade.ace.maps import AceMap, MapCluster, MapConnection
    from hyperfile_blade.ace.pack import PackReport
    from hyperfile_blade.ace.statistics import AceStatistics
    from hyperfile_blade.api.administration import (
        migrate,
        migration_sql,
        schema_revisions,
        server_url,
        stop_server,
    )
    from hyperfile_blade.api.async_database import AsyncDatabase, AsyncResult
    from hyperfile_blade.api.async_pool import AsyncPool
    from hyperfile_blade.api.database import Database, connect
    from hyperfile_blade.api.pool import Pool
    from hyperfile_blade.catalogue.text_search import SearchHit, SearchResult
    from hyperfile_blade.catalogue.triple_lists import LinkGroup, ListedLink, ListedValue
    from hyperfile_blade.formats import ReadOptions
    from hyperfile_blade.indexes.collection import AnchoredIndex
    from hyperfile_blade.query.explanation import Explanation
    from hyperfile_blade.query.result import Result
    from hyperfile_blade.rules.errors import BudgetError, FetchError, NotMaterialisedError
    from hyperfile_blade.rules.reports import Fetched, Origin, RuleLimits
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
    "AceCluster": "ace.clusters",
    "AceException": "ace.clusters",
    "AceMap": "ace.maps",
    "AceStatistics": "ace.statistics",
    "AceSummary": "ace.catalogue",
    "Anchor": "subgraphs.model",
    "AnchoredIndex": "indexes.collection",
    "AsyncDatabase": "api.async_database",
    "AsyncPool": "api.async_pool",
    "AsyncResult": "api.async_database",
    "Blob": "store.blobs",
    "BudgetError": "rules.errors",
    "Change": "subgraphs.model",
    "Conflict": "subgraphs.model",
    "ConflictError": "subgraphs.model",
    "Database": "api.database",
    "Explanation": "query.explanation",
    "FetchError": "rules.errors",
    "Fetched": "rules.reports",
    "ImportReport": "store.bulk",
    "Link": "subgraphs.model",
    "LinkGroup": "catalogue.triple_lists",
    "ListedLink": "catalogue.triple_lists",
    "ListedValue": "catalogue.triple_lists",
    "MapCluster": "ace.maps",
    "MapConnection": "ace.maps",
    "NotMaterialisedError": "rules.errors",
    "Origin": "rules.reports",
    "OutlineEntry": "subgraphs.model",
    "PackReport": "ace.pack",
    "Pool": "api.pool",
    "ReadOptions": "formats",
    "Result": "query.result",
    "RuleLimits": "rules.reports",
    "SearchHit": "catalogue.text_search",
    "SearchResult": "catalogue.text_search",
    "Site": "sites.collection",
    "SiteError": "sites.errors",
    "Snapshot": "subgraphs.snapshot",
    "Statistics": "store.statistics",
    "Subgraph": "subgraphs.subgraph",
    "connect": "api.database",
    "migrate": "api.administration",
    "migration_sql": "api.administration",
    "schema_revisions": "api.administration",
    "server_url": "api.administration",
    "stop_server": "api.administration",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return __all__
