"""Gives each column of an object table one type, from all of its cells."""

from collections.abc import Callable, Mapping
from itertools import combinations
from typing import Any, NamedTuple

from hyperfile_blade.formats.tables.spellings import (
    DATE_ORDERS,
    DECIMAL_MARKS,
    date_readings,
    number_readings,
)

_LONG_TEXT = 1000
_MISSING = frozenset({"na", "n/a", "#n/a", "nan", "null", "none", "nil", "-", "–", "—", "?", "\\n"})


class Cell(NamedTuple):
    line: int
    text: str


class Spelling:
    """The conventions, such as decimal marks, under which all cells so far are of one type."""

    def __init__(
        self, type_name: str, read: Callable[[str], Mapping[str, Any]], conventions: tuple[str, ...]
    ) -> None:
        self.type_name = type_name
        self.conventions = list(conventions)
        self.fits = 0
        self.misfits = 0
        self.first_misfit: Cell | None = None
        self._read = read
        self._disputes: dict[tuple[str, str], Cell] = {}

    @property
    def fits_all(self) -> bool:
        return self.fits > 0 and self.misfits == 0

    def observe(self, line: int, text: str) -> None:
        if self.misfits > self.fits + 100:
            return
        readings = self._read(text)
        remaining = [convention for convention in self.conventions if convention in readings]
        if not remaining:
            self.misfits += 1
            self.first_misfit = self.first_misfit or Cell(line, text)
            return
        self.fits += 1
        self.conventions = remaining
        for one, other in combinations(remaining, 2):
            if readings[one] != readings[other]:
                self._disputes.setdefault((one, other), Cell(line, text))

    def dispute(self) -> Cell | None:
        """A cell on whose value the remaining conventions disagree."""
        pairs = combinations(self.conventions, 2)
        return next((self._disputes[pair] for pair in pairs if pair in self._disputes), None)

    def value(self, text: str) -> Any:
        return self._read(text)[self.conventions[0]]


class Column:
    """`forced` is "Pointer" or "String" where an option decides the type, "declared" a heading."""

    def __init__(
        self, key: str, forced: str | None, decimal_mark: str | None, date_order: str | None
    ) -> None:
        self.key = key
        self.forced = forced
        self.numbers = Spelling(
            "Number", number_readings, (decimal_mark,) if decimal_mark else DECIMAL_MARKS
        )
        self.dates = Spelling("Date", date_readings, (date_order,) if date_order else DATE_ORDERS)
        self._is_long = False

    def observe(self, line: int, text: str) -> None:
        self._is_long |= len(text) > _LONG_TEXT
        if text and not self.forced and not _is_missing(text):
            self.numbers.observe(line, text)
            self.dates.observe(line, text)

    @property
    def spelling(self) -> Spelling | None:
        if self.numbers.fits_all:
            return self.numbers
        return self.dates if self.dates.fits_all else None

    def triple(self, text: str) -> tuple[str, str, Any] | None:
        if not text:
            return None
        if spelling := self.spelling:
            return (
                None if _is_missing(text) else (spelling.type_name, self.key, spelling.value(text))
            )
        return "Text" if self._is_long else "String", self.key, text


def _is_missing(text: str) -> bool:
    """Marks that mean "no value" among numbers or dates. Among words they are words."""
    return len(text) <= 4 and text.lower() in _MISSING
