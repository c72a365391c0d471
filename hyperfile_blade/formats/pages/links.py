"""Resolves URLs as a browser does, and links between notes as Obsidian does."""

import posixpath
import re
import unicodedata
from collections import defaultdict
from functools import cached_property, lru_cache
from pathlib import Path
from urllib.parse import unquote

from hyperfile_blade.formats.markup.urls import resolve
from hyperfile_blade.formats.pages.base_url import BaseUrl
from hyperfile_blade.formats.pages.content import NOT_PLACES, Target
from hyperfile_blade.formats.pages.file_tree import Listing, normal_name, page_format

SCHEME = re.compile(r"([a-z][a-z0-9+.-]*):|[/\\]{2}", re.IGNORECASE)
_FULL_URL = re.compile(r"[a-z][a-z0-9+.-]*://", re.IGNORECASE)
_URL_PADDING = "".join(map(chr, range(0x21)))
_URL_BREAKS = re.compile("[\t\n\r]")
_INDEX_PAGES = (
    *("index.html", "index.htm", "index.xhtml", "index.shtml", "index.php"),
    *("default.htm", "Default.htm", "index.md", "index.mdx", "_index.md", "README.md", "readme.md"),
)


def _clean(url: str) -> str:
    url = url.strip(_URL_PADDING)
    return url if url.isprintable() else _URL_BREAKS.sub("", url)


def fold(name: str) -> str:
    return unicodedata.normalize("NFC", name.casefold().replace("\xa0", " "))


def url_path(url: str) -> str:
    return url.partition("#")[0].partition("?")[0].replace("\\", "/")


def decoded(path: str) -> str:
    if path.isascii() and "%" not in path:
        return path
    try:
        return normal_name(unquote(path, errors="strict"))
    except UnicodeError:
        return normal_name(unquote(path, "cp1252"))


def join(folder: str, path: str) -> str:
    """A path inside the root, which is "". One that leaves the root starts with ".."."""
    joined = posixpath.normpath((path if path.startswith("/") else f"{folder}/{path}").lstrip("/"))
    return "" if joined == "." else joined


def _follow(folder: str, url: str) -> str:
    """The place that a relative URL's path names. It may leave the root, as on a disk."""
    path = url_path(url)
    if "./" not in path and not path.endswith(".") and "%2" not in path:
        return join(folder, decoded(path))  # Only dot segments need resolving.
    # Stand-ins for as many folders as it can climb, since the standard stops at the top.
    depth = 0 if path.startswith("/") else path.count("/") + 1
    followed = resolve("http://root/" + "%00/" * depth, f"{path}#") or ""
    parts = followed.removeprefix("http://root/").removesuffix("#").split("/")
    kept = parts[:depth].count("%00")
    rest = decoded("/".join(parts[kept:]))
    return join(folder if depth else "", "./" + "../" * (depth - kept) + rest)


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError:
        return False


def _leaves_root(path: str) -> bool:
    return path == ".." or path.startswith("../")


