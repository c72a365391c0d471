"""Rows on standard output, as they stream in."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any, TypeVar

import click

import hyperfile_blade as hf
from hyperfile_blade.cli.terminal import inert, size
from hyperfile_blade.tabular import Row, csv_lines, json_lines, table_of, text_of

FORMATS = ("table", "names", "jsonl", "csv")

_Command = TypeVar("_Command", bound=Callable[..., Any])
_ROWS_MEASURED = 500
_LONGEST_CELL = 100


def format_option(command: _Command) -> _Command:
    choice = click.Choice(FORMATS)
    return click.option("--format", "form", type=choice, default="table", show_default=True)(
        command
    )


def print_result(result: "hf.Result", form: str, limit: int | None) -> None:
    columns, rows = (["name"], zip(result)) if form == "names" else table_of(result)
    print_rows(columns, islice(rows, limit), form)


def print_rows(columns: Sequence[str], rows: Iterable[Row], form: str) -> None:
    """A cell is a value, None, or a list of values. `names` prints the first column."""
    if form == "names":
        sys.stdout.writelines(f"{inert(text_of(row[0]))}\n" for row in rows)
    elif form == "jsonl":
        sys.stdout.writelines(json_lines(columns, rows))
    elif form == "csv":
        sys.stdout.writelines(csv_lines(columns, rows, inert if sys.stdout.isatty() else str))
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
    return inert(text_of(cell))
