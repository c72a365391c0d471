"""Rows on standard output, as they stream in."""

import base64
import csv
import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from itertools import chain, islice
from typing import Any, TypeVar

import click

import hyperfile_blade as hf
from hyperfile_blade.cli.terminal import UNSAFE, inert, size

FORMATS = ("table", "names", "jsonl", "csv")
Row = Sequence[Any]

_Command = TypeVar("_Command", bound=Callable[..., Any])
_ROWS_MEASURED = 500
_LONGEST_CELL = 100
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def format_option(command: _Command) -> _Command:
    choice = click.Choice(FORMATS)
    return click.option("--format", "form", type=choice, default="table", show_default=True)(
        command
    )


def print_result(result: "hf.Result", form: str, limit: int | None) -> None:
    rows: Iterable[Row]
    if form == "names" or (result.is_set and not result.retrieved):
        columns, rows = ["name"], ([member] for member in result)
    elif result.retrieved:
        columns = ["name", *("->name" if name == "name" else name for name in result.retrieved)]
        rows = ([owner, *values.values()] for owner, values in result.rows())
    else:
        columns, rows = list(hf.Triple._fields), result.iter_triples()
    print_rows(columns, islice(rows, limit), form)


def print_rows(columns: Sequence[str], rows: Iterable[Row], form: str) -> None:
    """A cell is a value, None, or a list of values. `names` prints the first column."""
    if form == "names":
        sys.stdout.writelines(f"{inert(_text(row[0]))}\n" for row in rows)
    elif form == "jsonl":
        for row in rows:
            fields = (
                f"{_json(name)}: {_json(cell)}" for name, cell in zip(columns, row, strict=True)
            )
            print("{" + ", ".join(fields) + "}")
    elif form == "csv":
        # With \r\n as the terminator, the writer also quotes a cell that holds a lone \r.
        writer = csv.writer(sys.stdout)
        writer.writerows(map(_csv_cell, row) for row in chain([columns], rows))
    else:
        _print_table(columns, iter(rows))


def _print_table(columns: Sequence[str], rows: Iterator[Row]) -> None:
    from rich.cells import cell_len

    cells = ([_table_cell(cell) for cell in row] for row in rows)
    first = list(islice(cells, _ROWS_MEASURED))
    if not first:
        return
    widths = [max(map(cell_len, column)) for column in zip(columns, *first, strict=True)]
    for row in chain([list(columns), ["-" * width for width in widths]], first, cells):
        padded = (c + " " * (width - cell_len(c)) for c, width in zip(row, widths, strict=True))
        print("  ".join(padded).rstrip())


def _table_cell(cell: Any) -> str:
    if isinstance(cell, list):
        return "; ".join(map(_table_cell, cell))
    if isinstance(cell, hf.Blob):
        return f"<blob, {size(cell.size)}>"
    if isinstance(cell, str) and len(cell) > _LONGEST_CELL:
        return f"{inert(cell[: _LONGEST_CELL - 3])}..."
    return inert(_text(cell))


def _text(cell: Any) -> str:
    if isinstance(cell, list):
        return "; ".join(map(_text, cell))
    if isinstance(cell, hf.Blob):
        return base64.b64encode(bytes(cell)).decode()
    if isinstance(cell, Decimal):
        return f"{cell:f}"
    return "" if cell is None else str(cell)


def _csv_cell(cell: Any) -> str:
    text = _text(cell)
    only = cell[0] if isinstance(cell, list) and len(cell) == 1 else cell
    if not isinstance(only, int | float | Decimal) and (
        text.startswith(("\t", "\r")) or text.lstrip().startswith(_FORMULA_STARTS)
    ):
        text = f"'{text}"  # A spreadsheet then shows the text instead of running it.
    return inert(text) if sys.stdout.isatty() else text


def _json(cell: Any) -> str:
    if isinstance(cell, list):
        return f"[{', '.join(map(_json, cell))}]"
    if isinstance(cell, Decimal):
        return _text(cell)
    if isinstance(cell, hf.Object):
        cell = {"id": cell.id} if cell.name is None else cell.name
    elif isinstance(cell, date | hf.Blob):
        cell = _text(cell)
    return UNSAFE.sub(lambda found: f"\\u{ord(found[0]):04x}", json.dumps(cell, ensure_ascii=False))