class Resolver:
    def __init__(self, listing: Listing, site_url: str | None) -> None:
        self._listing = listing
        self._site = None if site_url is None else BaseUrl(site_url)
        # The pages of one folder mostly link to the same places.
        self._relative = lru_cache(maxsize=1 << 15)(self._resolve_relative)
        # Thousands of notes can share an ending, and as many can link to it.
        self._ending_in = lru_cache(maxsize=1 << 15)(self._best_ending_in)

    def index_notes(self) -> None:
        self._ending_in("")

    def urls(self, page: str, base: str | None, urls: list[str]) -> list[Target]:
        """The targets of the links of an HTML page."""
        if crawl := self._listing.crawl:
            return crawl.targets(self._listing.pages, page, base, urls)
        base = self._local(base or "")
        if SCHEME.match(base):
            absolute = (_absolute(base, _clean(url)) for url in urls)
            return [target for url in absolute if (target := self._relative("", url, ""))]
        folder = posixpath.dirname(page)
        if document := url_path(base):
            is_folder = posixpath.basename(document) in ("", ".", "..")
            place = _follow(folder, document)
            folder, document = (place if is_folder else posixpath.dirname(place)), f"/{place}"
        # A fragment matters only in outside URLs, and most links differ in nothing else.
        distinct = dict.fromkeys(
            [url if ":" in url or "//" in url else url.partition("#")[0] for url in urls]
        )
        found = [self._relative(folder, url, document) for url in distinct]
        return [target for target in found if target]

    def _local(self, url: str) -> str:
        return self._site.from_folder(_clean(url)) if self._site else _clean(url)

    def _resolve_relative(self, folder: str, url: str, base_document: str) -> Target | None:
        url = self._local(url)
        if SCHEME.match(url):
            return outside(url)
        if not (url_path(url) or base_document):
            return None
        place = _follow(folder, url) if url_path(url) else join(folder, base_document)
        if "?" in url:
            # Crawlers save "list?page=2" under that very name.
            query = decoded(url.partition("#")[0].partition("?")[2])
            for name in (place, posixpath.join(place, "index.html")):
                if (saved := f"{name}?{query}") in self._listing.pages:
                    return Target("page", saved)
        if place in self._listing.pages:
            return Target("page", place)
        return self._at(place) or Target("broken", place or "/")

    def _at(self, place: str) -> Target | None:
        """What a web server would give for this path."""
        if _leaves_root(place):
            return None
        place = self._without_aliases(place)
        indexes = (posixpath.join(place, index) for index in _INDEX_PAGES)
        for name in (place, *indexes, f"{place}.html", f"{place}.md"):
            if name in self._listing.pages:
                return Target("page", name)
        # Hidden files are not listed, so the disk has the last word. Nothing is opened.
        if place in self._listing.other_files or _exists(self._listing.root / place):
            return _existing(place)
        return None

    def exactly(self, place: str) -> Target | None:
        """The page or the file with just this name."""
        name = self._without_aliases(place)
        if name in self._listing.pages:
            return Target("page", name)
        return _existing(name) if name in self._listing.other_files else None

    def _without_aliases(self, place: str) -> str:
        if not self._listing.aliases:
            return place
        real = ""
        for part in place.split("/"):
            real = posixpath.join(real, part)
            real = self._listing.aliases.get(real, real)
        return real

    def markdown_link(self, page: str, written: str) -> Target | None:
        """A URL is first of all relative to its note. Failing that, it is a wikilink."""
        url = self._local(written)
        if SCHEME.match(url):
            return outside(url)
        folder, path = posixpath.dirname(page), decoded(url_path(url))
        if not path:
            return None
        place = _follow(folder, url)
        # A site generator turns the note that a link means into an HTML page.
        source = re.sub(r"\.html$", ".md", place)
        near = self._note_at(place) or self._relative(folder, written, "")
        if near and near.kind == "page":
            return near
        found = self._note(folder, path) or self._note_at(source)
        return found if found and near and near.kind == "broken" else near

    def wikilink(self, page: str, written: str) -> Target | None:
        path = normal_name(written.partition("#")[0].strip())
        if not path:
            return None
        if "://" in path:
            return outside(written)
        folder = posixpath.dirname(page)
        # Older notes point at a block with "^" alone.
        found = self._note(folder, path) or self._note(folder, path.partition("^")[0].strip())
        if not found and path.startswith("^"):
            return None
        return found or Target("broken", path)

    def _note(self, folder: str, path: str) -> Target | None:
        """The exact path, then the note's own folder, then the shortest path that ends so."""
        if path.startswith(("./", "../", "/")):
            return self._note_at(join(folder, path))
        found = self._note_at(join("", path)) or self._note_at(join(folder, path))
        for ending in (f"{path}.md", path):
            found = found or self._ending_in(ending)
        return found

    def _best_ending_in(self, ending: str) -> Target | None:
        return self._best(self._by_ending.get(fold(ending), []), ending)

    def _note_at(self, place: str) -> Target | None:
        place = self._without_aliases(place)
        for name in (f"{place}.md", place, f"{place}.markdown", f"{place}.mdx"):
            if found := self._best(self._by_path.get(fold(name), []), name):
                return found
        return None

    def _best(self, names: list[str], written: str) -> Target | None:
        """The shallowest name. Of those, one in the letter case that was written comes first."""
        if not names:
            return None
        name = min(names, key=lambda n: (n.count("/"), not n.endswith(written), len(n), n))
        return Target("page", name) if name in self._listing.pages else _existing(name)

    @cached_property
    def _by_path(self) -> dict[str, list[str]]:
        names = defaultdict(list)
        for name in {*self._listing.pages, *self._listing.other_files}:
            names[fold(name)].append(name)
        return names

    @cached_property
    def _by_ending(self) -> dict[str, list[str]]:
        names: dict[str, list[str]] = defaultdict(list)
        for path, spellings in self._by_path.items():
            while path := path.partition("/")[2]:
                names[path] += spellings
        return names


def _existing(name: str) -> Target:
    """A page that is not part of this import is an outside link."""
    return Target("external" if page_format(name) else "file", name)


def _absolute(base: str, url: str) -> str:
    """A full URL stays as it is written, as it does in a page without a base."""
    if _FULL_URL.match(url):
        return url
    if base.startswith(("/", "\\")):
        # The scheme is that of wherever the page is served.
        found = resolve(f"https:{base}", url)
        return found.removeprefix("https:") if found else url
    return resolve(base, url) or url


def outside(url: str) -> Target | None:
    scheme = SCHEME.match(url)
    return None if scheme and (scheme[1] or "").lower() in NOT_PLACES else Target("external", url)
