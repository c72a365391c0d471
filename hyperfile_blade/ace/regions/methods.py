"""The methods of `db.ace` that concern regions. They only delegate."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from hyperfile_blade.ace import catalogue
from hyperfile_blade.ace.clusters import Page, object_ids
from hyperfile_blade.ace.regions import builder, places, settings
from hyperfile_blade.ace.regions.places import RegionMap
from hyperfile_blade.ace.regions.reader import Region, Regions
from hyperfile_blade.ace.regions.settings import Settings
from hyperfile_blade.errors import DataError
from hyperfile_blade.postgres.arrays import NO_IDS
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.query.result import Result
from hyperfile_blade.store.objects import Reference
from hyperfile_blade.values import Object, describe


class RegionMethods:
    _session: Session

    def divide(
        self,
        name: str,
        *,
        folders: bool = False,
        key: str | None = None,
        tree: str | None = None,
        all_links: bool | None = None,
        seed: int = 0,
    ) -> list[Region]:
        """Find a summary's regions anew, and return the top ones. Its clusters stay.

        They follow the folders in names, the links with `key` or the subgraph `tree`, if one is
        given. `all_links` counts the links of every key, and by default stays as it was.
        """
        if not isinstance(seed, int) or seed < 0:
            raise DataError(f"a seed is a whole number from 0, not {describe(seed)}")
        entry = catalogue.get(self._session, name)
        if all_links is None:
            all_links = (settings.stored(self._session, entry) or Settings()).all_links
        wanted = settings.checked(self._session, entry, Settings(all_links, folders, key, tree))
        builder.build(self._session, entry, wanted, seed)
        return self.regions(name)

    def regions(self, name: str, parent: int | None = None) -> list[Region]:
        """The top regions, or the parts of one."""
        with self._regions(name) as stored:
            if parent is not None:
                stored.require(parent)
            return [each for each in stored.described() if each.parent == parent]

    def region_path(self, name: str, region: int) -> list[Region]:
        """The regions from the top down to this one."""
        with self._regions(name) as stored:
            return stored.path(region, stored.described())

    def region_members(
        self, name: str, region: int, *, limit: int | None = None, offset: int = 0
    ) -> list[Object]:
        """In order of name."""
        with self._regions(name) as stored:
            return stored.members(region, Page(limit, offset))

    def regions_of(
        self, name: str, objects: Result | Reference | Iterable[Reference], *, level: int = 0
    ) -> dict[int, list[Object]]:
        """These objects by region number, where level 0 is the coarsest and -1 the finest."""
        with self._regions(name) as stored:
            return stored.regions_of(objects, level)

    def region_map(
        self,
        name: str,
        region: int | None = None,
        *,
        cluster: int | None = None,
        marked: Result | Reference | Iterable[Reference] | None = None,
        aspect: float = places.ASPECT,
    ) -> RegionMap:
        """The whole, a region or its share of a cluster as circles, each with its `marked`."""
        with self._regions(name) as stored:
            ids = NO_IDS if marked is None else object_ids(self._session, stored.entry, marked)
            return places.draw(stored, region, cluster, ids, aspect)

    @contextmanager
    def _regions(self, name: str) -> Iterator[Regions]:
        with self._session.snapshot():
            yield Regions(self._session, name)
