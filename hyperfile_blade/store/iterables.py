"""Plain Python iterables as the stream that a bulk load takes."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from hyperfile_blade.errors import DataError
from hyperfile_blade.store.records import Handle, LinkBatch, Record
from hyperfile_blade.values import Object, checked_name, describe

_LINKS_PER_BATCH = 1_000_000

ObjectRow = tuple[Object | str | None, Iterable[Sequence[Any]]]


def records(rows: Iterable[ObjectRow]) -> Iterator[Record]:
    for number, row in enumerate(rows, 1):
        name, triples = _pair(row, "(name, triples)")
        if not isinstance(name, Object | None):
            checked_name(name)
        if not isinstance(triples, Iterable):
            raise DataError(f"the triples of {describe(name)} are {describe(triples)}, not a list")
        yield Record(name or Handle(number), list(triples), origin=f"object {number}")


def link_batches(links: Iterable[Sequence[str]], key: str) -> Iterator[LinkBatch]:
    if not isinstance(key, str):
        raise DataError(f"a link's key is a string, not {describe(key)}")
    remaining = iter(links)
    while batch := list(islice(remaining, _LINKS_PER_BATCH)):
        positions: dict[str, int] = {}
        ends = [
            positions.setdefault(
                name if isinstance(name, str) else checked_name(name), len(positions)
            )
            for link in batch
            for name in _pair(link, "(source, target)")
        ]
        pairs = np.array(ends, np.int32).reshape(-1, 2)
        yield LinkBatch(key, list(map(checked_name, positions)), pairs[:, 0], pairs[:, 1])


def _pair(row: Any, form: str) -> Sequence[Any]:
    if not isinstance(row, tuple | list) or len(row) != 2:
        raise DataError(f"expected {form}, not {describe(row)}")
    return row
