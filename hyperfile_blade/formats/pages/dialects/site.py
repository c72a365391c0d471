"""What site generators share: a link names a page's source file, or the URL that it gets."""

import posixpath
import re
from contextlib import suppress
from datetime import date
from urllib.parse import unquote

from hyperfile_blade.formats.pages.base_url import BaseUrl
from hyperfile_blade.formats.pages.content import Content, NoteLink, Syntax, Target
from hyperfile_blade.formats.pages.dialects.dialect import (
    REFERENCE,
    UNKNOWN,
    Dialect,
    Facts,
    without_marks,
)
from hyperfile_blade.formats.pages.links import SCHEME, Resolver, decoded, join, outside, url_path

_ADDRESS = re.compile(r"(https?://[^/\s?#]+)?(/[^?#]*)?", re.IGNORECASE)
_NOWHERE = "https://site.invalid"
_PAGE_ENDING = re.compile(r"(?:(?:^|/)index)?\.html?$")
_DAY = re.compile(r"(\d{4})-(\d\d?)-(\d\d?)")


def first(facts: Facts, key: str) -> str:
    return facts.get(key, [""])[0]


def day_of(*texts: str) -> date | None:
    """The first date that one of them starts with."""
    for found in filter(None, map(_DAY.match, texts)):
        with suppress(ValueError):
            return date(*map(int, found.groups()))
    return None


class Site(Dialect):
    """URLs are kept as paths from the site's own top, without its base path."""

    syntax = Syntax(wikilinks=False, tags=False, comments=False, maths=False)
    # Whether the generator puts the base path before a link that starts with a slash.
    adds_base = False
    has_html_sources = False

    def set_up(self, address: str, static: list[str], ignored: tuple[str, ...]) -> None:
        """`static` starts the names of files that are published as they are."""
        found = _ADDRESS.fullmatch(self.options.site_url or address)
        origin, base = found.groups("") if found else ("", "")
        self.base = base.rstrip("/")
        self._site = BaseUrl((origin or _NOWHERE) + self.base)
        self._static = static
        self.ignored = tuple(filter(None, map(self.home.folder, (*ignored, "node_modules"))))
        self.url_of: dict[str, str] = {}
        self._targets: dict[str, Target] = {}

    def key(self, url: str) -> str:
        """What all the spellings that a server takes for one URL have in common."""
        return _PAGE_ENDING.sub("", join("", decoded(url)))

    def publish(self, page: str, url: str) -> None:
        self.url_of[page] = re.sub("//+", "/", f"/{url}")
        self.redirect(url, page)

    def redirect(self, url: str, page: str) -> None:
        """Call it after all pages are published, since they come first."""
        self._targets.setdefault(self.key(url), Target("page", page))

    def generate(self, url: str) -> None:
        """The site has a page here, such as a list, which no file holds."""
        self._targets.setdefault(self.key(url), Target("file", url))

    def at(self, url: str) -> Target | None:
        return self._targets.get(self.key(url))

    def referred(self, page: str, name: str, files: Resolver) -> Target | None:
        """The page that a link tag names."""
        return None

    def source(self, page: str, path: str, files: Resolver) -> Target | None:
        """The file that a plain link names by its path among the sources."""
        return files.exactly(join(posixpath.dirname(page), path))

    def parse_template(self, page: str, raw: bytes) -> Content | None:
        if not self.has_html_sources or page not in self.url_of:
            return None
        from hyperfile_blade.formats.pages.front_matter import read_front_matter
        from hyperfile_blade.formats.pages.html import parse_html
        from hyperfile_blade.formats.pages.markdown import note_text

        content, options = Content(), self.options
        text = note_text(raw, options.encoding, content.warnings)
        if not text.startswith(("---", "+++")):
            return None
        content.body = read_front_matter(text, content)
        markup = self.rewrite(page, content).encode()
        html = parse_html(markup, "text/html", "utf-8", options.selector, None, options.link_text)
        content.title, content.body = content.title or html.title, without_marks(html.body)
        content.keywords += html.keywords
        content.warnings += html.warnings
        links = (*((url, "") for url in html.urls), *html.url_texts)
        content.note_links += (NoteLink(url.strip(), False, text=label) for url, label in links)
        return content

    def wikilink(self, page: str, name: str, files: Resolver) -> Target | None:
        """Only plug-ins read these, so one that names no page is taken for text."""
        found = files.wikilink(page, name)
        return found if found and found.kind == "page" else None

    def url(self, page: str, url: str, files: Resolver) -> Target | None:
        if REFERENCE in url:
            name = url_path(unquote(url.partition(REFERENCE)[2]))
            return (self.referred(page, name, files) or Target("broken", name)) if name else None
        if UNKNOWN in url:
            return None
        local = self._site.from_folder(url)
        is_full = SCHEME.match(url) is not None
        if page not in self.url_of and not is_full:
            found = files.markdown_link(page, url)
            if not found or found.kind != "broken" or not url.startswith("/"):
                return found
        if is_full and SCHEME.match(local):
            return outside(url)
        path = decoded(url_path(url))
        if not path:
            return None
        written = None if is_full else self.source(page, path, files)
        if written:
            return written
        if SCHEME.match(local) and not self.adds_base:
            # It starts with a slash, but not with the base path.
            return Target("broken", path) if local.startswith(_NOWHERE) else outside(local)
        own = posixpath.dirname(self.url_of.get(page, "/"))
        place = join(own, path if SCHEME.match(local) else decoded(url_path(local)))
        if self.base and f"/{place}/".startswith(f"/..{self.base}/"):
            place = place[len(self.base) + 3 :]
        static = (files.exactly(folder + place) for folder in self._static)
        found = self.at(place) or next(filter(None, static), None)
        # Other things than this site may be served from its host.
        return found or (outside(url) if is_full else Target("broken", f"/{place}"))
