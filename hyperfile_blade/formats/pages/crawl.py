"""Resolves links between the pages of a crawl, which are named by their URLs."""

from collections.abc import Container
from dataclasses import dataclass, field

from hyperfile_blade.formats.markup.urls import resolve
from hyperfile_blade.formats.pages.content import NOT_PLACES, Target

_MAX_REDIRECTS = 20


def address(base: str, url: str) -> str | None:
    found = resolve(base or url, url)
    return found and found.partition("#")[0]


@dataclass
class Crawl:
    """What the crawler met besides pages."""

    redirects: dict[str, str] = field(default_factory=dict)
    missing: set[str] = field(default_factory=set)
    files: set[str] = field(default_factory=set)

    def targets(
        self, pages: Container[str], page: str, base: str | None, urls: list[str]
    ) -> list[Target]:
        base = address(page, base or "") or page
        found = (resolve(base, url) for url in dict.fromkeys(urls))
        places = (url for url in found if url and url.partition(":")[0] not in NOT_PLACES)
        return [self._target(pages, url) for url in places]

    def _target(self, pages: Container[str], url: str) -> Target:
        place = url.partition("#")[0]
        for _ in range(_MAX_REDIRECTS):
            if place in pages or place not in self.redirects:
                break
            place = self.redirects[place]
        if place in pages:
            return Target("page", place)
        if place in self.files:
            return Target("file", place)
        # Of a page that the crawler never asked for, nothing is known.
        return Target("broken" if place in self.missing else "external", url)
