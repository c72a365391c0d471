"""Integer arrays to and from PostgreSQL's binary formats, with no Python object per element."""

import struct
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hyperfile_blade.postgres.session import Session

Ids = NDArray[np.int64]
NO_IDS: Ids = np.empty(0, np.int64)

_ARRAY_HEADER_BYTES = 20
_ELEMENT = np.dtype([("length", ">i4"), ("value", ">i8")])
_COPY_HEADER = b"PGCOPY\n\xff\r\n\0" + struct.pack(">ii", 0, 0)
_COPY_TRAILER = struct.pack(">h", -1)
_COPY_ROWS = 20_000


def packed(expression: str) -> str:
    """An SQL aggregate that gathers non-null bigints for `unpack`."""
    return f"array_send(array_agg({expression}))"


def unpack(sent: bytes | None) -> Ids:
    if sent is None or len(sent) <= _ARRAY_HEADER_BYTES:
        return NO_IDS
    return np.frombuffer(sent, _ELEMENT, offset=_ARRAY_HEADER_BYTES)["value"].astype(np.int64)


def among(ids: NDArray[Any], known: NDArray[Any]) -> NDArray[np.bool_]:
    """For each id, whether it is in the sorted array `known`."""
    if not len(known):
        return np.zeros(len(ids), bool)
    return np.asarray(known.take(np.searchsorted(known, ids), mode="clip") == ids)


def array_text(values: Iterable[int]) -> str:
    """A parameter for `$n::bigint[]` or `$n::integer[]`."""
    if isinstance(values, np.ndarray):
        return "{" + str(values.tolist())[1:-1] + "}"
    return "{" + ",".join(map(str, values)) + "}"


def quoted_array(texts: Iterable[str]) -> str:
    """A parameter for an array of any type, from its items as PostgreSQL spells them."""
    escaped = (text.replace("\\", "\\\\").replace('"', '\\"') for text in texts)
    return "{" + ",".join(f'"{text}"' for text in escaped) + "}"


def copy_columns(session: Session, table: str, **columns: NDArray[Any]) -> None:
    """COPY arrays into the columns so named. int64 goes to bigint, and int32 to integer."""
    layout = [("count", ">i2")]
    for name, values in columns.items():
        layout += [(f"{name} length", ">i4"), (name, f">i{values.itemsize}")]
    total = len(next(iter(columns.values())))
    with session.copy(f"COPY {table} ({', '.join(columns)}) FROM STDIN (FORMAT binary)") as copy:
        copy.write(_COPY_HEADER)
        for start in range(0, total, _COPY_ROWS):
            rows = np.empty(min(_COPY_ROWS, total - start), layout)
            rows["count"] = len(columns)
            for name, values in columns.items():
                rows[f"{name} length"] = values.itemsize
                rows[name] = values[start : start + _COPY_ROWS]
            copy.write(rows.tobytes())
        copy.write(_COPY_TRAILER)


def runs_text(ids: Ids) -> str:
    """An int8multirange. New objects' ids are mostly consecutive, so it is short."""
    ids = np.sort(ids)
    firsts = ids[np.diff(ids, prepend=ids[:1] - 2) != 1].tolist()
    lasts = ids[np.diff(ids, append=ids[-1:] + 2) != 1].tolist()
    return "{" + ",".join(map("[{},{}]".format, firsts, lasts)) + "}"
