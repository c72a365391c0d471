"""MkDocs: docs/a/b.md is published at /a/b/, and links name either."""

import posixpath
import re

from hyperfile_blade.formats.pages.content import Target
from hyperfile_blade.formats.pages.dialects.dialect import Facts, stem
from hyperfile_blade.formats.pages.dialects.settings import Home, Settings
from hyperfile_blade.formats.pages.dialects.site import Site
from hyperfile_blade.formats.pages.file_tree import page_format
from hyperfile_blade.formats.pages.links import Resolver, join, url_path

_WIKILINK_PLUGIN = re.compile(r"^[^#\n]*(?:wikilink|roamlinks|ezlinks|obsidian|pub-)", re.M)
_CONFIGURATION = ("mkdocs.yml", "mkdocs.yaml")


class MkDocs(Site):
    @staticmethod
    def is_marked(home: Home) -> bool:
        return home.has(*_CONFIGURATION)

    def configure(self, pages: list[str]) -> None:
        settings = self.home.settings(*_CONFIGURATION)
        if parent := settings["INHERIT"].text():
            settings = self.home.settings(parent) | settings
        docs = self.home.folder(settings["docs_dir"].text("docs"))
        self._docs = docs if any(page.startswith(docs) for page in pages) else self.home.prefix
        self._has_folders = settings["use_directory_urls"].flag(default=True)
        self._plugins = Settings()
        for plugin in settings["plugins"].listed():
            self._plugins |= plugin if plugin.entries() else Settings({plugin.text(): {}})
        text = "".join(map(self.home.text, _CONFIGURATION))
        self.syntax = self.syntax._replace(wikilinks=bool(_WIKILINK_PLUGIN.search(text)))
        ignored = (settings["site_dir"].text("site"), settings["theme"]["custom_dir"].text("site"))
        self.set_up(settings["site_url"].text(), [self._docs], ignored)
        self.adds_base = (
            settings["validation"]["links"]["absolute_links"].text() == "relative_to_docs"
        )

    def _url(self, path: str) -> str:
        folder, name = posixpath.dirname(path), stem(path)
        if name in ("index", "README"):
            return f"{folder}/"
        return f"{folder}/{name}/" if self._has_folders else f"{folder}/{name}.html"

    def learn(self, pages: dict[str, Facts]) -> None:
        # Beside an index.md, a README.md gives way.
        for page in sorted(pages, key=lambda page: stem(page) == "README"):
            if page.startswith(self._docs):
                path = page.removeprefix(self._docs)
                self.publish(page, self._url(path) if page_format(page) == "markdown" else path)
        for old, new in self._plugins["redirects"]["redirect_maps"].entries().items():
            if (moved := self._docs + url_path(new.text())) in pages:
                self.redirect(self._url(old), moved)
            else:
                self.generate(self._url(old))

    def source(self, page: str, path: str, files: Resolver) -> Target | None:
        if path.startswith("/"):
            return files.exactly(join(self._docs, path.lstrip("/")))
        found = super().source(page, path, files)
        if (
            not found
            and "/" not in path
            and {"autolinks", "ezlinks"} & set(self._plugins.entries())
        ):
            return self.wikilink(page, path, files)
        return found


DIALECT = MkDocs
