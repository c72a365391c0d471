"""The vocabulary of subgraphs."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, get_args

from hyperfile_blade.errors import DataError
from hyperfile_blade.kinds import GROUPS, SCALAR_KINDS, Scalar, TupleType, each
from hyperfile_blade.values import Object, describe

SubgraphKind = Literal["graph", "acyclic", "connected", "tree", "list", "hypergraph"]
KINDS: tuple[SubgraphKind, ...] = get_args(SubgraphKind)
AttributeValue = Scalar | float
ATTRIBUTE_TYPES = {kind: f"Subgraph{each([kind]).title()}" for kind in SCALAR_KINDS}

TYPES = (
    TupleType("Subgraph", "string", "string"),
    TupleType("SubgraphBranch", "pointer", "string"),
    TupleType("SubgraphBase", "pointer", "string"),
    TupleType("SubgraphLink", "string", "pointer"),
    TupleType("SubgraphOutOrder", "pointer", "numeric"),
    TupleType("SubgraphInOrder", "pointer", "numeric"),
    TupleType("SubgraphAnchor", "string", "string"),
    TupleType("SubgraphContents", "string", "pointer"),
    *(TupleType(name, "string", kind) for kind, name in ATTRIBUTE_TYPES.items()),
)
# Defined by their first use, as subgraphs may be older than they are.
LATER_TYPES = {tuple_type for tuple_type in TYPES if tuple_type.data in GROUPS["later"]}
_CONFLICTS_SHOWN = 10


class Anchor(NamedTuple):
    """The span `[start:end]` of a node's contents, or of its text or blob with another key."""

    start: int
    end: int
    key: str = "contents"


class Link(NamedTuple):
    """A link is an object too, and `object` is what takes its common attributes."""

    id: int
    source: Object
    target: Object
    source_anchor: Anchor | None = None
    target_anchor: Anchor | None = None

    @property
    def object(self) -> Object:
        """The object that holds the link's common attributes."""
        return Object(self.id)

    def __str__(self) -> str:
        return f"{self.source} -> {self.target}"


# A node, by name or as an object, or a link.
Item = Object | str | Link


class OutlineEntry(NamedTuple):
    """A node of a tree or list, in reading order."""

    node: Object
    depth: int
    has_children: bool


class Change(NamedTuple):
    """How a version differs from what it was taken from. Only `changed` has the last three."""

    action: Literal["added", "removed", "moved", "changed"]
    item: Object | Link
    attribute: str | None = None
    before: Any = None
    after: Any = None


class Conflict(NamedTuple):
    """`item` is the parent itself if the changes together would break its kind."""

    item: Object | Link
    reason: str

    def __str__(self) -> str:
        return f"{self.item}: {self.reason}"


class ConflictError(DataError):
    """A merge met `conflicts`, and changed nothing."""

    def __init__(self, conflicts: Sequence[Conflict], remedy: str) -> None:
        self.conflicts = list(conflicts)
        lines = [f"  {conflict}" for conflict in conflicts[:_CONFLICTS_SHOWN]]
        if len(conflicts) > _CONFLICTS_SHOWN:
            lines.append(f"  and {len(conflicts) - _CONFLICTS_SHOWN:,} more")
        super().__init__("\n".join([f"nothing was merged, because of conflicts; {remedy}", *lines]))


class Definition(NamedTuple):
    """What never changes about a subgraph. A bound branch shares the links of its `whole`."""

    id: int
    name: str | None
    kind: SubgraphKind
    key: str
    whole: int
    whole_key: str

    @property
    def object(self) -> Object:
        return Object(self.id, self.name)

    @property
    def is_bound(self) -> bool:
        return self.id != self.whole

    def __str__(self) -> str:
        return f"the subgraph {str(self.object)!r}"


def checked_count(value: object, role: str) -> int:
    if isinstance(value, bool) or not isinstance(value, int) or value < 0:
        raise DataError(f"{role} is a whole number from 0 up, not {describe(value)}")
    return min(value, 2**31 - 1)


def read_anchor(stored: str | None) -> Anchor | None:
    start, end, key = [*(stored or "").split(" ", 2), "", ""][:3]
    is_span = all(part.isdecimal() and len(part) < 20 for part in (start, end))
    return Anchor(int(start), int(end), key) if is_span else None
