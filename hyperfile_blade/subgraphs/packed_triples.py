"""The value triples of many objects in three columns, made into Python values when asked for."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from hyperfile_blade.store.triple_reader import TripleReader
from hyperfile_blade.values import Triple

_OWNER = np.dtype([("object", ">i8"), ("attribute", ">i4")])


def joined(text: str) -> str:
    """An SQL aggregate for `split`. No stored text holds a NUL."""
    return f"string_agg(convert_to({text}, 'UTF8'), decode('00', 'hex'))"


def split(sent: bytes | None) -> list[str]:
    return [] if sent is None else sent.decode().split("\0")


_AS_TEXT = (
    "coalesce(string, number::text, to_char(date::timestamp, 'YYYY-MM-DD'), "
    "length(blob) || ' ' || encode(fingerprint, 'hex'))"
)
# Two aggregates over rows of `value_triples`.
PACKED = (
    f"string_agg(int8send(object) || int4send(attribute), '') AS owners, {joined(_AS_TEXT)} AS data"
)


class PackedTriples:
    """`attributes` are rows of an id, a data kind, and the key columns of `TripleReader`."""

    def __init__(
        self,
        reader: TripleReader,
        owners: bytes | None,
        data: bytes | None,
        attributes: Sequence[list[Any]],
    ) -> None:
        self._reader = reader
        self._data = split(data)
        self._attributes = {number: (kind, key) for number, kind, *key in attributes}
        self._rows = np.frombuffer(owners or b"", _OWNER)
        self._order = np.argsort(self._rows["object"], kind="stable")
        self._objects = self._rows["object"][self._order].astype(np.int64)

    def of(self, object_id: int) -> list[Triple]:
        first, end = self._objects.searchsorted([object_id, object_id + 1])
        return [self._triple(index) for index in self._order[first:end].tolist()]

    def strings(self, type_name: str, key: str) -> Iterator[tuple[int, str]]:
        """The object and the datum of each triple with this type and key."""
        for number, (_, columns) in self._attributes.items():
            if columns[:2] == [type_name, key]:
                for index in np.flatnonzero(self._rows["attribute"] == number).tolist():
                    yield int(self._rows["object"][index]), self._data[index]

    def _triple(self, index: int) -> Triple:
        kind, key = self._attributes[self._rows["attribute"][index]]
        text = self._data[index]
        size, digest = text.split(" ") if kind == "blob" else (None, None)
        return self._reader.from_json(
            [
                *key,
                text if kind == "string" else None,
                Decimal(text) if kind == "numeric" else None,
                text if kind == "date" else None,
                None,
                None,
                size and int(size),
                digest,
            ]
        )
