"""The checked triples of some records, until their objects and attributes have ids."""

from collections.abc import Container, Iterable, Iterator
from itertools import chain
from typing import Any

from hyperfile_blade.kinds import Kind
from hyperfile_blade.store.attributes import Attribute
from hyperfile_blade.store.object_ids import Mention
from hyperfile_blade.store.triple_writer import Checked
from hyperfile_blade.store.value_cells import SHORTCUTS, SPELLERS, Speller, is_long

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
        # The data of `values` are spelled for COPY already.
        self.pointers, self.values, self.long_values = Columns(), Columns(), Columns()
        # A link's owner, key and target, and then one of its own triples.
        self.of_links: list[tuple[Mention, str, Mention, Checked]] = []
        self._bytes = 0
        # By a type and a key as they were spelled: the position, the usual class and its speller.
        self._usual: dict[tuple[str, str], tuple[int, type | None, Speller | None]] = {}

    @property
    def is_full(self) -> bool:
        entries = len(self.mentions) + len(self.pointers.data) + len(self.values.data)
        return entries + len(self.of_links) >= _MAX_TRIPLES or self._bytes >= _MAX_BYTES

    def owners_of_values(self) -> Iterable[Mention]:
        return chain(self.values.owners, self.long_values.owners)

    def add_to_link(self, owner: Mention, link: Checked, triple: Checked) -> None:
        self.of_links.append((owner, link.key, link.data, triple))
        if isinstance(triple.data, (str, bytes)):
            self._bytes += len(triple.data)

    def position_of(self, attribute: Attribute) -> int:
        return self.attributes.setdefault(attribute, len(self.attributes))

    def remember_key(self, type_name: str, key: str, kind: Kind, position: int) -> None:
        """Lets `add_usual` take further triples with this checked type and string key."""
        usual, spell = (str, None) if kind == "pointer" else SHORTCUTS.get(kind, (None, None))
        self._usual[type_name, key] = position, usual, spell

    def forget_keys(self) -> None:
        self._usual.clear()

    def add_usual(
        self, owner: Mention, triples: Iterable[Any], mentioned: Container[Mention]
    ) -> Iterator[Any]:
        """Adds the triples that need no more checking, and yields the others.

        Most of a load passes through here, so it makes as few calls as it can.
        """
        usual, values, pointers = self._usual, self.values, self.pointers
        for triple in triples:
            if type(triple) in (tuple, list) and len(triple) == 3:
                type_name, key, data = triple
                known = type(type_name) is type(key) is str and usual.get((type_name, key))
                if known and type(data) is known[1]:
                    position, _, spell = known
                    if spell:
                        columns, data = values, spell(data)
                    else:
                        columns, data = pointers, data in mentioned and data
                    if data:
                        columns.owners.append(owner)
                        columns.attributes.append(position)
                        columns.data.append(data)
                        continue
            yield triple

    def add(self, owner: Mention, position: int, kind: Kind, data: Any) -> None:
        if kind == "pointer":
            columns = self.pointers
        elif is_long(data):
            columns = self.long_values
            self._bytes += len(data)
        else:
            columns, data = self.values, SPELLERS[kind](data)
        columns.owners.append(owner)
        columns.attributes.append(position)
        columns.data.append(data)
