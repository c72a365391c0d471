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


def distinct_cells(content: bytes, starts: Offsets, sizes: Offsets) -> tuple[list[str], Offsets]:
    """The distinct UTF-8 cells in order of appearance, and each cell's position among them."""
    padded = content + bytes(_WORD_BYTES)
    word_at: Words = np.ndarray(len(content) + 1, "<u8", padded, strides=(1,))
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

    is_first = firsts == np.arange(len(firsts))
    spans = zip(starts[is_first].tolist(), (starts + sizes)[is_first].tolist(), strict=True)
    return [content[start:end].decode() for start, end in spans], (is_first.cumsum() - 1)[firsts]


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
