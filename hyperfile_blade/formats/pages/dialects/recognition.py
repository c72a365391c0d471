"""Picks the dialect of a folder, or of each folder directly in it."""

from collections import Counter, defaultdict
from importlib import import_module

from hyperfile_blade.formats.options import DIALECTS, ReadOptions
from hyperfile_blade.formats.pages.dialects.dialect import Dialect, Facts
from hyperfile_blade.formats.pages.dialects.settings import Home
from hyperfile_blade.formats.pages.file_tree import Listing, PageFile
from hyperfile_blade.store.records import Notice


def _class(name: str) -> type[Dialect]:
    found: type[Dialect] = import_module(f"{__package__}.{name}").DIALECT
    return found


def _top(page: str) -> str:
    return page[: page.find("/") + 1]


class Dialects:
    def __init__(
        self, listing: Listing, options: ReadOptions, look_for_markers: bool = True
    ) -> None:
        self._listing = listing
        self._plain = Dialect(Home(listing.root), listing, options)
        found = self._marked(options.dialect) if look_for_markers else {}
        if options.dialect and not found:
            found = {"": options.dialect}
        self.names = ", ".join(dict.fromkeys(found.values()))
        self._by_home = {
            prefix: _class(name)(Home(listing.root, prefix), listing, options)
            for prefix, name in found.items()
        }
        for dialect, pages in self._pages().items():
            dialect.configure(pages)

    def _marked(self, wanted: str | None) -> dict[str, str]:
        """A repository often keeps its site in a folder such as "website"."""
        notes = (page.name for page in self._listing.pages.values() if page.format == "markdown")
        tops = dict.fromkeys(map(_top, notes))
        found = {}
        for prefix in dict.fromkeys(["", *tops]) if tops else ():
            home = Home(self._listing.root, prefix)
            marked = (n for n in ([wanted] if wanted else DIALECTS) if _class(n).is_marked(home))
            if name := next(marked, None):
                found[prefix] = name
                if not prefix:
                    break
        return found

    def of(self, page: str) -> Dialect:
        return self._by_home.get("") or self._by_home.get(_top(page), self._plain)

    def _pages(self) -> dict[Dialect, list[str]]:
        pages = defaultdict(list)
        for name in self._listing.pages if self._by_home else ():
            pages[self.of(name)].append(name)
        return pages

    def drop_ignored(self) -> None:
        for dialect, pages in self._pages().items():
            dropped = [page for page in pages if page.startswith(dialect.ignored)]
            if len(dropped) == len(self._listing.pages):
                return
            for page in dropped:
                del self._listing.pages[page]
            starts = Counter(next(filter(page.startswith, dialect.ignored)) for page in dropped)
            for start, count in starts.items():
                reason = "the tool takes no pages from there"
                dialect.home.warn(start.removeprefix(dialect.home.prefix), reason, skipped=count)

    def to_survey(self) -> list[PageFile]:
        pages = self._listing.pages.values() if self._by_home else ()
        return [page for page in pages if self.of(page.name).surveyed_keys]

    def learn(self, facts: dict[str, Facts]) -> None:
        for dialect, pages in self._pages().items():
            dialect.learn({page: facts.get(page, {}) for page in pages})

    @property
    def notices(self) -> list[Notice]:
        return [notice for dialect in self._by_home.values() for notice in dialect.home.notices]

    @property
    def usual_broken_share(self) -> float:
        return max(d.usual_broken_share for d in (self._plain, *self._by_home.values()))
