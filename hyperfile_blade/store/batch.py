"""The checked triples of some records, until their objects and attributes have ids."""

from typing import Any

from hyperfile_blade.store.attributes import Attribute
from hyperfile_blade.store.object_ids import Mention
from hyperfile_blade.store.triple_writer import Checked

_MAX_TRIPLES = 50_000
_MAX_BYTES = 8_000_000


class Columns:
    """A tuple for each triple would outlive the young generations of the garbage collector, and
    set off full collections, whose cost grows with all that the application holds.
    """

    def __init__(self) -> None:
        self.owners: list[Mention] = []
        # Positions in the batch's `attributes`.
        self.attributes: list[int] = []
        self.data: list[Any] = []


class Batch:
    def __init__(self) -> None:
        self.mentions: list[Mention] = []
        # Each with its position. A pointer key is still a mention.
        self.attributes: dict[Attribute, int] = {}
        self.pointers, self.values = Columns(), Columns()
        # A link's owner, key and target, and then one of its own triples.
        self.of_links: list[tuple[Mention, str, Mention, Checked]] = []
        self._bytes = 0

    @property
    def is_full(self) -> bool:
        entries = len(self.mentions) + len(self.pointers.data) + len(self.values.data)
        return entries + len(self.of_links) >= _MAX_TRIPLES or self._bytes >= _MAX_BYTES

    def add_to_link(self, owner: Mention, link: Checked, triple: Checked) -> None:
        self.of_links.append((owner, link.key, link.data, triple))
        if isinstance(triple.data, (str, bytes)):
            self._bytes += len(triple.data)

    def add(self, owner: Mention, triple: Checked) -> None:
        tuple_type, key, data = triple
        columns = self.pointers if tuple_type.data == "pointer" else self.values
        columns.owners.append(owner)
        columns.attributes.append(
            self.attributes.setdefault((tuple_type, key), len(self.attributes))
        )
        columns.data.append(data)
        if columns is self.values and isinstance(data, (str, bytes)):
            self._bytes += len(data)
