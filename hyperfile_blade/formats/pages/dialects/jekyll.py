"""Jekyll: Liquid's link tags and filters, and URLs from permalink patterns."""

import posixpath
import re
from fnmatch import fnmatchcase

from hyperfile_blade.formats.pages.content import Content, Target
from hyperfile_blade.formats.pages.dialects.dialect import UNKNOWN, Facts, reference, stem
from hyperfile_blade.formats.pages.dialects.settings import Home, Settings
from hyperfile_blade.formats.pages.dialects.site import Site, day_of, first
from hyperfile_blade.formats.pages.file_tree import page_format
from hyperfile_blade.formats.pages.links import SCHEME, Resolver, join

_CONFIGURATION = ("_config.yml", "_config.yaml", "_config.toml")
_STYLES = {
    "date": "/:categories/:year/:month/:day/:title:output_ext",
    "pretty": "/:categories/:year/:month/:day/:title/",
    "ordinal": "/:categories/:year/:y_day/:title:output_ext",
    "weekdate": "/:categories/:year/W:week/:short_day/:title:output_ext",
    "none": "/:categories/:title:output_ext",
}
_DATE_FIELDS = {
    **{"year": "%Y", "short_year": "%y", "month": "%m", "short_month": "%b", "long_month": "%B"},
    **{"day": "%d", "y_day": "%j", "week": "%V", "w_year": "%G", "w_day": "%u"},
    **{"short_day": "%a", "long_day": "%A"},
}
_POST_NAME = re.compile(r"\d{2,4}-\d\d?-\d\d?-(.+)")
_LIQUID = re.compile(
    r"\{%-?\s*+(raw|comment|highlight)\b[^%]*+%\}(.*?)(?:\{%-?\s*+end\1\s*+-?%\}|\Z)"
    r"|\{%-?((?:[^{%]|%(?!\})|\{(?!%))*+)%\}|\{\{-?([^{}]*+)\}\}",
    re.S,
)
_LINK_TAG = re.compile(r"\s*(link|post_url)\s+([^{]+)")
_PLACEHOLDER = re.compile(r":([a-z]+(?:_[a-z]+)*)")


def _slug(text: str, is_pretty: bool = False) -> str:
    if is_pretty:
        return re.sub(r"[^\w.~!$&'()+,;=@]+", "-", text).strip("-")
    return re.sub(r"[\W_]+", "-", text).strip("-").lower()


