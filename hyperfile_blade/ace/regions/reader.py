"""A summary's stored regions, and their members as they are now."""

from collections.abc import Iterable
from typing import NamedTuple

from hyperfile_blade.ace import catalogue, summary_reader
from hyperfile_blade.ace.clusters import Page, is_count, object_ids, paged
from hyperfile_blade.ace.pairs import Integers
from hyperfile_blade.ace.regions import settings
from hyperfile_blade.errors import NotFoundError
from hyperfile_blade.postgres.arrays import array_text
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.query.result import Result
from hyperfile_blade.store.objects import Reference
from hyperfile_blade.values import Object, describe

_LEAVES = "SELECT object, region FROM hyperfile.region_leaves WHERE summary = $1"
_TREE = """
SELECT region, level, path, label, is_navigation, targets, links FROM hyperfile.region_tree
WHERE summary = $1 ORDER BY region
"""


class Region(NamedTuple):
    """`level` is the first at which it appears. Without parts, it goes on to the deepest."""

    number: int
    level: int
    parent: int | None
    label: str
    size: int
    is_navigation: bool


class Regions:
    """Use it inside one snapshot."""

    def __init__(self, session: Session, name: str) -> None:
        self.session = session
        self.entry = catalogue.get(session, name)
        stored = settings.stored(session, self.entry)
        if stored is None:
            raise NotFoundError(
                f"the summary {name!r} has no regions yet; find them with `hyperfile ace divide`"
            )
        self.settings = stored
        self._rows = session.rows(_TREE, self.entry.id)
        self.paths: list[list[int]] = [row[2] for row in self._rows]

    def described(self) -> list[Region]:
        """Those that have members, in order of number, and so of level."""
        sql = f"SELECT region, count(*) FROM ({_LEAVES}) l GROUP BY 1"
        sizes = self.totals(paged(self.session, sql, Page(None, 0), self.entry.id))
        return [
            Region(number, level, path[level - 1] if level else None, label, sizes[number], apart)
            for number, level, path, label, apart, *_ in self._rows
            if sizes[number]
        ]

    def path(self, region: int, described: Iterable[Region]) -> list[Region]:
        self.require(region)
        return [each for each in described if each.number in self.paths[region]]

    def totals(self, by_leaf: Iterable[tuple[int, ...]]) -> list[int]:
        """Counts for the smallest regions, added up for every region."""
        totals = [0] * len(self.paths)
        for leaf, count in by_leaf:
            for region in set(self.paths[leaf]):
                totals[region] += count
        return totals

    def links_from(self, region: int) -> dict[int, int]:
        return dict(zip(*self._rows[region][5:], strict=True))

    def require(self, region: int) -> None:
        if not is_count(region) or region >= len(self.paths):
            raise NotFoundError(f"the summary {self.entry.name!r} has no region {describe(region)}")

    def require_level(self, level: int) -> None:
        if level != -1 and not (is_count(level) and level < len(self.paths[0])):
            raise NotFoundError(
                f"the regions of {self.entry.name!r} have no level {describe(level)}; "
                f"the deepest is {len(self.paths[0]) - 1}"
            )

    def members(self, region: int, page: Page) -> list[Object]:
        self.require(region)
        sql = (
            f"SELECT n.id, n.name FROM ({_LEAVES} AND region = ANY($2::integer[])) l "
            f"JOIN {summary_reader.node_names(self.entry)} n ON n.id = l.object "
            "ORDER BY n.name, n.id"
        )
        inside = [leaf for leaf, path in enumerate(self.paths) if region in path]
        return [Object(*row) for row in paged(self.session, sql, page, self.entry.id, inside)]

    def leaves_of(self, ids: Integers) -> Integers:
        """Rows of an object and its smallest region."""
        sql = f"{_LEAVES} AND object = ANY($2::bigint[])"
        return summary_reader.read_pairs(self.session, sql, self.entry.id, array_text(ids))

    def regions_of(
        self, given: Result | Reference | Iterable[Reference], level: int
    ) -> dict[int, list[Object]]:
        self.require_level(level)
        ids = array_text(object_ids(self.session, self.entry, given))
        sql = (
            f"SELECT region, o.id, o.name FROM ({_LEAVES} AND object = ANY($2::bigint[])) l "
            "JOIN hyperfile.objects o ON o.id = l.object ORDER BY o.name, o.id"
        )
        found: dict[int, list[Object]] = {}
        for leaf, *member in paged(self.session, sql, Page(None, 0), self.entry.id, ids):
            found.setdefault(self.paths[leaf][level], []).append(Object(*member))
        return dict(sorted(found.items()))
