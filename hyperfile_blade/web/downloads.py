"""Files to save. They are spooled first, so that a slow client holds no connection."""

import re
import tempfile
from collections.abc import Iterable, Iterator
from typing import IO
from urllib.parse import quote

from starlette.responses import Response, StreamingResponse

import hyperfile_blade as hf
from hyperfile_blade.tabular import csv_lines, json_lines, table_of
from hyperfile_blade.web.guard import INERT

PIECE_BYTES = 1 << 20


def attachment(name: str, pieces: Iterable[bytes]) -> Response:
    spool = tempfile.SpooledTemporaryFile(8 * PIECE_BYTES)  # noqa: SIM115 - `_drain` closes it.
    try:
        for piece in pieces:
            spool.write(piece)
    except BaseException:
        spool.close()
        raise
    file_name = quote(re.sub(r"[^\w.-]+", "_", name)[-120:])
    headers = {
        "content-disposition": f"attachment; filename*=UTF-8''{file_name}",
        "content-length": str(spool.tell()),
        "content-security-policy": INERT,
    }
    return StreamingResponse(_drain(spool), headers=headers, media_type="application/octet-stream")


def _drain(spool: IO[bytes]) -> Iterator[bytes]:
    with spool:
        spool.seek(0)
        while piece := spool.read(PIECE_BYTES):
            yield piece


def of_result(result: hf.Result, form: str) -> Response:
    if form not in ("csv", "jsonl"):
        raise hf.DataError('give "format" as "csv" or "jsonl"')
    lines = csv_lines(*table_of(result)) if form == "csv" else json_lines(*table_of(result))
    return attachment(f"result.{form}", (line.encode() for line in lines))
