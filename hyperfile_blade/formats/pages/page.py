"""Turns one file into one record."""

from collections.abc import Iterator
from functools import partial
from importlib import import_module
from pathlib import Path, PurePosixPath
from typing import Any

from hyperfile_blade.formats.markup.errors import UnreadablePageError
from hyperfile_blade.formats.markup.hazards import HARMLESS_BYTES
from hyperfile_blade.formats.markup.sandbox import Allowance, capped
from hyperfile_blade.formats.options import ReadOptions
from hyperfile_blade.formats.pages.content import Content, Target
from hyperfile_blade.formats.pages.dialects.dialect import UNKNOWN, without_marks
from hyperfile_blade.formats.pages.dialects.recognition import Dialects
from hyperfile_blade.formats.pages.file_tree import MAX_PAGE_BYTES, Listing, PageFile
from hyperfile_blade.formats.pages.links import Resolver
from hyperfile_blade.formats.pages.original import Original
from hyperfile_blade.store.records import Markup, Notice, Record
from hyperfile_blade.values import storable_text

# A <base> is repeated in each link.
MAX_BASED_CHARACTERS = 50_000_000

MAX_LINK_TEXT_CHARACTERS = 1000

_HARMLESS_MARKDOWN_BYTES = 20_000

Parsed = list[Record | Notice]
# Its target, the property that holds it, and its text.
_Link = tuple[Target, str | None, str]


def allowance(page: PageFile) -> Allowance:
    return Allowance.of("xml" if page.is_xhtml else page.format, page.size)


def is_harmless(page: PageFile) -> bool:
    """Whether the page is too small to need a worker. Its HTML has a guard of its own."""
    if page.format == "markdown":
        return page.size <= _HARMLESS_MARKDOWN_BYTES
    return page.size <= HARMLESS_BYTES


def _media_type(page: PageFile) -> str:
    return "application/xhtml+xml" if page.is_xhtml else "text/html"


def page_bytes(page: PageFile) -> bytes:
    limit = MAX_PAGE_BYTES[page.format]
    with Path(page.path).open("rb") as file:
        raw = file.read(page.size + 1)
        if len(raw) > page.size:
            raw += file.read(limit)
    if len(raw) > limit:
        raise UnreadablePageError(f"it has grown beyond {limit:,} bytes")
    return raw


