"""The link triples of a bulk load, which wait in a temporary table until their links exist."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hyperfile_blade.errors import DataError
from hyperfile_blade.kinds import KINDS, VALUE_KINDS, Kind, TypeTable, each
from hyperfile_blade.postgres.arrays import Ids, copy_columns
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store import link_numbers, link_triples, tuple_types
from hyperfile_blade.store.attributes import Attribute
from hyperfile_blade.store.link_numbers import Numbers
from hyperfile_blade.store.link_triples import LINK
from hyperfile_blade.store.pointers import Pointers
from hyperfile_blade.store.records import LinkColumn
from hyperfile_blade.store.triple_writer import Checked

# Arrays of numbers come as they are, in `whole` or `inexact`, and the server makes them exact.
_CREATE = f"""
CREATE TEMPORARY TABLE link_cells (
    object bigint, target bigint, link integer, attribute integer, whole bigint, inexact float8,
    {each(VALUE_KINDS, "{column} {sql_type}")}
) ON COMMIT DROP
"""


class LinkCells:
    def __init__(
        self, session: Session, ids_of: Callable[[list[Attribute]], Mapping[Attribute, int]]
    ) -> None:
        self._session = session
        self._ids_of = ids_of
        self._has_table = False
        self._in_table: set[int] = set()
        # Arrays of numbers wait in memory, as the links themselves do.
        self._numbers: dict[int, list[Numbers]] = defaultdict(list)

    def add_rows(self, rows: Sequence[tuple[int, str, int, Checked]]) -> None:
        """Each is a link's source, key and target, and one of its triples."""
        pointer = tuple_types.BUILT_IN["Pointer"]
        ids = self._ids_of([it for _, key, _, own in rows for it in ((pointer, key), own[:2])])
        by_kind = defaultdict(list)
        for source, key, target, own in rows:
            by_kind[own.type.data].append(
                (source, ids[pointer, key], target, ids[own[:2]], own.data)
            )
        for kind, cells in by_kind.items():
            self._copy_rows(kind, cells)

    def add_column(self, types: TypeTable, links: Pointers, column: LinkColumn) -> None:
        if column.rows is not None:
            links = links.where(column.rows.astype(np.intp))
        if len(column.data) != len(links.object):
            raise DataError(f"the column {column.key!r} does not have a datum for each link")
        if not len(column.data):
            return

        def checked(data: Any) -> Checked:
            return link_triples.checked(types, (column.type, column.key, data))

        tuple_type, key, _ = checked(column.data[0])
        attribute = self._ids_of([(tuple_type, key)])[tuple_type, key]
        numbers = _as_numbers(column.data) if tuple_type.data == "numeric" else None
        if numbers is None:
            data = (checked(one).data for one in column.data)
            ends = links.object.tolist(), links.attribute.tolist(), links.target.tolist()
            self._copy_rows(tuple_type.data, zip(*ends, repeat(attribute), data, strict=False))
            return
        self._numbers[attribute].append(Numbers(links, numbers))

    def _direct_numbers(self, created: Ids) -> dict[int, Numbers]:
        """Those that can bypass the table, by attribute. The others go there now."""
        direct = {}
        while self._numbers:
            attribute, parts = self._numbers.popitem()
            # A number in the table, or of another class, might equal one of these.
            if attribute not in self._in_table and len({it.data.dtype for it in parts}) == 1:
                direct[attribute], rest = link_numbers.divide(parts, created)
                parts = [rest] if len(rest.data) else []
            for links, data in parts:
                self._make_table()
                copy_columns(
                    self._session,
                    "pg_temp.link_cells",
                    object=links.object,
                    link=links.attribute,
                    target=links.target,
                    attribute=np.broadcast_to(np.int32(attribute), len(data)),
                    # A float travels as its eight bytes.
                    **{"inexact" if data.dtype.kind == "f" else "whole": data.view(np.int64)},
                )
        return direct

    def _copy_rows(self, kind: Kind, rows: Iterable[Sequence[Any]]) -> None:
        self._make_table()
        traits = KINDS[kind]
        sql = f"COPY pg_temp.link_cells ({LINK}, attribute, {traits.column}) FROM STDIN BINARY"
        with self._session.copy(sql, ["int8", "int4", "int8", "int4", traits.sql_type]) as copy:
            for *link, data in rows:
                self._in_table.add(link[3])
                copy.write_row((*link, traits.adapt(data)))

    def _make_table(self) -> None:
        if not self._has_table:
            self._session.execute(_CREATE)
            self._has_table = True


def _as_numbers(data: Any) -> NDArray[Any] | None:
    """The data as int64 or float64, if that changes none of them."""
    if not isinstance(data, np.ndarray):
        is_small = all(type(n) in (int, float) and -(2**53) <= n <= 2**53 for n in data)
        return np.array(data) if is_small else None
    if data.dtype.kind == "f" and np.isfinite(data).all():
        return data.astype(np.float64)
    is_whole = data.dtype.kind in "iu" and np.can_cast(data.dtype, np.int64)
    return data.astype(np.int64) if is_whole else None
