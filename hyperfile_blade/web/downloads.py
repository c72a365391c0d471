"""Files to save. They are spooled first, so that a slow client holds no connection."""

import base64
import csv
import io
import json
import re
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import chain
from typing import IO, Any
from urllib.parse import quote

from starlette.responses import Response, StreamingResponse

import hyperfile_blade as hf
from hyperfile_blade.web.encoding import as_text
from hyperfile_blade.web.guard import INERT

PIECE_BYTES = 1 << 20

_FORMULA = re.compile(r"[\t\r]|\s*[-=+@＝＋－＠]")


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
    rows: Iterable[Sequence[Any]]
    if result.is_set or result.retrieved:
        columns = ["name", *("->name" if name == "name" else name for name in result.retrieved)]
        rows = ([owner, *values.values()] for owner, values in result.rows())
    else:
        columns, rows = list(hf.Triple._fields), result.iter_triples()
    if form == "csv":
        lines = _csv_lines(chain([columns], rows))
    elif form == "jsonl":
        lines = (_json(dict(zip(columns, row, strict=True))) + "\n" for row in rows)
    else:
        raise hf.DataError('give "format" as "csv" or "jsonl"')
    return attachment(f"result.{form}", (line.encode() for line in lines))


def _csv_lines(rows: Iterable[Sequence[Any]]) -> Iterator[str]:
    for row in rows:
        line = io.StringIO()
        csv.writer(line).writerow(map(_csv_cell, row))
        yield line.getvalue()


def _csv_cell(cell: Any) -> str:
    values = cell if isinstance(cell, list) else [cell]
    text = "; ".join(_text(each) for each in values if each is not None)
    is_number = len(values) == 1 and isinstance(values[0], int | Decimal)
    # After an apostrophe, a spreadsheet shows a formula instead of running it.
    return f"'{text}" if _FORMULA.match(text) and not is_number else text


def _text(stored: Any) -> str:
    if isinstance(stored, hf.Blob):
        return base64.b64encode(bytes(stored)).decode()
    return as_text(stored)


def _json(part: Any) -> str:
    """Written by hand, because the json module cannot write a Decimal as a number."""
    if isinstance(part, hf.Object) and part.name is None:
        part = {"id": part.id}
    if isinstance(part, dict):
        return "{" + ", ".join(f"{_json(k)}: {_json(v)}" for k, v in part.items()) + "}"
    if isinstance(part, list):
        return f"[{', '.join(map(_json, part))}]"
    if isinstance(part, int | Decimal):
        return as_text(part)
    return "null" if part is None else json.dumps(_text(part), ensure_ascii=False)
