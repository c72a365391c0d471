"""The cached values of one key, for the objects that queries have asked about."""

import json
from decimal import Decimal
from functools import partial
from sys import getsizeof
from typing import Any

import numpy as np

from hyperfile_blade.backends.memory import columns
from hyperfile_blade.backends.memory.columns import ANY, Data, Rows
from hyperfile_blade.backends.memory.derived import Derivable
from hyperfile_blade.backends.memory.jit import kernel
from hyperfile_blade.backends.memory.node_numbers import NO_NODES, Nodes, Numbering
from hyperfile_blade.errors import NotFoundError
from hyperfile_blade.kinds import KINDS
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store.blobs import Blob

_UNKNOWN = NO_TARGET = -1


class ValueTable(Derivable):
    """Each value has a slot, with a target, a cell or both. Changed objects get new slots."""

    def __init__(self) -> None:
        self.clear(is_whole=False)

    def clear(self, *, is_whole: bool) -> None:
        """If it is to be whole, an object that it is not told of has no values."""
        self.forget_derived()
        self.is_whole = is_whole
        self.targets: Nodes = NO_NODES
        self.cells: Data = np.empty(0, ANY)
        self.has_targets = self.has_cells = self.has_blobs = False
        self._bounds: Rows = np.empty((0, 2), np.int64)
        self._used = self._unused = self._cell_bytes = 0

    @property
    def nbytes(self) -> int:
        arrays = self._bounds.nbytes + self.targets.nbytes + self.cells.nbytes
        return arrays + self._cell_bytes + self.derived_bytes

    def slots(self, nodes: Nodes) -> tuple[Rows, Rows, Nodes]:
        """Each value's position in `nodes` and its slot, and the nodes that are yet to be read."""
        owners, slots, unknown = _slots(self._bounds, nodes)
        return owners, slots, NO_NODES if self.is_whole else unknown

    def patch(self, changed: Nodes, owners: Nodes, targets: Nodes, cells: list[Any]) -> None:
        """Make these the only values of the sorted `changed`, among which are all `owners`."""
        order = np.argsort(owners, kind="stable")
        owners, targets, data = owners[order], targets[order], columns.array_of(cells)[order]
        places, old, unknown = self.slots(changed)
        was_known = ~np.isin(owners, unknown)
        if not (
            np.array_equal(changed[places], owners[was_known])
            and np.array_equal(self.targets[old], targets[was_known])
            and _typed(self.cells[old]) == _typed(data[was_known])
        ):
            self.forget_derived()
        self._unused += len(old)
        self._make_room(int(changed.max(initial=-1)) + 1, data)
        start, self._used = self._used, self._used + len(owners)
        self.targets[start : self._used], self.cells[start : self._used] = targets, data
        self._bounds[changed, 0] = start + owners.searchsorted(changed)
        self._bounds[changed, 1] = start + owners.searchsorted(changed, "right")
        self.has_targets |= bool((targets != NO_TARGET).any())
        self.has_cells |= any(cell is not None for cell in cells)
        self.has_blobs |= Blob in map(type, cells)
        self._cell_bytes += sum(map(getsizeof, cells)) if self.cells.dtype == ANY else 0
        if self._unused > self._used // 2 + 64:
            self._compact()

    def _make_room(self, count: int, data: Data) -> None:
        if count > len(self._bounds):
            more = np.full((count + count // 8 - len(self._bounds), 2), _UNKNOWN)
            self._bounds = np.concatenate([self._bounds, more])
        if len(data) and data.dtype != self.cells.dtype:
            self.cells = self.cells.astype(ANY) if self._used else data[:0]
        if (needed := self._used + len(data)) > len(self.cells):
            room = needed + self._used // 2 - self._used
            self.cells = np.concatenate(
                [self.cells[: self._used], np.empty(room, self.cells.dtype)]
            )
            self.targets = np.concatenate([self.targets[: self._used], np.empty(room, np.int32)])

    def _compact(self) -> None:
        known = np.flatnonzero(self._bounds[:, 0] != _UNKNOWN).astype(np.int32)
        _, slots, _ = self.slots(known)
        lengths = self._bounds[known, 1] - self._bounds[known, 0]
        self._bounds[known] = np.column_stack([lengths.cumsum() - lengths, lengths.cumsum()])
        self.targets, self.cells = self.targets[slots], self.cells[slots]
        self._cell_bytes = sum(map(getsizeof, self.cells)) if self.cells.dtype == ANY else 0
        self._used, self._unused = len(slots), 0


def _typed(cells: Data) -> list[tuple[type, Any]]:
    return [(type(cell), cell) for cell in cells.tolist()]  # To Python, true is 1.


def decode(sent: bytes, numbering: Numbering, session: Session) -> tuple[Nodes, list[Any]]:
    """The targets and cells that `value_needs.AGGREGATE` has gathered."""
    ids, cells = json.loads(sent, parse_float=Decimal)
    ids = np.array(ids or [], np.int64)
    targets = np.full(len(ids), NO_TARGET, np.int32)
    targets[ids != 0] = numbering.nodes(ids[ids != 0])
    return targets, [_value(c, session) if type(c) is list else c for c in cells or ()]


def _value(cell: list[Any], session: Session) -> Any:
    if cell[0] != "blob":
        return KINDS[cell[0]].parse(cell[1])
    _, size, digest, relation, owner = cell
    digest = bytes.fromhex(digest)
    return Blob(size, digest, partial(_blob_piece, session, relation, owner, digest))


def _blob_piece(
    session: Session, relation: str, owner: int, digest: bytes, start: int, count: int
) -> bytes:
    piece: bytes | None = session.value(
        f"SELECT substring(blob FROM $1::integer + 1 FOR $2::integer) FROM hyperfile.{relation} "
        "WHERE object = $3 AND fingerprint = $4 AND blob IS NOT NULL LIMIT 1",
        *(start, count, owner, digest),
    )
    if piece is None:
        raise NotFoundError("this blob has been removed from the database")
    return piece


@kernel
def _slots(bounds: Rows, nodes: Nodes) -> tuple[Rows, Rows, Nodes]:
    unknown, missing, total = np.empty(len(nodes), np.int32), 0, 0
    for node in nodes:
        if node >= len(bounds) or bounds[node, 0] == _UNKNOWN:
            unknown[missing] = node
            missing += 1
        else:
            total += bounds[node, 1] - bounds[node, 0]
    owners, slots, count = np.empty(total, np.int64), np.empty(total, np.int64), 0
    for index, node in enumerate(nodes):
        if node < len(bounds):
            for slot in range(bounds[node, 0], bounds[node, 1]):
                owners[count], slots[count] = index, slot
                count += 1
    return owners, slots, unknown[:missing]
