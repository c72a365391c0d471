"""Reads an object's body from the markup that was kept, or else from the text alone."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

from selectolax.lexbor import LexborNode

from hyperfile_blade.catalogue import suggestions
from hyperfile_blade.catalogue.reading import notes, plain
from hyperfile_blade.catalogue.reading.elements import Converter, Tree
from hyperfile_blade.formats.markup.document import parse
from hyperfile_blade.formats.markup.errors import UnreadablePageError
from hyperfile_blade.formats.pages.content import Syntax, Target
from hyperfile_blade.formats.pages.crawl import Crawl
from hyperfile_blade.formats.pages.dialects.dialect import without_marks
from hyperfile_blade.formats.pages.file_tree import Listing, PageFile, page_format
from hyperfile_blade.formats.pages.html import regions_of
from hyperfile_blade.formats.pages.links import Resolver
from hyperfile_blade.formats.pages.original import Original
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.values import Object

_LONGEST_TEXT = 1_000_000
_MOST_TARGETS = 20_000
_SECONDS_TO_PARSE = 5
_OPENABLE = re.compile(r"https?://|mailto:", re.IGNORECASE)
_LOOKS_LIKE_MARKDOWN = re.compile(r"^#{1,6} \S|^```|\]\(\S+\)|\[\[\w", re.MULTILINE)
_BODY = """
SELECT left(v.string, $2), v.attribute, v.fingerprint, m.packed FROM hyperfile.value_triples v
LEFT JOIN hyperfile.page_markup m ON m.object = v.object AND m.fingerprint = v.fingerprint
WHERE v.object = $1::bigint AND v.attribute = (SELECT hyperfile.find_attribute('Text', 'body'))
ORDER BY m.object, v.fingerprint LIMIT 1
"""
_TARGETS = """
SELECT id, name FROM hyperfile.objects WHERE name IS NOT NULL AND id = ANY(ARRAY(
    SELECT target FROM hyperfile.pointers WHERE object = $1::bigint LIMIT $2::integer))
"""


class Reading(NamedTuple):
    """`form` is "html", "markdown" or "text". `handle` is that of the body's triple."""

    form: str
    content: Tree
    surroundings: Tree
    is_cut: bool
    handle: str


def read(session: Session, page: Object) -> Reading | None:
    rows = session.rows(_BODY, page.id, _LONGEST_TEXT + 1)
    if not rows or not rows[0][0].strip():
        return None
    (text, attribute, fingerprint, packed), name = rows[0], page.name or ""
    handle = f"{attribute}-v{fingerprint.hex()}"
    targets = [Object(*row) for row in session.rows(_TARGETS, page.id, _MOST_TARGETS)]
    original = Original.unpacked(packed) if packed else None
    is_note = page_format(name) == "markdown" or (
        "\n" in text and _LOOKS_LIKE_MARKDOWN.search(text)
    )
    if original is None and is_note:
        original = Original({"type": "text/markdown"}, text.encode())
    if original:
        with suppress(UnreadablePageError, TimeoutError, RecursionError):
            return Reading(*_marked_up(original, _Links(name, targets, original.settings)), handle)
    titles = suggestions.titles(session, [page, *targets])
    own = titles.pop(page, "")
    parts = plain.parted(text, own, {title: str(each.name) for each, title in titles.items()})
    return Reading("text", *parts, len(text) > _LONGEST_TEXT, handle)


def _marked_up(original: Original, links: "_Links") -> tuple[str, Tree, Tree, bool]:
    settings, converter = original.settings, Converter(links.follow)
    if links.is_note:
        text, syntax = original.content.decode(), Syntax(*settings.get("syntax", ()))
        html = notes.to_html(text[: notes.LONGEST_NOTE], syntax, settings.get("label_first", False))
        body = parse(html.encode(), "text/html", "utf-8", timeout=_SECONDS_TO_PARSE).body
        content = _without_marks(converter.whole(body)) if body else []
        return "markdown", content, [], converter.is_cut or len(text) > notes.LONGEST_NOTE
    document = parse(
        original.content,
        settings["type"],
        settings.get("charset"),
        codec=settings.get("encoding"),
        timeout=_SECONDS_TO_PARSE,
    )
    regions = regions_of(document, settings.get("selector"))
    if len(regions) == 1:
        return "html", *converter.parted(regions[0]), converter.is_cut
    content = [["div", {}, *converter.whole(region)] for region in regions]
    return "html", content, [], converter.is_cut


def _without_marks(tree: Tree) -> Tree:
    """A dialect's marks are left in the text where they turned out to be no link."""
    return [
        without_marks(f"|{part}|")[1:].removesuffix("|")
        if isinstance(part, str)
        else [*part[:2], *_without_marks(part[2:])]
        for part in tree
    ]


class _Links:
    """Resolves as the import did, among the objects that the page points to."""

    def __init__(self, name: str, targets: list[Object], settings: dict[str, Any]) -> None:
        self.is_note = settings["type"] == "text/markdown"
        self._settings, self._prefix = settings, settings.get("prefix", "")
        self._name = name.removeprefix(self._prefix)
        names = (each for each in (name, *map(str, targets)) if each.startswith(self._prefix))
        inside = (each.removeprefix(self._prefix) for each in names)
        # Nothing lies under this root, so no link leads to a look at the disk.
        self._listing = Listing(Path(os.devnull), {n: PageFile(n, "", "", 0) for n in inside})
        self._listing.crawl = Crawl() if settings.get("is_crawled") else None
        self._resolver = Resolver(self._listing, settings.get("site_url"))

    def follow(self, link: LexborNode) -> dict[str, str]:
        given = link.attributes
        if tag := given.get("data-tag"):
            return {"keyword": tag}
        wikilink = given.get("data-wikilink") if self.is_note else None
        written = wikilink or given.get("href") or ""
        fragment = unquote(written.partition("|")[0].partition("#")[2])
        if written.startswith("#"):
            return {"fragment": fragment}
        match self._target(written, bool(wikilink)):
            case ("page", name):
                return {"name": self._prefix + name, "fragment": fragment}
            case ("external", url) if _OPENABLE.match(url):
                return {"url": url}
            case ("external", url) if url.startswith("//"):
                return {"url": f"https:{url}"}
        return {}

    def _target(self, written: str, is_wikilink: bool) -> Target | None:
        if not self.is_note:
            found = self._resolver.urls(self._name, self._settings.get("base"), [written])
            return found[0] if found else None
        known = self._settings.get("links", {}).get(f"[[{written}" if is_wikilink else written)
        if known in self._listing.pages:
            return Target("page", known)
        if is_wikilink:
            return self._resolver.wikilink(self._name, written.partition("|")[0])
        return self._resolver.markdown_link(self._name, written)
