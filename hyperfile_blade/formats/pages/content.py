"""What a parser finds in one page, before its links are resolved."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple


class NoteLink(NamedTuple):
    """A link in Markdown. `property` is the front matter key that holds it, if any."""

    target: str
    is_wikilink: bool
    property: str | None = None


@dataclass
class Content:
    title: str = ""
    body: str = ""
    keywords: list[str] = field(default_factory=list)
    properties: list[tuple[str, str, Any]] = field(default_factory=list)
    base: str | None = None
    urls: list[str] = field(default_factory=list)
    note_links: list[NoteLink] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
