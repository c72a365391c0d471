"""Hugo: `ref` and `relref`, and URLs from slugs, permalinks, aliases and languages."""

import json
import posixpath
import re
from collections import defaultdict
from contextlib import suppress
from typing import NamedTuple

from hyperfile_blade.formats.pages.content import Content, Target
from hyperfile_blade.formats.pages.dialects.dialect import (
    Facts,
    stem,
)
from hyperfile_blade.formats.pages.dialects.hugo_syntax import expand_shortcodes, permalink, urlized
from hyperfile_blade.formats.pages.dialects.settings import Home, Settings
from hyperfile_blade.formats.pages.dialects.site import Site, first
from hyperfile_blade.formats.pages.file_tree import page_format
from hyperfile_blade.formats.pages.links import (
    Resolver,
    fold,
    join,
)

_EXTENSIONS = ("toml", "yaml", "yml", "json")
_OWN_FILES = tuple(f"hugo.{extension}" for extension in _EXTENSIONS)
_OLD_FILES = tuple(f"config.{extension}" for extension in _EXTENSIONS)
_HOOKS = tuple(f"layouts/{f}_markup/render-link.html" for f in ("", "_default/"))


class _Place(NamedTuple):
    """`path` is Hugo's logical one: without extension, language and "index"."""

    language: str
    path: str
    folder: str
    is_section: bool