class PageReader:
    def __init__(self, listing: Listing, options: ReadOptions, dialects: Dialects) -> None:
        self._dialects = dialects
        self._resolver = Resolver(listing, options.site_url)
        self._listing = listing
        self._options = options

    def prepare(self) -> None:
        """Does the work that all notes share, which must not count against the first one's cap."""
        if any(page.format == "markdown" for page in self._listing.pages.values()):
            import_module("hyperfile_blade.formats.pages.markdown")
            self._resolver.index_notes()

    def read(self, pages: list[PageFile]) -> Parsed:
        return [item for page in pages for item in self._items(page)]

    def left_out(self, page: PageFile, error: Exception) -> Parsed:
        """Other pages may already point here, so the object must exist."""
        reason = f"its text and links are left out: {getattr(error, 'strerror', None) or error}"
        notice = Notice(page.origin, reason, skipped=True)
        return [notice, self._record(page, Content())]

    def _items(self, page: PageFile) -> Parsed:
        try:
            with capped(allowance(page)):
                content = self._parse(page)
                record = self._record(page, content)
            if any(UNKNOWN in link.target for link in content.note_links):
                content.warnings.append("links that a template fills in are left out")
        except (OSError, UnreadablePageError) as error:
            return self.left_out(page, error)
        except Exception as error:
            # A parser's own fault on one strange page must not cost the user all the others.
            return self.left_out(page, UnreadablePageError(f"its parser failed: {error!r:.200}"))
        return [
            *(Notice(page.origin, warning) for warning in dict.fromkeys(content.warnings)),
            record,
        ]

    def _record(self, page: PageFile, content: Content) -> Record:
        if content.base and len(content.base) * len(content.urls) > MAX_BASED_CHARACTERS:
            raise UnreadablePageError(
                f"its <base> makes its links longer than {MAX_BASED_CHARACTERS:,} characters in all"
            )
        followed: dict[str, str] = {}
        triples = list(dict.fromkeys(self._triples(page.name, content, followed)))
        name, markup = self._options.prefix + page.name, self._markup(page, content, followed)
        return Record(name, triples, origin=page.origin, is_page=True, markup=markup)

    def _markup(self, page: PageFile, content: Content, followed: dict[str, str]) -> Markup | None:
        if content.source is None or not content.body:
            return None
        options, dialect = self._options, self._dialects.of(page.name)
        settings: dict[str, Any] = {"prefix": options.prefix, "site_url": options.site_url}
        if page.format == "markdown":
            settings |= {"type": "text/markdown", "links": followed, "syntax": dialect.syntax}
            settings["label_first"] = dialect.label_first
        else:
            settings |= {"type": _media_type(page), "charset": page.charset, "base": content.base}
            settings |= {"encoding": options.encoding, "selector": options.selector}
            settings["is_crawled"] = self._listing.crawl is not None
        return Original(settings, content.source).packed(content.body)

    def _parse(self, page: PageFile) -> Content:
        raw, dialect, options = page_bytes(page), self._dialects.of(page.name), self._options
        if page.format == "markdown":
            from hyperfile_blade.formats.pages.markdown import parse_markdown

            rewrite = partial(dialect.rewrite, page.name)
            return parse_markdown(raw, options.encoding, dialect.syntax, rewrite)
        from hyperfile_blade.formats.pages.html import parse_html

        if content := dialect.parse_template(page.name, raw):
            return content
        media_type = _media_type(page)
        return parse_html(
            raw, media_type, options.encoding, options.selector, page.charset, options.link_text
        )

    def _triples(self, name: str, content: Content, followed: dict[str, str]) -> Iterator[Any]:
        yield "String", "title", without_marks(content.title) or self._plain_title(name)
        yield "Text", "body", content.body
        yield from (("Keyword", word, "") for word in content.keywords if word)
        yield from content.properties
        key, prefix = self._options.key, self._options.prefix
        links = list(self._links(name, content, followed))
        own = _texts_by_page(links) if self._options.link_text else {}
        for (kind, value), property, _ in links:
            if kind in ("external", "broken"):
                yield "String", kind, storable_text(value)
            elif kind == "page" and value != name:
                texts = own.get(value)
                yield ("Pointer", key, prefix + value, *([texts] if texts else ()))
                if property is not None and property != key:
                    yield "Pointer", property, prefix + value

    def _plain_title(self, name: str) -> str:
        return name if self._listing.crawl else PurePosixPath(name).stem

    def _links(self, name: str, content: Content, followed: dict[str, str]) -> Iterator[_Link]:
        """`followed` gets the page that each link of a note leads to, by how it is written."""
        resolver, dialect = self._resolver, self._dialects.of(name)
        for target in resolver.urls(name, content.base, content.urls):
            yield target, None, ""
        for url, text in dict.fromkeys(content.url_texts):
            yield from ((target, None, text) for target in resolver.urls(name, content.base, [url]))
        for link in dict.fromkeys(content.note_links):
            for target, text in dialect.follow(name, link, resolver):
                if target.kind == "page":
                    written = f"[[{link.target}" if link.is_wikilink else link.target
                    followed.setdefault(written.replace("\\|", "|"), target.value)
                yield target, link.property, text
        for tag in dict.fromkeys(content.keywords):
            if tagged := dialect.tag_page(name, tag):
                yield Target("page", tagged), None, tag


def _texts_by_page(links: list[_Link]) -> dict[str, tuple[tuple[str, str, str], ...]]:
    found: dict[str, dict[tuple[str, str, str], None]] = {}
    for target, _, text in links:
        if shown := without_marks(" ".join(text.split()))[:MAX_LINK_TEXT_CHARACTERS]:
            found.setdefault(target.value, {})["String", "text", storable_text(shown)] = None
    return {page: tuple(triples) for page, triples in found.items()}
