"""`db.ace`. It only delegates."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral, Real

from hyperfile_blade.ace import builder, catalogue, maps, tables
from hyperfile_blade.ace import pack as packing
from hyperfile_blade.ace.builder import Progress, Search
from hyperfile_blade.ace.catalogue import AceStatistics, AceSummary, Entry
from hyperfile_blade.ace.clusters import AceCluster, AceException, Level, Page
from hyperfile_blade.ace.maps import AceMap
from hyperfile_blade.ace.pack import PackReport
from hyperfile_blade.ace.regions import builder as region_builder
from hyperfile_blade.ace.regions import settings
from hyperfile_blade.ace.regions.methods import RegionMethods
from hyperfile_blade.ace.regions.settings import Settings
from hyperfile_blade.errors import DataError
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.query.result import Result
from hyperfile_blade.store.objects import Reference
from hyperfile_blade.values import Object, describe


class Summaries(RegionMethods):
    """A database's ACE summaries. Iterating gives each one's description, in order of name."""

    def __init__(self, session: Session) -> None:
        self._session = session

    def __iter__(self) -> Iterator[AceSummary]:
        return iter(catalogue.described(self._session))

    def __contains__(self, name: object) -> bool:
        return any(summary.name == name for summary in self)

    def __getitem__(self, name: str) -> AceSummary:
        with self._session.snapshot():
            catalogue.get(self._session, name)
            return next(summary for summary in self if summary.name == name)

    def build(
        self,
        name: str,
        link: str | None = None,
        *,
        table: str | None = None,
        source: str | None = None,
        target: str | None = None,
        method: str | None = None,
        effort: str = "default",
        seed: int = 0,
        seconds: float | None = None,
        two_sided: bool | None = None,
        exclusive_weight: float = 1,
        levels: int = 1,
        overlap: bool = False,
        all_links: bool = False,
        folders: bool = False,
        regions: bool = True,
        progress: Progress | None = None,
    ) -> AceSummary:
        """Summarise the links with the key `link`, or two columns of a table as they are now.

        `two_sided` keeps sources and targets in separate clusters, and is the default for a table.
        `seconds` bounds the search, and `levels` is the most zoom levels to make. With `all_links`
        the regions stand for the links of every key, and `link` defaults to the commonest.
        With `folders` they follow the folders in names.
        """
        session = self._session
        catalogue.check_new_name(session, name)
        if not isinstance(levels, Integral) or not isinstance(exclusive_weight, Real):
            raise DataError("levels must be a whole number, and exclusive_weight a number")
        if (all_links or folders) and not regions:
            raise DataError("all_links and folders are for regions, which were not asked for")
        if all_links and link is table is None:
            link = catalogue.commonest_key(session)
        two_sided = link is None if two_sided is None else bool(two_sided)
        entry = Entry(0, name, None, False, two_sided, bool(overlap), float(exclusive_weight))
        if link is not None and table is source is target is None:
            entry = entry._replace(attribute=catalogue.link_attribute(session, link))
        elif link is None and table and source and target:
            table = tables.resolve(session, table, source, target, two_sided=two_sided)
            entry = entry._replace(source_table=table, source_column=source, target_column=target)
        else:
            raise DataError("give either a link key, or a table with a source and a target column")
        entry = entry._replace(id=catalogue.reserve_id(session), most_levels=int(levels))
        search = Search(method, effort, seed, seconds, progress)
        wanted = settings.checked(session, entry, Settings(all_links, folders))
        return self._summarise(entry, search, wanted if regions else None, is_new=True)

    def refresh(
        self,
        name: str,
        *,
        method: str | None = None,
        effort: str = "default",
        seed: int = 0,
        seconds: float | None = None,
        progress: Progress | None = None,
    ) -> AceSummary:
        """Improve the clusters for the present links, or table, and find the regions anew."""
        entry = catalogue.get(self._session, name)
        search = Search(method, effort, seed, seconds, progress)
        wanted = settings.stored(self._session, entry) or Settings()
        return self._summarise(entry, search, wanted, is_new=False)

    def pack(self, name: str) -> PackReport:
        """Make the summary the only copy of its links, and give the space back."""
        return packing.pack(self._session, name)

    def unpack(self, name: str) -> None:
        """Give each link a row again. The summary stays."""
        packing.unpack(self._session, name)

    def drop(self, name: str) -> None:
        """Remove the summary. Its links stay: a packed one is unpacked first."""
        packing.drop(self._session, name)

    def stats(self, name: str) -> AceStatistics:
        """Count a summary's parts, cost and bytes, which takes seconds for millions of links."""
        return catalogue.statistics(self._session, name)

    def overview(
        self,
        name: str,
        *,
        format: str = "svg",
        level: int | None = None,
        most_clusters: int | None = None,
        region: int | None = None,
    ) -> str:
        """The map as "svg" or "dot", or "matrix": an SVG of the adjacency matrix.

        It shows the regions, or the inside of one. With `level` or `most_clusters` it shows
        clusters and aggregation links, as it does if there are not two regions.
        """
        return maps.picture(self._session, name, format, level, most_clusters, region)

    def map(
        self, name: str, *, level: int = 0, most_clusters: int = 30, around: int | None = None
    ) -> AceMap:
        """What `overview` draws of clusters, as data. The cluster `around` is always shown."""
        return maps.laid_out(self._session, name, level, most_clusters, around)

    def clusters(
        self,
        name: str,
        *,
        level: int = 0,
        parent: int | None = None,
        limit: int | None = None,
        offset: int = 0,
    ) -> list[AceCluster]:
        """The largest first. With `parent`, those inside that cluster of the level above."""
        with self._level(name, level) as chosen:
            return chosen.clusters(parent, Page(limit, offset))

    def aggregation(
        self,
        name: str,
        cluster: int | None = None,
        *,
        level: int = 0,
        limit: int | None = None,
        offset: int = 0,
    ) -> list[tuple[int, int]]:
        """Aggregation links as pairs of cluster numbers: all, or those to and from one cluster."""
        with self._level(name, level) as chosen:
            return chosen.aggregation(cluster, Page(limit, offset))

    def members(
        self, name: str, cluster: int, *, level: int = 0, limit: int | None = None, offset: int = 0
    ) -> list[Object]:
        """In order of name. A table's values come as objects with negative ids."""
        with self._level(name, level) as chosen:
            return chosen.members(cluster, Page(limit, offset))

    def exceptions(
        self, name: str, cluster: int, *, level: int = 0, limit: int | None = None, offset: int = 0
    ) -> list[AceException]:
        """The exclusive and then the inclusive links that have an end among its members."""
        with self._level(name, level) as chosen:
            return chosen.exceptions(cluster, Page(limit, offset))

    def clusters_of(
        self, name: str, objects: Result | Reference | Iterable[Reference], *, level: int = 0
    ) -> dict[int, list[Object]]:
        """These objects by cluster number. Those that are in no cluster are left out."""
        with self._level(name, level) as chosen:
            return chosen.clusters_of(objects)

    def _summarise(
        self, entry: Entry, search: Search, regions: Settings | None, *, is_new: bool
    ) -> AceSummary:
        if not (search.progress is None or callable(search.progress)):
            raise DataError(f"progress is a function or None, not {describe(search.progress)}")
        summarise = builder.summarise_table if entry.source_table else builder.summarise_links
        links = summarise(self._session, entry, search, is_new=is_new)
        if regions is not None:
            search.report("Finding regions")
            region_builder.build(self._session, entry, regions, int(search.seed), links)
        return self[entry.name]

    @contextmanager
    def _level(self, name: str, level: int) -> Iterator[Level]:
        with self._session.snapshot():
            yield Level(self._session, name, level)
