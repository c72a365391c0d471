"""Plain Python iterables as the stream that a bulk load takes."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, count, islice
from typing import Any

import numpy as np

from hyperfile_blade.errors import DataError
from hyperfile_blade.store.records import Handle, LinkBatch, LinkColumn, Record
from hyperfile_blade.values import Object, checked_name, describe

_LINKS_PER_BATCH = 1_000_000
_LINK_FORMS = "(source, target) or (source, target, triples)"

ObjectRow = tuple[Object | str | None, Iterable[Sequence[Any]]]


def records(rows: Iterable[ObjectRow]) -> Iterator[Record]:
    for number, row in enumerate(rows, 1):
        name, triples = _pair(row, "(name, triples)")
        if name is not None and not isinstance(name, Object):
            checked_name(name)
        if not isinstance(triples, (list, Iterable)):
            raise DataError(f"the triples of {describe(name)} are {describe(triples)}, not a list")
        yield Record(name or Handle(number), list(triples), origin=f"object {number}")


def link_batches(links: Iterable[Sequence[Any]], key: str) -> Iterator[LinkBatch]:
    if not isinstance(key, str):
        raise DataError(f"a link's key is a string, not {describe(key)}")
    remaining = iter(links)
    positions: dict[str, int] = defaultdict(count().__next__)
    while batch := list(islice(remaining, _LINKS_PER_BATCH)):
        # Pairs are checked by the batch, since a call for each would be most of the work.
        are_pairs = {*map(type, batch)} <= {tuple, list} and {*map(len, batch)} == {2}
        pairs = batch if are_pairs else map(_ends, batch)
        earlier = len(positions)
        try:
            numbered = map(positions.__getitem__, chain.from_iterable(pairs))
            ends = np.fromiter(numbered, np.int32, 2 * len(batch))
        except TypeError:
            for name in chain.from_iterable(map(_ends, batch)):
                checked_name(name)  # One of them could not be hashed.
            raise
        names = list(map(checked_name, islice(positions, earlier, None)))
        columns = [] if are_pairs else _columns(batch)
        yield LinkBatch(key, names, ends[::2], ends[1::2], columns, earlier)


def _ends(link: Any) -> Sequence[Any]:
    return link[:2] if _has_triples(link) else _pair(link, _LINK_FORMS)


def _has_triples(link: Any) -> bool:
    return isinstance(link, (tuple, list)) and len(link) == 3 and isinstance(link[2], (tuple, list))


def _columns(links: list[Sequence[Any]]) -> list[LinkColumn]:
    """The third items of these rows."""
    columns: dict[tuple[Any, ...], tuple[list[Any], list[int]]] = defaultdict(lambda: ([], []))
    for row, link in enumerate(links if max(map(len, links)) > 2 else ()):
        for triple in link[2] if len(link) > 2 else ():
            try:
                type_name, key, datum = triple if isinstance(triple, (tuple, list)) else ()
                # The key's class tells 1 from True.
                data, rows = columns[type_name, key, type(key)]
            except (TypeError, ValueError):
                raise DataError(
                    f"each of a link's triples is (type, key, data), not {describe(triple)}"
                ) from None
            data.append(datum)
            rows.append(row)
    return [
        LinkColumn(name, key, data, np.array(rows))
        for (name, key, _), (data, rows) in columns.items()
    ]


def _pair(row: Any, form: str) -> Sequence[Any]:
    if not isinstance(row, (tuple, list)) or len(row) != 2:
        raise DataError(f"expected {form}, not {describe(row)}")
    return row
