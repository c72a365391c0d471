"""The cells of an object table that name other objects."""

import re
from collections.abc import Callable, Collection, Iterable

from hyperfile_blade.values import MAX_NAME_BYTES

# Which of these names the database has already.
Existing = Callable[[list[str]], Iterable[str]]

_LIST_MARK = re.compile(r"[;|\n]")


def _parts(cell: str) -> list[str]:
    return [name for part in _LIST_MARK.split(cell) if (name := part.strip())]


def _between_commas(part: str) -> list[str]:
    return [name for piece in part.split(",") if (name := piece.strip())]


class PointerCells:
    """Observes every cell, is settled once the table's own names are known, and then reads."""

    def __init__(self, prefix: str) -> None:
        self._prefix = prefix
        self._candidates: set[str] = set()
        self._known: set[str] = set()

    def observe(self, cell: str) -> None:
        self._candidates.add(cell)
        for part in _parts(cell):
            self._candidates.update((part, *_between_commas(part)))

    def settle(self, own: Collection[str], existing: Existing) -> None:
        names = {self._prefix + text for text in self._candidates}
        others = [n for n in names if n not in own and len(n.encode()) <= MAX_NAME_BYTES]
        self._known = {name for name in names if name in own}
        self._known.update(existing(others) if others else ())

    def is_known(self, text: str) -> bool:
        return self._prefix + text in self._known

    def names(self, cell: str) -> list[str]:
        """A cell is a list only if it is no name itself, since names hold punctuation too."""
        if self.is_known(cell):
            return [cell]
        names: list[str] = []
        for part in _parts(cell):
            pieces = _between_commas(part)
            is_list = not self.is_known(part) and any(map(self.is_known, pieces))
            names += pieces if is_list else [part]
        return names