class Hugo(Site):
    has_html_sources = True
    surveyed_keys = ("url", "slug", "aliases", "title", "date", "publishdate")

    @staticmethod
    def is_marked(home: Home) -> bool:
        if home.has(*_OWN_FILES, "config/_default", ".hugo_build.lock"):
            return True
        texts = (home.text(name).lower() for name in _OLD_FILES)
        return any("baseurl" in text or (text and home.has("archetypes")) for text in texts)

    def configure(self, pages: list[str]) -> None:
        home, files = self.home, (*_OWN_FILES, *_OLD_FILES)
        settings = home.settings(*(f"config/_default/{n}" for n in files)) | home.settings(*files)
        for key in ("languages", "permalinks", "module", "taxonomies", "markup"):
            own = home.settings(*(f"config/_default/{key}.{end}" for end in _EXTENSIONS))
            settings |= Settings({key: own}) if own else Settings()
        self._settings = settings
        self._default = settings["defaultContentLanguage"].text("en").lower()
        self._languages = {k.lower(): v for k, v in settings["languages"].entries().items()}
        roots = {home.folder(settings["contentDir"].text("content")): (self._default, "")}
        for language, own in self._languages.items():
            if own["contentDir"]:
                roots[home.folder(own["contentDir"].text())] = language, ""
        for mount in settings["module"]["mounts"].listed():
            top, _, below = mount["target"].text().strip("/").partition("/")
            named = mount["lang"] or mount["sites"]["matrix"]["languages"]
            if top == "content":
                found = (*named.texts(), self._default)[0].lower()
                roots[home.folder(mount["source"].text())] = found, below
        if not any(page.startswith(tuple(roots)) for page in pages):
            roots = {home.prefix: (self._default, "")}
        self._roots = sorted(roots.items(), key=lambda root: -len(root[0]))
        self._hook = "".join(map(home.text, _HOOKS))
        hook = settings["markup"]["goldmark"]["renderHooks"]["link"]
        self.adds_base = settings["canonifyURLs"].flag()
        self._has_hook = bool(self._hook or hook["enableDefault"].flag()) or (
            hook["useEmbedded"].text() in ("always", "fallback")
        )
        static = [*(settings["staticDir"].texts() or ["static"]), "assets"]
        ignored = (
            settings["publishDir"].text("public"),
            "layouts",
            "themes",
            "archetypes",
            "_vendor",
        )
        is_site = home.prefix not in roots
        self.set_up(
            settings["baseURL"].text(), [*map(home.folder, static), *roots], ignored * is_site
        )

    def key(self, url: str) -> str:
        return super().key(url).lower()

    def facts(self, text: str) -> Facts:
        if text.startswith("{"):
            with suppress(ValueError):
                head = Settings(json.JSONDecoder().raw_decode(text)[0])
                return {key: head[key].texts() for key in self.surveyed_keys if head[key].texts()}
        return super().facts(text)

    def _place(self, page: str) -> _Place | None:
        for root, (language, below) in self._roots:
            if page.startswith(root):
                folder, name = join(below, posixpath.dirname(page[len(root) :])), stem(page)
                plain, _, suffix = name.rpartition(".")
                if suffix.lower() in self._languages or suffix == self._default:
                    language, name = suffix.lower(), plain
                path = folder if name in ("index", "_index") else join(folder, name)
                return _Place(language, path, folder, name == "_index")
        return None

    def learn(self, pages: dict[str, Facts]) -> None:
        self._places = {page: place for page in pages if (place := self._place(page))}
        self._by_path: dict[tuple[str, str], str] = {}
        self._by_name: dict[tuple[str, str], list[str]] = defaultdict(list)
        sections = {place.path for place in self._places.values() if place.is_section}
        for page, place in self._places.items():
            self._by_path.setdefault((place.language, _logical(place.path)), page)
            self._by_name[place.language, _logical(posixpath.basename(place.path))].append(page)
            self.publish(page, self._url(place, pages[page], sections))
        for page, place in self._places.items():
            top, parent = (
                self._top(place.language),
                posixpath.dirname(self.url_of[page].rstrip("/")),
            )
            for alias in pages[page].get("aliases", ()):
                self.redirect(join(parent, alias), page)
                self.redirect(f"{top}/{alias}" if alias[0] == "/" else join(parent, alias), page)
            if re.search("[/+]", title := first(pages[page], "title")):
                # Whether these stay in a URL depends on Hugo's version.
                for other in (title.replace("/", "-"), title.replace("+", "")):
                    self.redirect(
                        self._url(place, pages[page] | {"title": [other]}, sections), page
                    )
            if not place.path and place.language == self._default:
                self.redirect("/", page)
                self.redirect(place.language, page)
        for page, place in self._places.items():
            top = self._top(place.language)
            for url in (top, f"{top}/{urlized(place.folder.partition('/')[0])}", "sitemap.xml"):
                self.generate(url)
            if place.is_section:
                self.generate(f"{self.url_of[page]}/index.xml")
        named = [name.text() for name in self._settings["taxonomies"].entries().values()]
        self._taxonomies = set(named or ("tags", "categories"))

    def _top(self, language: str) -> str:
        is_bare = not self._settings["defaultContentLanguageInSubdir"].flag()
        return "" if language == self._default and is_bare else language

    def _url(self, place: _Place, facts: Facts, sections: set[str]) -> str:
        top, section = self._top(place.language), place.folder.partition("/")[0]
        parent, name = posixpath.split(place.path)
        if url := first(facts, "url"):
            url = permalink(url, place.folder, name, facts, sections).replace("\\:", ":")
            url = url if "." in posixpath.basename(url) else f"{url}/"
            return url if url.startswith("/") else f"{top}/{url}"
        own = self._languages.get(place.language, Settings())["permalinks"]
        patterns = own or self._settings["permalinks"]
        pattern = patterns["section" if place.is_section else "page"][section or "/"].text()
        if not place.is_section:
            pattern = pattern or patterns[section or "/"].text()
            name_in_url = first(facts, "slug") or name
        else:
            name_in_url = name
        if pattern and place.path:
            path = permalink(pattern, place.folder, name, facts, sections)
        else:
            path = f"{parent}/{name_in_url}"
        ugly = self._settings["uglyURLs"]
        is_ugly = (ugly.flag() or ugly[section].flag()) and place.path and not place.is_section
        path = urlized(path).rstrip("/")
        return f"{top}/{path}" + ("" if path.endswith(".html") else ".html" if is_ugly else "/")

    def rewrite(self, page: str, content: Content) -> str:
        return expand_shortcodes(content.body)

    def _by_logical_path(self, page: str, path: str, language: str = "") -> str | None:
        own = self._places.get(page) or _Place(self._default, "", "", False)
        if page_format(path):
            path, _, suffix = (plain := path.rpartition(".")[0]).rpartition(".")
            language, path = (suffix, path) if suffix in self._languages else (language, plain)
        path = re.sub(r"(^|/)_?index$", r"\1", path)
        places = (join(own.folder, path), join(own.path, path), join("", path))
        found = (self._by_path.get((language or own.language, _logical(p))) for p in places)
        return next(filter(None, found), None)

    def referred(self, page: str, name: str, files: Resolver) -> Target | None:
        path, _, language = name.partition("\t")
        found = self._by_logical_path(page, path, language.lower())
        if not found and "/" not in path:
            own = self._places[page].language if page in self._places else self._default
            plain = _logical(stem(path) if page_format(path) else path)
            alike = self._by_name.get((language or own, plain), ())
            found = alike[0] if len(alike) == 1 else None
        listed = self.at(path)
        return (
            Target("page", found) if found else listed if listed and listed.kind == "file" else None
        )

    def source(self, page: str, path: str, files: Resolver) -> Target | None:
        """A render hook, which most themes have, finds pages as `ref` does."""
        is_file = page_format(path) == "markdown"
        if (is_file or self._has_hook) and (found := self._by_logical_path(page, path)):
            return Target("page", found)
        if path.isalpha() and f'"{path}"' in self._hook:
            return Target("file", path)  # The hook gives this word a meaning of its own.
        return super().source(page, path, files)

    def url(self, page: str, url: str, files: Resolver) -> Target | None:
        found = super().url(page, url, files)
        if found and found.kind == "broken":
            parts = found.value.strip("/").split("/")
            if parts[parts[0] in self._languages and len(parts) > 1] in self._taxonomies:
                return None
        return found


def _logical(path: str) -> str:
    return fold(path).replace(" ", "-")


DIALECT = Hugo
