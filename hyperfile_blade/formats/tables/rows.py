"""What the readers need from a table, whether it is text or a worksheet."""

import re
from collections.abc import Iterator
from typing import NamedTuple, Protocol

# A sign that runs straight into a word may start a name, as in "#python" or "%C3%81".
COMMENT = re.compile(r"[ \t]*(?:#+|%+|//+)(?: |$)|##|%%|```")
COMMENT_SIGNS = "#%/"


class StoredNumber(str):
    """A worksheet's number, spelled with a point whatever mark its text cells use."""

    __slots__ = ()


class Row(NamedTuple):
    """A row that is not empty. Its cells are trimmed, and the last one is filled."""

    line: int
    cells: list[str]
    is_comment: bool = False

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")


class Table(Protocol):
    decimal_mark: str
    """The mark that the kind of file suggests where the numbers themselves do not, or ""."""

    def at(self, line: int) -> str:
        """Where a row stands, for messages."""

    def rows(self) -> Iterator[Row]:
        """All rows from the start, comments included."""


def without_empty_end(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells
