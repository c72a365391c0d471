"""The value triples of many objects in three columns, made into Python values when asked for."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hyperfile_blade.kinds import KINDS, texts_sql
from hyperfile_blade.store.triple_reader import TripleReader, read_value
from hyperfile_blade.values import Triple

_OWNER = np.dtype([("object", ">i8"), ("attribute", ">i4")])


def joined(text: str) -> str:
    """An SQL aggregate for `split`. No stored text holds a NUL."""
    return f"string_agg(convert_to({text}, 'UTF8'), decode('00', 'hex'))"


def split(sent: bytes | None) -> list[str]:
    return [] if sent is None else sent.decode().split("\0")


_AS_TEXT = f"coalesce({texts_sql()}, length(blob) || ' ' || encode(fingerprint, 'hex'))"
# Two aggregates over rows of `value_triples`.
PACKED = (
    f"string_agg(int8send(object) || int4send(attribute), '') AS owners, {joined(_AS_TEXT)} AS data"
)


class PackedTriples:
    """`attributes` are rows of an id, a data kind, and `readable_key`."""

    def __init__(
        self,
        reader: TripleReader,
        owners: bytes | None,
        data: bytes | None,
        attributes: Sequence[list[Any]],
    ) -> None:
        self._reader = reader
        self._data = split(data)
        self._attributes = {row[0]: (*row[1:3], read_value(row[3:])) for row in attributes}
        self._rows = np.frombuffer(owners or b"", _OWNER)
        self._order = np.argsort(self._rows["object"], kind="stable")
        self._objects = self._rows["object"][self._order].astype(np.int64)

    def of(self, object_id: int) -> list[Triple]:
        first, end = self._objects.searchsorted([object_id, object_id + 1])
        return [self._triple(index) for index in self._order[first:end].tolist()]

    def strings(self, type_name: str, key: str) -> Iterator[tuple[int, str]]:
        """The object and the datum of each triple with this type and key."""
        for number, (_, *attribute) in self._attributes.items():
            if attribute == [type_name, key]:
                for index in np.flatnonzero(self._rows["attribute"] == number).tolist():
                    yield int(self._rows["object"][index]), self._data[index]

    def _triple(self, index: int) -> Triple:
        kind, type_name, key = self._attributes[self._rows["attribute"][index]]
        if kind != "blob":
            return Triple(type_name, key, KINDS[kind].parse(self._data[index]))
        size, digest = self._data[index].split(" ")
        return Triple(type_name, key, self._reader.blob(type_name, key, int(size), digest))
