"""What a parser finds in one page, before its links are resolved."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

NOT_PLACES = {"javascript", "data", "about", "blob"}


class Target(NamedTuple):
    """Where a link leads. A "file" exists but is not a page, like a picture."""

    kind: Literal["page", "external", "broken", "file"]
    value: str


class NoteLink(NamedTuple):
    """A link in Markdown. A wikilink's `target` is all that stands between its brackets.

    `property` is the front matter key that holds it, if any. `defined` is the URL of a reference
    definition with the wikilink's name.
    """

    target: str
    is_wikilink: bool
    property: str | None = None
    text: str = ""
    defined: str = ""


class Syntax(NamedTuple):
    """What a dialect adds to CommonMark, or takes from it. The defaults are Obsidian's."""

    wikilinks: bool = True
    tags: bool = True
    # A pattern with one group, for tags that are not written as in Obsidian.
    tag_pattern: str = ""
    comments: bool = True
    maths: bool = True
    indented_code: bool = True
    # In MDX, what stands between tags is Markdown.
    jsx: bool = False


@dataclass
class Content:
    title: str = ""
    body: str = ""
    keywords: list[str] = field(default_factory=list)
    properties: list[tuple[str, str, Any]] = field(default_factory=list)
    base: str | None = None
    urls: list[str] = field(default_factory=list)
    # Pairs of a URL and its visible text, if they were asked for.
    url_texts: list[tuple[str, str]] = field(default_factory=list)
    note_links: list[NoteLink] = field(default_factory=list)
    # What was parsed: the file, or a note as its dialect rewrote it.
    source: bytes | None = None
    warnings: list[str] = field(default_factory=list)
