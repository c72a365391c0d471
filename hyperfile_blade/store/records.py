"""The stream that passes between files and the store, in both directions."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from hyperfile_blade.kinds import TupleType

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


class Handle(NamedTuple):
    """Stands for an unnamed object within one stream. It is not a database id."""

    number: int


class Markup(NamedTuple):
    """What a page's body was made from, and the fingerprint of that body."""

    fingerprint: bytes
    packed: bytes


@dataclass(slots=True)
class Record:
    """One object and its `(type, key, data)` triples.

    A key or datum of the pointer kind is an object's name or a `Handle`, and may point forward.
    A `Pointer` may have a fourth item, which lists the link's own triples.
    `origin` says where the record stands, such as "notes.jsonl, line 3", for messages.
    """

    name: str | Handle
    triples: Sequence[Sequence[Any]] = ()
    is_result: bool = False
    origin: str = ""
    is_page: bool = field(default=False, compare=False)
    markup: Markup | None = field(default=None, compare=False, repr=False)


class LinkColumn(NamedTuple):
    """Triples with one type and key, for the links of a batch.

    `data` has a datum for each link, or else for each of the positions in `rows`, which may repeat.
    A NumPy array of numbers is stored with no Python object for each.
    """

    type: str
    key: Any
    data: "Sequence[Any] | NDArray[Any]"
    rows: "NDArray[np.integer[Any]] | None" = None


@dataclass(slots=True)
class LinkBatch:
    """`Pointer` triples with one key, as positions in `names`. Every name becomes an object.

    The names are distinct and valid. Links and names may come again in another batch.
    A reader that itself remembers names gives only new ones, and counts in `earlier` those of the
    batches just before, whose positions come first. Zero starts afresh.
    """

    key: str
    names: Sequence[str]
    sources: "NDArray[np.int32]"
    targets: "NDArray[np.int32]"
    columns: Sequence[LinkColumn] = ()
    earlier: int | None = None


class Notice(NamedTuple):
    """Something that a reader skipped or mended, and that the user should hear of."""

    origin: str
    reason: str
    skipped: bool = False
    times: int = 1


class Recognised(NamedTuple):
    """The tool whose way of writing links a folder is read in."""

    dialect: str


Item = TupleType | Record | LinkBatch | Notice | Recognised
