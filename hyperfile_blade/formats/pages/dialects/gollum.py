"""GitHub wikis and Gollum: `[[label|Page Name]]` finds Page-Name.md in any folder."""

import posixpath
import re
from collections import defaultdict

from hyperfile_blade.formats.pages.content import Content, Syntax, Target
from hyperfile_blade.formats.pages.dialects.dialect import Dialect, Facts
from hyperfile_blade.formats.pages.dialects.settings import Home
from hyperfile_blade.formats.pages.links import (
    SCHEME,
    Resolver,
    decoded,
    fold,
    join,
    url_path,
)

_GITHUB_WIKI = re.compile(
    r"(?:(?:https?:)?//(?:www\.)?github\.com)?/([\w.-]++/[\w.-]++)/wiki(?![^/#?\s)])/?([^\s#?<>]*)",
    re.IGNORECASE,
)
_REMOTE = re.compile(r"github\.com[:/]([\w.-]+/[\w.-]+)\.wiki\b")
_HYPHENS = str.maketrans(dict.fromkeys(" +\u2010", "-"))
_PICTURE = re.compile(r"\.(?:png|jpe?g|gif|svg|bmp|webp)$", re.IGNORECASE)
_ESCAPED = re.compile(r"'\[\[[^\[\]\n]*+\]\](?!')")
_OTHER_MARKUP = (
    *(".textile", ".rdoc", ".org", ".creole", ".mediawiki", ".wiki"),
    *(".rst", ".rest", ".asciidoc", ".adoc", ".pod"),
)
_FEWEST_OWN_URLS = 3


def _key(name: str) -> str:
    return fold(name).strip().translate(_HYPHENS)


class Gollum(Dialect):
    syntax = Syntax(tags=False, comments=False)
    label_first = True

    @staticmethod
    def is_marked(home: Home) -> bool:
        return (
            (home.has("Home.md") and home.has("_Sidebar.md", "_Footer.md", "_Header.md"))
            or home.has(".redirects.gollum")
            or (home.root / home.prefix).resolve().name.endswith((".wiki", ".wiki.git"))
            or ".wiki.git" in home.text(".git/config")
            or (home.has("_Sidebar.md") and not home.has("index.html"))
        )

    def configure(self, pages: list[str]) -> None:
        remote = _REMOTE.search(self.home.text(".git/config"))
        known = _GITHUB_WIKI.match(self.options.site_url or "") or remote
        self._repository = known[1].lower() if known else None
        self.surveyed_keys = () if known else ("urls",)

    def facts(self, text: str) -> Facts:
        return {"urls": [found[0].partition(")")[0] for found in _GITHUB_WIKI.finditer(text)]}

    def learn(self, pages: dict[str, Facts]) -> None:
        self._paths: dict[str, Target] = {}
        self._names: dict[str, Target] = {}
        others = self.unread_pages(*_OTHER_MARKUP)
        for name in (*sorted(pages, key=lambda page: page.count("/")), *others):
            target = Target("page" if name in pages else "external", name)
            for spelling in (name, name.rpartition(".")[0]):
                self._paths.setdefault(_key(spelling), target)
                self._names.setdefault(_key(posixpath.basename(spelling)), target)
        for old, new in self.home.settings(".redirects.gollum").entries().items():
            if moved := self._paths.get(_key(self.home.prefix + new.text())):
                for spelling in (old, old.rpartition(".")[0]):
                    self._paths.setdefault(_key(self.home.prefix + spelling), moved)
        self._repository = self._repository or self._likely_repository(pages)

    def _likely_repository(self, pages: dict[str, Facts]) -> str | None:
        """A copy without its .git folder shows its address only by how it links to itself."""
        named = defaultdict(set)
        for facts in pages.values():
            for found in filter(None, map(_GITHUB_WIKI.match, facts.get("urls", ()))):
                named[found[1].lower()].add(_key(decoded(found[2])))
        hits = {name: sum(key in self._names for key in keys) for name, keys in named.items()}
        best = max(hits, key=hits.__getitem__, default=None)
        if best is None or hits[best] < max(_FEWEST_OWN_URLS, len(named[best]) / 2):
            return None
        self.home.warn("", f"taken for https://github.com/{best}/wiki; if not, give --site-url")
        return best

    def rewrite(self, page: str, content: Content) -> str:
        return _ESCAPED.sub("", content.body)

    def split(self, inside: str) -> tuple[str, str]:
        first, _, second = inside.partition("|")
        is_picture = _PICTURE.search(first.strip()) and (
            not second or "=" in second or "/" in first
        )
        if is_picture or (
            "://" in first and "://" not in second and self._page("", second) is None
        ):
            return first, ""
        return super().split(inside)

    def _page(self, page: str, path: str) -> Target | None:
        top = self.home.prefix
        places = (join(posixpath.dirname(page), path), join(top, path.lstrip("/")))
        found = next(filter(None, (self._paths.get(_key(place)) for place in places)), None)
        # GitHub serves every page at the top, and writes a title's slash as a hyphen.
        names = (path.strip("/").replace("/", "-"), posixpath.basename(path.rstrip("/")))
        return found or next(filter(None, (self._names.get(_key(name)) for name in names)), None)

    def wikilink(self, page: str, name: str, files: Resolver) -> Target | None:
        name = name.strip().removeprefix("include:")
        if "://" in name or name.startswith("mailto:"):
            return self.url(page, name, files)
        path = name.partition("#")[0]
        if not path or name == "_" or name.startswith("_TOC_"):
            return None
        return self._page(page, name) or self._page(page, path) or files.wikilink(page, path)

    def url(self, page: str, url: str, files: Resolver) -> Target | None:
        if wiki := _GITHUB_WIKI.match(url):
            path = decoded(wiki[2]) or "Home"
            is_own = wiki[1].lower() == self._repository or not (
                self._repository or SCHEME.match(url)
            )
            if not is_own or path.startswith(("_", "images/")) or "/_" in path:
                return Target("external", url)
            return self._page("", path) or Target("broken", path)
        path = decoded(url_path(url))
        if not path or SCHEME.match(url):
            return files.markdown_link(page, url)
        found = files.exactly(join(posixpath.dirname(page), path))
        if path.startswith("../") and "/wiki/" not in path and "/" not in page:
            # Above a GitHub wiki lie the repository's issues and files.
            return self._names.get(_key(path[3:])) or Target("external", url)
        return found or self._page(page, path) or files.markdown_link(page, url)


DIALECT = Gollum
