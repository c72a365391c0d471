"""Numbers the distinct cells in a buffer by sorting their hashes.

A dictionary would need a Python string for each cell and a cache miss for each look-up, and
those two would take most of the time of reading an edge list.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Offsets = NDArray[np.int64]
Words = NDArray[np.uint64]

_WORD_BYTES = 8
_FIRST_BYTES = np.array([(1 << 8 * count) - 1 for count in range(_WORD_BYTES + 1)], np.uint64)
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


class Numbering:
    """Numbers the UTF-8 cells of several buffers in order of appearance.

    Of different cells that share a hash, one may be numbered again in a later buffer.
    """

    def __init__(self) -> None:
        self._content = b""
        self._starts = self._sizes = self._numbers = np.empty(0, np.int64)
        self._hashes: Words = np.empty(0, np.uint64)  # Sorted, and `_numbers` along with them.

    def __len__(self) -> int:
        return len(self._sizes)

    @property
    def nbytes(self) -> int:
        return len(self._content) + 4 * self._sizes.nbytes

    def add(self, content: bytes, starts: Offsets, sizes: Offsets) -> tuple[list[str], Offsets]:
        """The cells that are new, and each cell's number."""
        word_at = _word_at(content)
        firsts, hashes = _firsts(content, word_at, starts, sizes)
        is_first = firsts == np.arange(len(firsts))
        starts, sizes, hashes = starts[is_first], sizes[is_first], hashes[is_first]
        order = np.argsort(hashes)
        numbers = np.full(len(order), -1)
        if len(self):
            numbers[order] = self._find(word_at, starts[order], sizes[order], hashes[order])
        is_new = numbers < 0
        starts, sizes, order = starts[is_new], sizes[is_new], order[is_new[order]]
        numbers[is_new] = len(self) + np.arange(len(sizes))

        places = np.searchsorted(self._hashes, hashes[order])
        self._hashes = np.insert(self._hashes, places, hashes[order])
        self._numbers = np.insert(self._numbers, places, numbers[order])
        self._starts = np.append(self._starts, len(self._content) + sizes.cumsum() - sizes)
        self._sizes = np.append(self._sizes, sizes)
        spans = zip(starts.tolist(), (starts + sizes).tolist(), strict=True)
        names = [content[start:end].decode() for start, end in spans]
        self._content += "".join(names).encode()
        return names, numbers[is_first.cumsum() - 1][firsts]

    def _find(self, word_at: Words, starts: Offsets, sizes: Offsets, hashes: Words) -> Offsets:
        """The number of each cell, or -1."""
        places = np.searchsorted(self._hashes, hashes).clip(max=len(self) - 1)
        numbers = self._numbers[places]
        alike = np.flatnonzero((self._hashes[places] == hashes) & (self._sizes[numbers] == sizes))
        given = _words(word_at, starts[alike], sizes[alike])
        known = _words(_word_at(self._content), self._starts[numbers[alike]], sizes[alike])
        is_same = np.ones(len(alike), bool)
        for (cells, words), (_, others) in zip(given, known, strict=True):
            is_same[cells] &= words == others
        found = np.full(len(hashes), -1)
        found[alike[is_same]] = numbers[alike[is_same]]
        return found


def _word_at(content: bytes) -> Words:
    return np.ndarray(len(content) + 1, "<u8", content + bytes(_WORD_BYTES), strides=(1,))


def _firsts(
    content: bytes, word_at: Words, starts: Offsets, sizes: Offsets
) -> tuple[Offsets, Words]:
    """For each cell, the first that equals it, and its hash."""
    hashes = sizes.astype(np.uint64)
    own_words = list(_words(word_at, starts, sizes))
    for cells, words in own_words:
        mixed = hashes[cells]
        hashes[cells] = (mixed ^ mixed >> 29 ^ words) * _MULTIPLIER
    firsts = _first_with_same_hash(hashes)

    # Unequal cells may share a hash, so each is compared with the first that has it.
    differs = sizes != sizes[firsts]
    # One of the same size has as many words, so its entry here is from the same round.
    latest = np.empty(len(sizes), np.uint64)
    for cells, words in own_words:
        latest[cells] = words
        differs[cells] |= words != latest[firsts[cells]]
    seen: dict[bytes, int] = {}
    for cell in np.flatnonzero(differs).tolist():
        firsts[cell] = seen.setdefault(content[starts[cell] : starts[cell] + sizes[cell]], cell)
    return firsts, hashes


def _words(
    word_at: Words, starts: Offsets, sizes: Offsets
) -> Iterator[tuple[slice | Offsets, Words]]:
    """The first word of every cell, then the second of the cells that have one, and so on."""
    cells: slice | Offsets = slice(None)
    while len(sizes):
        yield cells, word_at[starts] & _FIRST_BYTES[np.minimum(sizes, _WORD_BYTES)]
        is_longer = sizes > _WORD_BYTES
        if not is_longer.all():
            longer = np.flatnonzero(is_longer)
            cells = longer if isinstance(cells, slice) else cells[longer]
            starts, sizes = starts[longer], sizes[longer]
        starts, sizes = starts + _WORD_BYTES, sizes - _WORD_BYTES


def _first_with_same_hash(hashes: Words) -> Offsets:
    # With each index in the low bits of its hash, a plain sort does the work of a slow argsort.
    bits = len(hashes).bit_length()
    keys = hashes >> bits << bits | np.arange(len(hashes), dtype=np.uint64)
    keys.sort()
    order = (keys & ((1 << bits) - 1)).view(np.int64)
    keys >>= bits
    runs = np.flatnonzero(np.concatenate(([True], keys[1:] != keys[:-1])))
    firsts = np.empty_like(order)
    firsts[order] = np.repeat(order[runs], np.diff(runs, append=len(order)))
    return firsts