class Jekyll(Site):
    # GitHub Pages serves many a vault, with a plug-in for its wikilinks.
    syntax = Site.syntax._replace(wikilinks=True)
    has_html_sources = True
    surveyed_keys = ("permalink", "slug", "date", "category", "categories", "redirect_from")

    @staticmethod
    def is_marked(home: Home) -> bool:
        return home.has(*_CONFIGURATION, "_posts")

    def configure(self, pages: list[str]) -> None:
        self._settings = settings = self.home.settings(*_CONFIGURATION)
        source = settings["source"].text(".")
        self._source = self.home.folder(source)
        self._collections_in = self.home.folder(f"{source}/{settings['collections_dir'].text()}")
        named = {name: Settings() for name in settings["collections"].texts()}
        self._collections = named | settings["collections"].entries()
        style = settings["permalink"].text("date")
        self._style = _STYLES.get(style, style)
        self._defaults = [
            (entry["scope"]["path"].text().strip("/"), entry["scope"]["type"].text(), pattern)
            for entry in settings["defaults"].listed()
            if (pattern := entry["values"]["permalink"].text())
        ]
        address = f"{settings['url'].text().rstrip('/')}/{settings['baseurl'].text().strip('/')}"
        ignored = (settings["destination"].text("_site"), f"{source}/_layouts", "vendor/bundle")
        self.set_up(address, [self._source], ignored)

    def learn(self, pages: dict[str, Facts]) -> None:
        self._posts: dict[str, str] = {}
        for page in sorted(pages, key=lambda page: stem(page).lower() == "readme"):
            if page.startswith(self._source) and (url := self._url(page, pages[page])):
                self.publish(page, url)
        for page, url in self.url_of.items():
            for old in pages[page].get("redirect_from", ()):
                self.redirect(old, page)
            if stem(page).lower() == "readme":
                self.redirect(posixpath.dirname(url.rstrip("/")), page)
        for url in ("/", "feed.xml", "sitemap.xml"):
            self.generate(url)

    def _url(self, page: str, facts: Facts) -> str | None:
        path, name = page.removeprefix(self._source), stem(page)
        top, _, inside = page.removeprefix(self._collections_in).partition("/")
        above, posts, below = f"/{page.removeprefix(self._collections_in)}".partition("/_posts/")
        post = _POST_NAME.fullmatch(name)
        ending = "/" if self._style.endswith("/") else ":output_ext"
        if posts and post:
            kind, pattern, inside = "posts", self._style, below
            for folder in ("", above, posixpath.dirname(below), f"{above}/_posts"):
                self._posts.setdefault(join(folder, name), page)
        elif top.startswith("_") and top[1:] in self._collections:
            kind, pattern, above = top[1:], f"/:collection/:path{ending}", ""
        elif "/_" in f"/{path}" and not self._is_included(path):
            return None
        else:
            kind, inside, above = "pages", posixpath.dirname(path), ""
            pattern = "/:path/" if name == "index" else f"/:path/:basename{ending}"
        pattern = self._collections.get(kind, Settings())["permalink"].text(pattern)
        pattern = first(facts, "permalink") or self._default(path, kind) or pattern
        title = first(facts, "slug") or (post[1] if post else name)
        written = facts.get("categories", [])
        listed = written[0].split() if len(written) == 1 else written
        categories = dict.fromkeys([*above.split("/"), *facts.get("category", ()), *listed])
        fields = {
            **{"collection": kind, "output_ext": ".html", "basename": name, "name": _slug(name)},
            **{"title": _slug(title, is_pretty=True), "slug": _slug(title)},
            "path": inside if kind == "pages" else inside.rpartition(".")[0],
            "categories": "/".join(categories).lower(),
            "slugified_categories": "/".join(map(_slug, categories)),
        }
        if day := day_of(first(facts, "date"), name):
            fields |= {key: day.strftime(code) for key, code in _DATE_FIELDS.items()}
            fields |= {"i_month": str(day.month), "i_day": str(day.day)}
        return _PLACEHOLDER.sub(lambda m: fields.get(m[1], m[0]), _STYLES.get(pattern, pattern))

    def _is_included(self, path: str) -> bool:
        return any(
            f"/{name.strip('/')}/" in f"/{path}/" for name in self._settings["include"].texts()
        )

    def _default(self, path: str, kind: str) -> str:
        """The permalink of the narrowest scope that holds the page."""
        fitting = [
            (len(scope), bool(wanted), at, pattern)
            for at, (scope, wanted, pattern) in enumerate(self._defaults)
            if wanted in ("", kind) and fnmatchcase(path, f"{scope.removeprefix('.')}*")
        ]
        return max(fitting)[3] if fitting else ""

    def rewrite(self, page: str, content: Content) -> str:
        def filled(found: re.Match[str]) -> str:
            if found[1]:
                return found[2] if found[1] == "raw" else ""
            if found[4] is not None:
                return self._output(found[4].removesuffix("-"))
            tag = _LINK_TAG.fullmatch(found[3].removesuffix("-"))
            return reference(f"{tag[1]} {tag[2].strip()}".removeprefix("link ")) if tag else UNKNOWN

        return _LIQUID.sub(filled, content.body)

    def _output(self, expression: str) -> str:
        start, *filters = expression.split("|")
        text = self._value(start)
        for name, _, argument in (step.strip().partition(":") for step in filters):
            if name in ("relative_url", "absolute_url"):
                text = text if SCHEME.match(text) else f"{self.base}/{text.lstrip('/')}"
            elif name in ("prepend", "append"):
                more = self._value(argument)
                text = more + text if name == "prepend" else text + more
            else:
                return UNKNOWN
        return text.replace(" ", "%20") if "/" in text else text

    def _value(self, expression: str) -> str:
        expression = expression.strip()
        if expression[:1] in ("'", '"'):
            return expression[1:-1]
        if expression in ("site.baseurl", "site.github.url", "site.url"):
            return "" if expression == "site.url" else self.base
        top, *keys = expression.split(".")
        value = self._settings if top == "site" else Settings()
        for key in keys:
            value = value[key]
        return value.text(UNKNOWN)[:2000]

    def referred(self, page: str, name: str, files: Resolver) -> Target | None:
        if name.startswith("post_url "):
            post = self._posts.get(join("", name.removeprefix("post_url ")))
            return Target("page", post) if post else None
        places = (join(top, name.strip("/\"'")) for top in (self._source, self._collections_in))
        return next(filter(None, map(files.exactly, places)), None)

    def source(self, page: str, path: str, files: Resolver) -> Target | None:
        """GitHub Pages turns links to Markdown files into links to their pages."""
        if page_format(path) != "markdown":
            return None
        return (
            self.referred(page, path, files)
            if path[0] == "/"
            else super().source(page, path, files)
        )


DIALECT = Jekyll
