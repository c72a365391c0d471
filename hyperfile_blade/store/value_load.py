"""Writes many values at once.

Short values of new objects wait in a temporary file, so that one COPY can store them all and no
table is locked while the input is read. Those of older objects wait in the temporary table
`incoming`, to be compared with what is there.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from tempfile import SpooledTemporaryFile
from typing import Any

import numpy as np

from hyperfile_blade.errors import InputError
from hyperfile_blade.kinds import KINDS, VALUE_KINDS, each, fingerprint, kind_of
from hyperfile_blade.postgres.arrays import Ids, among
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store.batch import Batch, Columns
from hyperfile_blade.store.large_writes import LARGE, LargeWrites
from hyperfile_blade.store.object_ids import Mention
from hyperfile_blade.store.triple_writer import by_kind
from hyperfile_blade.store.value_cells import COLUMNS

_TABLE, _INCOMING = "hyperfile.value_triples", "pg_temp.incoming"
_TYPES = ("int8", "int4", "text", "bytea", *(KINDS[kind].sql_type for kind in VALUE_KINDS))
_IN_MEMORY = 32_000_000
_IDENTITY = "object, attribute, fingerprint"
# `added` holds what this load inserted. What another writer inserts meanwhile is that writer's.
_CREATE = f"""
CREATE TEMPORARY TABLE incoming (
    object bigint NOT NULL, attribute integer NOT NULL, kind hyperfile.kind NOT NULL,
    fingerprint bytea NOT NULL, {each(VALUE_KINDS, "{column} {sql_type}")}
) ON COMMIT DROP;
ALTER TABLE {_INCOMING} ALTER string SET STORAGE EXTERNAL, ALTER blob SET STORAGE EXTERNAL;
CREATE TEMPORARY TABLE added (object bigint, attribute integer, fingerprint bytea) ON COMMIT DROP
"""
_MISSING = f"""FROM {_INCOMING} i WHERE NOT EXISTS (
    SELECT FROM {_TABLE} v
    WHERE (v.object, v.attribute, v.fingerprint) = (i.object, i.attribute, i.fingerprint))"""
_INSERT = f"""
INSERT INTO {_TABLE} ({COLUMNS})
SELECT DISTINCT ON ({_IDENTITY}) {COLUMNS} {_MISSING} ORDER BY {_IDENTITY} ON CONFLICT DO NOTHING
"""
_INSERT_AND_LIST = f"""
WITH new AS ({_INSERT} RETURNING {_IDENTITY}) INSERT INTO pg_temp.added TABLE new
"""

Rows = Iterator[tuple[int, int, Any]]


class ValueLoad:
    def __init__(self, session: Session) -> None:
        self.direct = self.waiting = 0
        self._session = session
        self._has_values: set[int] = set()
        self._spooled = 0
        self._spool = SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115 - See `close`.
        session.execute(_CREATE)

    def close(self) -> None:
        self._spool.close()

    def add(self, batch: Batch, ids: Mapping[Mention, int], numbers: Ids, created: Ids) -> None:
        """`numbers` are the ids of the batch's attributes, and `created` is sorted."""
        owners = np.fromiter({*map(ids.__getitem__, batch.owners_of_values())}, np.int64)
        blank = set(owners[among(owners, created)].tolist()) - self._has_values
        self._has_values |= blank
        blank_ids = np.sort(np.fromiter(blank, np.int64))
        direct, waiting = map(_lines, _divided(batch.values, ids, numbers, blank_ids))
        with _explaining_os_errors():
            self._spool.write("".join(direct).encode())
        self._spooled += len(direct)
        if waiting:
            self._copy_text(_INCOMING, ["".join(waiting).encode()])
        long_direct, long_waiting = _divided(batch.long_values, ids, numbers, blank_ids)
        self.direct += len(direct) + self._copy_binary(_TABLE, long_direct)
        self.waiting += len(waiting) + self._copy_binary(_INCOMING, long_waiting)

    def store(self, writes: LargeWrites, *, lists_added: bool) -> int:
        """Counts the values that were new."""
        session, missing = self._session, self.waiting
        if missing >= LARGE:
            missing = session.value(f"SELECT count(*) {_MISSING}")
        with writes.to(_TABLE, self._spooled + missing):
            if self._spooled:
                self._spool.seek(0)
                self._copy_text(_TABLE, iter(lambda: self._spool.read(1 << 17), b""))
            added = missing and session.execute(_INSERT_AND_LIST if lists_added else _INSERT)
        return self.direct + added

    def _copy_text(self, table: str, blocks: Iterable[bytes]) -> None:
        with self._session.copy(f"COPY {table} ({COLUMNS}) FROM STDIN (ENCODING 'UTF8')") as copy:
            for block in blocks:
                copy.write(block)

    def _copy_binary(self, table: str, rows: Rows) -> int:
        if distinct := dict.fromkeys(rows):
            with self._session.copy(f"COPY {table} ({COLUMNS}) FROM STDIN BINARY", _TYPES) as copy:
                for object_id, attribute, data in distinct:
                    kind = kind_of(data)
                    cells = by_kind(kind, data, VALUE_KINDS)
                    copy.write_row((object_id, attribute, kind, fingerprint(data), *cells))
        return len(distinct)


def _divided(values: Columns, ids: Mapping[Mention, int], numbers: Ids, blank: Ids) -> list[Rows]:
    """The rows of the blank objects, and those of the others, each in the order of the key."""
    owners = np.fromiter(map(ids.__getitem__, values.owners), np.int64, len(values.owners))
    attributes = numbers[values.attributes]
    order = np.lexsort((attributes, owners))
    is_blank = among(owners[order], blank)
    datum = values.data.__getitem__
    return [
        zip(owners[it].tolist(), attributes[it].tolist(), map(datum, it.tolist()), strict=True)
        for it in (order[is_blank], order[~is_blank])
    ]


def _lines(rows: Rows) -> Collection[str]:
    return dict.fromkeys([f"{owner}\t{attribute}\t{cells}" for owner, attribute, cells in rows])


@contextmanager
def _explaining_os_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot keep the values of a large load in a temporary file: {error}; "
            "set TMPDIR to a folder with room"
        ) from error
