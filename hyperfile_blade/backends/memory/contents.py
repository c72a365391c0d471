"""The entries of one cache, and their sizes."""

from collections import OrderedDict
from collections.abc import Iterable
from dataclasses import dataclass

from hyperfile_blade.backends.memory.cache_keys import Key
from hyperfile_blade.backends.memory.entries import Entry
from hyperfile_blade.backends.memory.node_numbers import Numbering
from hyperfile_blade.backends.memory.trails import Trail
from hyperfile_blade.backends.memory.turns import Turn
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store.changes import Era

_MAX_ENTRIES = 5_000


@dataclass
class Held:
    entry: Entry
    era: Era  # That of the handle which used it last.
    trail: Trail
    # A blob is read through the session that found it, so an entry with one is for no other.
    only_for: Session | None
    nbytes: int = 0


class Contents:
    """The entries, which many handles use in turn."""

    def __init__(self) -> None:
        self.turn = Turn()
        self.numbering = Numbering()
        self.held: OrderedDict[Key, Held] = OrderedDict()
        self._entry_bytes = 0

    @property
    def nbytes(self) -> int:
        return self.numbering.nbytes + self._entry_bytes

    def pop(self, key: Key) -> Held | None:
        if held := self.held.pop(key, None):
            self._entry_bytes -= held.nbytes
        return held

    def settle(self, keys: Iterable[Key], budget: float) -> None:
        """Note what a query uses, and drop the longest unused beyond the budget."""
        for key in keys:
            if held := self.held.get(key):
                self.held.move_to_end(key)
                nbytes = held.entry.nbytes + held.trail.nbytes
                self._entry_bytes += nbytes - held.nbytes
                held.nbytes = nbytes
        while self.held and (self.nbytes > budget or len(self.held) > _MAX_ENTRIES):
            self.pop(next(iter(self.held)))
        if not self.held:
            self.numbering = Numbering()
