"""Results as rows of text, CSV or JSON, for both front ends. It uses the public API alone.

A cell is a value, None, or a list of values.
"""

import csv
import io
import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import chain
from typing import Any

import hyperfile_blade as hf
from hyperfile_blade.kinds import spreadsheet_text, value_text

Row = Sequence[Any]

# Control characters, and those that reorder or break lines.
UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def table_of(result: "hf.Result") -> tuple[list[str], Iterable[Row]]:
    """Column names, and rows as they stream in."""
    if result.row_count is not None:
        return list(result.columns), result.records()
    if result.retrieved:
        columns = ["name", *("->name" if name == "name" else name for name in result.retrieved)]
        return columns, ([owner, *values.values()] for owner, values in result.rows())
    if result.is_set:
        return ["name"], ([member] for member in result)
    return list(hf.Triple._fields), result.iter_triples()


def text_of(cell: Any) -> str:
    if isinstance(cell, list):
        return "; ".join(map(text_of, cell))
    try:
        return str(cell) if isinstance(cell, float) else value_text(cell)
    except hf.DataError:  # Listings also hold what no triple can.
        return "" if cell is None else str(cell)


def csv_lines(
    columns: Sequence[str], rows: Iterable[Row], escape: Callable[[str], str] = str
) -> Iterator[str]:
    for row in chain([columns], rows):
        line = io.StringIO()
        # With its default terminator, \r\n, the writer also quotes a cell that holds a lone \r.
        csv.writer(line).writerow(escape(_csv_cell(cell)) for cell in row)
        yield line.getvalue()


def json_lines(columns: Sequence[str], rows: Iterable[Row]) -> Iterator[str]:
    for row in rows:
        pairs = zip(columns, row, strict=True)
        yield "{" + ", ".join(f"{_json(name)}: {_json(cell)}" for name, cell in pairs) + "}\n"


def _csv_cell(cell: Any) -> str:
    text = text_of(cell)
    only = cell[0] if isinstance(cell, list) and len(cell) == 1 else cell
    return text if isinstance(only, int | float | Decimal) else spreadsheet_text(text)


def _json(cell: Any) -> str:
    """Written by hand, because the json module cannot write a Decimal as a number."""
    if isinstance(cell, list):
        return f"[{', '.join(map(_json, cell))}]"
    if isinstance(cell, Decimal):
        return text_of(cell)
    if isinstance(cell, hf.Object):
        cell = {"id": cell.id} if cell.name is None else cell.name
    elif not isinstance(cell, str | int | float | dict | tuple | None):
        cell = text_of(cell)
    return UNSAFE.sub(lambda found: f"\\u{ord(found[0]):04x}", json.dumps(cell, ensure_ascii=False))
