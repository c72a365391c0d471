"""Turns one file into one record."""

from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any

from hyperfile_blade.formats.options import ReadOptions
from hyperfile_blade.formats.pages.content import Content
from hyperfile_blade.formats.pages.links import Resolver, Target
from hyperfile_blade.formats.pages.listing import MAX_PAGE_BYTES, Listing, PageFile
from hyperfile_blade.markup.errors import UnreadablePageError
from hyperfile_blade.records import Notice, Record
from hyperfile_blade.values import storable_text


class PageReader:
    def __init__(self, listing: Listing, options: ReadOptions) -> None:
        self._resolver = Resolver(listing, options.site_url)
        self._options = options

    def read(self, pages: list[PageFile]) -> list[Record | Notice]:
        return [item for page in pages for item in self._items(page)]

    def _items(self, page: PageFile) -> Iterator[Record | Notice]:
        origin = storable_text(page.path)
        try:
            content = self._parse(page)
        except (OSError, UnreadablePageError) as error:
            # Other pages may already point here, so the object must exist.
            content = Content()
            reason = getattr(error, "strerror", None) or error
            yield Notice(origin, f"its text and links are left out: {reason}", skipped=True)
        for warning in dict.fromkeys(content.warnings):
            yield Notice(origin, warning)
        triples = list(dict.fromkeys(self._triples(page.name, content)))
        yield Record(self._options.prefix + page.name, triples, origin=origin)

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
