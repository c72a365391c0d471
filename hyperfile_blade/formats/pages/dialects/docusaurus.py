"""Docusaurus: MDX, and URLs from ids, slugs, number prefixes and versions."""

import posixpath
import re
from typing import NamedTuple

from hyperfile_blade.formats.pages.content import Content, Target
from hyperfile_blade.formats.pages.dialects.dialect import Facts, stem
from hyperfile_blade.formats.pages.dialects.javascript import Literal, literals
from hyperfile_blade.formats.pages.dialects.settings import Home
from hyperfile_blade.formats.pages.dialects.site import Site, first
from hyperfile_blade.formats.pages.file_tree import page_format
from hyperfile_blade.formats.pages.links import Resolver, join

_CONFIGURATION = tuple(f"docusaurus.config.{end}" for end in ("js", "ts", "mjs", "cjs", "mts"))
# A name that starts like a date or a version keeps its number.
_NUMBER_PREFIX = re.compile(r"^(?!\d+[-_.]\d)\d++\s*+[-_.]++\s*+(?=[^-_.\s])")
_PLUGIN_KEYS = {"path", "routeBasePath", "sidebarPath", "lastVersion", "numberPrefixParser"}
_POST = re.compile(r"(.*?)(\d{4})[-/](\d\d?)[-/](\d\d?)[-/]?(.*)")
_MODULE_LINES = re.compile(r"(?:\A|(?<=\n\n))(?:import|export) .*(?:\n.+)*+")
_WRAPPED_MDX = re.compile(r"^(`{3,}+)mdx-code-block\n(.*?)(?:^\1$|\Z)", re.S | re.M)
_LINK_TAG = re.compile(r"<(?:Link|a)\s((?:=>|[^<>])*+)>")
_LINK_TARGET = re.compile(r"""\b(?:to|href)=(?:\{\s*(?:useBaseUrl\()?)?(["'`])([^"`$]*?)\1""")


class _Tree(NamedTuple):
    """A folder that one plug-in publishes under `route`."""

    kind: str
    route: str
    strips_numbers: bool = True


def _as_html(tag: re.Match[str]) -> str:
    target = _LINK_TARGET.search(tag[1])
    return f'<a href="{target[2]}">' if target else "<a>"


