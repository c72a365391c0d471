"""Chooses a workbook's sheet and copies its rows to a file. This may run in a sandbox."""

import math
import pickle
import re
from collections.abc import Iterator
from datetime import datetime, time
from decimal import Decimal
from pathlib import Path
from typing import Any

import openpyxl

from hyperfile_blade.errors import InputError, did_you_mean
from hyperfile_blade.formats.tables.delimited import MAX_ROW_CHARACTERS, PADDING
from hyperfile_blade.formats.tables.rows import StoredNumber, without_empty_end

# As many as Excel has in all. A row can claim any number, and each one before it takes time.
MAX_EMPTY_ROWS = 1_048_576
# Any number of cells can show one stored string, so a small file can stand for endless text.
MAX_SHEET_CHARACTERS = 2_000_000_000

_SAMPLED_ROWS = 500
_CHARACTERS_AT_ONCE = 50_000
_ZERO_PADDED = re.compile("00+")
_ESCAPED_CHARACTER = re.compile("_x(00[01][0-9A-F])_")


def copy_sheet(path: Path, wanted: str | None, label: str, copy: Path) -> tuple[str, list[str]]:
    """Writes pickled lists of numbered rows. Gives the sheet's title, and those passed over."""
    with path.open("rb") as file, copy.open("wb") as output:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        sheets: dict[str, Any] = {sheet.title: _untrusting(sheet) for sheet in book.worksheets}
        if wanted is None:
            widths = {title: _visible_width(sheet) for title, sheet in sheets.items()}
            # A cover sheet with a few lines of notes often comes before the table.
            filled = sorted(filter(widths.__getitem__, sheets), key=lambda title: widths[title] < 2)
            title, *passed_over = filled or list(sheets)[:1]
        else:
            title, passed_over = _find(str(wanted), list(sheets), label), []
        for batch in _batches(sheets[title], f"{label}, sheet {title!r}"):
            pickle.dump(batch, output)
    return title, passed_over


def _untrusting(sheet: Any) -> Any:
    # Some programs state a size that would cut rows off.
    sheet.reset_dimensions()
    pad = sheet._get_row

    # One coloured cell in the last column would otherwise cost each row 16,384 empty ones.
    def padded_to_last_value(cells: list[dict[str, Any]], *bounds: Any) -> Any:
        return pad([cell for cell in cells if cell["value"] is not None], *bounds)

    sheet._get_row = padded_to_last_value
    return sheet


def _batches(sheet: Any, label: str) -> Iterator[list[tuple[int, list[str]]]]:
    batch, total, written, empty = [], 0, 0, 0
    for line, row in enumerate(sheet.iter_rows(), 1):
        if not row:
            if (empty := empty + 1) > MAX_EMPTY_ROWS:
                raise InputError(f"{label}: a sheet has at most {MAX_EMPTY_ROWS:,} empty rows")
            continue
        # Measured before any string is copied.
        size = len(row) + sum([len(c.value) for c in row if isinstance(c.value, str)])
        if size > MAX_ROW_CHARACTERS:
            limit = f"a row has at most {MAX_ROW_CHARACTERS:,} characters"
            raise InputError(f"{label}, row {line}: {limit}")
        if (total := total + size) > MAX_SHEET_CHARACTERS:
            raise InputError(f"{label}: a sheet has at most {MAX_SHEET_CHARACTERS:,} characters")
        if cells := without_empty_end([*map(_cell_text, row)]):
            batch.append((line, cells))
        if total - written > _CHARACTERS_AT_ONCE:
            yield batch
            batch, written = [], total
    yield batch


def _find(wanted: str, titles: list[str], label: str) -> str:
    by_name = {str(number): title for number, title in enumerate(titles, 1)}
    by_name |= {title.casefold(): title for title in titles}
    if wanted.casefold() not in by_name:
        hint = did_you_mean(wanted, titles) or f"; the sheets are {', '.join(titles)}"
        raise InputError(f"{label}: --sheet names no sheet {wanted!r}{hint}")
    return by_name[wanted.casefold()]


def _visible_width(sheet: Any) -> int:
    """The most cells that are filled in any of the first rows."""
    if sheet.sheet_state != "visible":
        return 0
    rows = sheet.iter_rows(max_row=_SAMPLED_ROWS, values_only=True)
    return max((len(row) - row.count(None) for row in rows), default=0)


def _cell_text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, str):
        return _ESCAPED_CHARACTER.sub(lambda found: chr(int(found[1], 16)), value).strip(PADDING)
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    if isinstance(value, float) and math.isfinite(value):
        if not value.is_integer():
            # A spreadsheet shows 15 digits. The rest is noise from binary arithmetic.
            return StoredNumber(f"{Decimal(f'{value:.15g}'):f}")
        value = int(Decimal(repr(value)))
    if isinstance(value, int) and _ZERO_PADDED.fullmatch(cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    return str(value)
