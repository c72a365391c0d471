"""The quick way in for numbers on new objects' links, such as a weighted graph's.

COPY's text is put together in NumPy. A short number's fingerprint is its own digits.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hyperfile_blade.postgres.arrays import Ids
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store.pointers import Pointers, joined

_COPY = """
COPY hyperfile.link_values (object, link, target, fingerprint, number, attribute, sources)
FROM STDIN
"""
_ROWS = 50_000


class Numbers(NamedTuple):
    """An int64 or a float64 for each of some links."""

    links: Pointers
    data: NDArray[Any]

    def where(self, chosen: NDArray[Any]) -> "Numbers":
        return Numbers(self.links.where(chosen), self.data[chosen])


def divide(parts: list[Numbers], created: Ids) -> tuple[Numbers, Numbers]:
    """Those that `copy` can take, since they collide with nothing, and the rest."""
    numbers = Numbers(joined([it.links for it in parts]), np.concatenate([it.data for it in parts]))
    numbers = numbers.where(numbers.links.order())
    if (is_copy := _repeats(*numbers.links, numbers.data)).any():
        numbers = numbers.where(~is_copy)
    is_repeated = _repeats(*numbers.links)
    is_simple = np.isin(numbers.links.object, created) & ~is_repeated & ~np.roll(is_repeated, -1)
    if numbers.data.dtype.kind == "f":
        # Python prints the others with an exponent.
        size = np.abs(numbers.data)
        is_simple &= (size == 0) | ((size >= 1e-4) & (size < 1e16))
    return numbers.where(is_simple), numbers.where(~is_simple)


def copy(session: Session, attribute: int, numbers: Numbers, source: int | None) -> None:
    claim = f"{{{source}}}" if source else "\\N"
    ending = np.frombuffer(f"{attribute}\t{claim}\n".encode(), np.uint8)
    with session.copy(_COPY) as stream:
        for start in range(0, len(numbers.data), _ROWS):
            part = numbers.where(np.arange(start, min(start + _ROWS, len(numbers.data))))
            stream.write(_lines(part, ending))


def _repeats(*columns: NDArray[Any]) -> NDArray[np.bool_]:
    """For each row, whether it equals the one before."""
    same = np.all([column[1:] == column[:-1] for column in columns], axis=0)
    return np.concatenate([[False], same])


def _lines(numbers: Numbers, ending: NDArray[np.uint8]) -> bytes:
    count = len(numbers.data)
    distinct, positions = np.unique(numbers.data + 0, return_inverse=True)  # -0.0 + 0 is 0.0.
    spelled = np.array([repr(n).removesuffix(".0") for n in distinct.tolist()], "S")
    texts = spelled[positions].view(np.uint8).reshape(count, -1)
    tab = np.full((count, 1), ord("\t"), np.uint8)
    fields = [*(np.column_stack([*_digits(ids)]) for ids in numbers.links), texts, texts]
    cells = np.hstack(
        [*(it for field in fields for it in (field, tab)), np.tile(ending, (count, 1))]
    )
    return bytes(cells[cells != 0].data)


def _digits(ids: NDArray[Any]) -> Iterator[NDArray[np.uint8]]:
    """With leading zeros, so that all have one width."""
    yield np.where(ids < 0, ord("-"), 0).astype(np.uint8)
    sizes = np.abs(ids)
    for place in reversed(range(len(str(sizes.max())))):
        yield (sizes // 10**place % 10 + ord("0")).astype(np.uint8)
