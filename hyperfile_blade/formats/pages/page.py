"""Turns one file into one record."""

from collections.abc import Iterator
from importlib import import_module
from pathlib import Path, PurePosixPath
from typing import Any

from hyperfile_blade.formats.markup.errors import UnreadablePageError
from hyperfile_blade.formats.markup.hazards import HARMLESS_BYTES
from hyperfile_blade.formats.markup.sandbox import Allowance, capped
from hyperfile_blade.formats.options import ReadOptions
from hyperfile_blade.formats.pages.content import Content
from hyperfile_blade.formats.pages.file_tree import MAX_PAGE_BYTES, Listing, PageFile
from hyperfile_blade.formats.pages.links import Resolver, Target
from hyperfile_blade.store.records import Notice, Record
from hyperfile_blade.values import storable_text

# A <base> is repeated in each link.
MAX_BASED_CHARACTERS = 50_000_000

_HARMLESS_MARKDOWN_BYTES = 20_000

Parsed = list[Record | Notice]


def allowance(page: PageFile) -> Allowance:
    return Allowance.of("xml" if page.is_xhtml else page.format, page.size)


def is_harmless(page: PageFile) -> bool:
    """Whether the page is too small to need a worker. Its HTML has a guard of its own."""
    if page.format == "markdown":
        return page.size <= _HARMLESS_MARKDOWN_BYTES
    return page.size <= HARMLESS_BYTES


class PageReader:
    def __init__(self, listing: Listing, options: ReadOptions) -> None:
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
        notice = Notice(storable_text(page.path), reason, skipped=True)
        return [notice, self._record(page, Content())]

    def _items(self, page: PageFile) -> Parsed:
        try:
            with capped(allowance(page)):
                content = self._parse(page)
                record = self._record(page, content)
        except (OSError, UnreadablePageError) as error:
            return self.left_out(page, error)
        except Exception as error:
            # A parser's own fault on one strange page must not cost the user all the others.
            return self.left_out(page, UnreadablePageError(f"its parser failed: {error!r:.200}"))
        origin = storable_text(page.path)
        return [*(Notice(origin, warning) for warning in dict.fromkeys(content.warnings)), record]

    def _record(self, page: PageFile, content: Content) -> Record:
        if content.base and len(content.base) * len(content.urls) > MAX_BASED_CHARACTERS:
            raise UnreadablePageError(
                f"its <base> makes its links longer than {MAX_BASED_CHARACTERS:,} characters in all"
            )
        triples = list(dict.fromkeys(self._triples(page.name, content)))
        return Record(self._options.prefix + page.name, triples, origin=storable_text(page.path))

    def _parse(self, page: PageFile) -> Content:
        limit = MAX_PAGE_BYTES[page.format]
        with Path(page.path).open("rb") as file:
            raw = file.read(page.size + 1)
            if len(raw) > page.size:
                raw += file.read(limit)
        if len(raw) > limit:
            raise UnreadablePageError(f"it has grown beyond {limit:,} bytes")
        if page.format == "markdown":
            from hyperfile_blade.formats.pages.markdown import parse_markdown

            return parse_markdown(raw, self._options.encoding)
        from hyperfile_blade.formats.pages.html import parse_html

        media_type = "application/xhtml+xml" if page.is_xhtml else "text/html"
        return parse_html(raw, media_type, self._options.encoding, self._options.selector)

    def _triples(self, name: str, content: Content) -> Iterator[tuple[str, str, Any]]:
        yield "String", "title", content.title or PurePosixPath(name).stem
        yield "Text", "body", content.body
        yield from (("Keyword", word, "") for word in content.keywords if word)
        yield from content.properties
        key, prefix = self._options.key, self._options.prefix
        for (kind, value), property in self._targets(name, content):
            if kind in ("external", "broken"):
                yield "String", kind, storable_text(value)
            elif kind == "page" and value != name:
                yield "Pointer", key, prefix + value
                if property is not None:
                    yield "Pointer", property, prefix + value

    def _targets(self, name: str, content: Content) -> Iterator[tuple[Target, str | None]]:
        resolver = self._resolver
        for target in resolver.urls(name, content.base, content.urls):
            yield target, None
        for link in dict.fromkeys(content.note_links):
            resolve = resolver.wikilink if link.is_wikilink else resolver.markdown_link
            if found := resolve(name, link.target):
                yield found, link.property
