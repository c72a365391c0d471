"""A stored page as a graph of elements.

A tree takes many times the memory of its page, and a frontier may span thousands of pages. So an
element is only a number in its document, and trees are dropped and parsed again as needed.
"""

from itertools import count
from typing import NamedTuple

from hyperfile_blade.views.www.parsing import Source

_KEYS = count()


class Document:
    def __init__(self, source: Source) -> None:
        self.source, self.key = source, next(_KEYS)


class Element(NamedTuple):
    document: Document
    # In document order, from 0.
    number: int

    def address(self) -> str:
        return f"{self.document.source.location} {self.number + 1}"