class Docusaurus(Site):
    syntax = Site.syntax._replace(indented_code=False, jsx=True)
    adds_base = True
    surveyed_keys = ("id", "slug", "parse_number_prefixes")

    @staticmethod
    def is_marked(home: Home) -> bool:
        return home.has(*_CONFIGURATION)

    def configure(self, pages: list[str]) -> None:
        text = next(filter(None, map(self.home.text, _CONFIGURATION)), "")
        self._objects = objects = literals(text)
        sites = (o for o in objects[1:] if "baseUrl" in o.values or {"url", "title"} <= {*o.values})
        site = Literal("", objects[0].values | next(sites, objects[0]).values)
        self._slash = site.get("trailingSlash")
        self.syntax = self.syntax._replace(wikilinks="wiki-link" in text or "wikilink" in text)
        self._trees: dict[str, _Tree] = {}
        for kind, path, route in (("docs",) * 3, ("blog",) * 3, ("pages", "src/pages", "")):
            plugins = (o for o in objects if o.label.endswith(f"content-{kind}"))
            preset = (o for o in objects if o.label == kind and _PLUGIN_KEYS & {*o.values})
            for plugin in (*preset, *plugins, Literal("", {})):
                strips = plugin.get("numberPrefixParser") != "false"
                tree = _Tree(kind, plugin.get("routeBasePath", route), strips)
                self._add(plugin.get("path", path), tree, plugin)
        if not any(page.startswith(tuple(self._trees)) for page in pages):
            self._trees[self.home.prefix] = _Tree("docs", "docs")
        static = [
            self.home.folder(name) for name in site.values.get("staticDirectories", ["static"])
        ]
        self.set_up(site.get("url").rstrip("/") + site.get("baseUrl", "/"), static, ("build",))

    def _add(self, path: str, tree: _Tree, plugin: Literal) -> None:
        if self.home.folder(path) in self._trees:
            return
        name = plugin.get("id", "default")
        start, end = ("", "") if name == "default" else (f"{name}_", f"-{name}")
        versions = (
            self.home.settings(f"{start}versions.json").texts() if tree.kind == "docs" else []
        )
        latest = plugin.get("lastVersion", (*versions, "current")[0])
        paths = {o.label: o.get("path") for o in self._objects if "path" in o.values}
        locales = next((o.values["locales"] for o in self._objects if "locales" in o.values), [])
        for version in ("current", *versions):
            usual = "" if version == latest else "next" if version == "current" else version
            route = f"{tree.route}/{paths.get(version, usual) if tree.kind == 'docs' else ''}"
            inner = version if version == "current" else f"version-{version}"
            folder = path if version == "current" else f"{start}versioned_docs/{inner}"
            self._trees.setdefault(self.home.folder(folder), tree._replace(route=route))
            for locale in locales:
                folder = f"i18n/{locale}/docusaurus-plugin-content-{tree.kind}{end}"
                folder += f"/{inner}" if tree.kind == "docs" else ""
                translated = tree._replace(route=f"{locale}/{route}")
                self._trees.setdefault(self.home.folder(folder), translated)

    def _root(self, page: str) -> str | None:
        folders = (page[: at + 1] for at in range(len(page) - 1, -1, -1) if page[at] == "/")
        return next((folder for folder in (*folders, "") if folder in self._trees), None)

    def learn(self, pages: dict[str, Facts]) -> None:
        for page, facts in pages.items():
            if (root := self._root(page)) is not None and "/_" not in f"/{page[len(root) :]}":
                tree = self._trees[root]
                url = f"{tree.route}/{_slug(page[len(root) :], tree, facts)}"
                ending = {"true": "/", "false": ""}.get(self._slash)
                self.publish(page, url if ending is None else url.rstrip("/") + ending)
        for redirect in self._objects:
            moved = self.at(redirect.get("to")) if "to" in redirect.values else None
            for old in redirect.values.get("from", ()) if moved else ():
                self.redirect(old, moved.value if moved else "")
        for root, tree in self._trees.items():
            if tree.kind == "blog":
                self.generate(tree.route)
            for name in self.listing.other_files if tree.kind == "pages" else ():
                if name.startswith(root):
                    self.generate(f"{tree.route}/{_slug(name[len(root) :], tree, {})}")

    def rewrite(self, page: str, content: Content) -> str:
        text = _MODULE_LINES.sub("", _WRAPPED_MDX.sub(r"\2", content.body).lstrip("\n"))
        text = text.replace("{/*", "<!--").replace("*/}", "-->").replace("</Link>", "</a>")
        return _LINK_TAG.sub(_as_html, text)

    def source(self, page: str, path: str, files: Resolver) -> Target | None:
        if path.startswith("@site/"):
            return files.exactly(join(self.home.prefix, path.removeprefix("@site/")))
        folders = [] if path.startswith("/") else [posixpath.dirname(page)]
        if not path.startswith(("./", "../")) and page_format(path) == "markdown":
            folders += [self._root(page) or "", self.home.prefix]
        found = (files.exactly(join(folder, path.lstrip("/"))) for folder in folders)
        return next(filter(None, found), None)

    def url(self, page: str, url: str, files: Resolver) -> Target | None:
        found = super().url(page, url.removeprefix("pathname://"), files)
        # Lists of a category or a tag are made at build time.
        is_list = (
            found and found.kind == "broken" and re.search("/(category|tags)(/|$)", found.value)
        )
        return None if is_list else found


def _slug(path: str, tree: _Tree, facts: Facts) -> str:
    slug, name, folders = first(facts, "slug"), stem(path), path.split("/")[:-1]
    if tree.kind != "docs":
        plain = "/".join(folders if name == "index" else (*folders, name))
        post = _POST.fullmatch(plain) if tree.kind == "blog" else None
        return slug or (post.expand(r"\2/\3/\4/\1\5") if post else plain)
    is_index = name.lower() in ("index", "readme", *(folder.lower() for folder in folders[-1:]))
    if tree.strips_numbers and first(facts, "parse_number_prefixes") != "false":
        *folders, name = (_NUMBER_PREFIX.sub("", part) for part in (*folders, name))
    folder = "/".join(folders)
    if is_index and not slug:
        return f"{folder}/"
    return join(folder, slug or first(facts, "id") or name) + ("/" if slug.endswith("/") else "")


DIALECT = Docusaurus
