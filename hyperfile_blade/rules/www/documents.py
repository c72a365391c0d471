"""A stored page as a graph of elements.

A tree takes many times the memory of its page, and a frontier may span thousands of pages. So an
element is only a number in its document, and trees are dropped and parsed again as needed.
"""

from collections.abc import Callable
from itertools import count
from typing import NamedTuple

from hyperfile_blade.rules.www.page_parser import Source

_KEYS = count()


class Document:
    """Its content is `held` in memory, or else `read` on demand."""

    def __init__(
        self, location: str, content_type: str, held: bytes | None, read: Callable[[], bytes | None]
    ) -> None:
        self.key, self.location, self.held = next(_KEYS), location, held
        self._content_type, self._read = content_type, read

    def source(self) -> Source:
        content = self._read() if self.held is None else self.held
        return Source(content or b"", self.location, self._content_type)


class Element(NamedTuple):
    document: Document
    # In document order, from 0.
    number: int

    def address(self) -> str:
        return f"{self.document.location} {self.number + 1}"
