"""Rows of an xlsx worksheet, with each cell as text."""

import math
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time
from decimal import Decimal
from itertools import islice
from typing import Any

import openpyxl

from hyperfile_blade.errors import HyperFileError, InputError, did_you_mean
from hyperfile_blade.formats.source import Source
from hyperfile_blade.formats.tables.delimited import PADDING
from hyperfile_blade.formats.tables.rows import COMMENT, Row, StoredNumber, without_empty_end
from hyperfile_blade.records import Notice

# The strings of a workbook are held in memory, however few rows are read at a time.
MAX_UNPACKED_BYTES = 2_000_000_000

_ROWS_AT_ONCE = 500
_ZERO_PADDED = re.compile("00+")
_ESCAPED_CHARACTER = re.compile("_x(00[01][0-9A-F])_")


class Worksheet:
    decimal_mark = ""

    def __init__(self, source: Source, wanted: str | None) -> None:
        self._source = source
        with self._reading():
            _check_size(source)
            book = openpyxl.load_workbook(
                source.binary(), read_only=True, data_only=True, keep_links=False
            )
            sheets: dict[str, Any] = {sheet.title: sheet for sheet in book.worksheets}
            for sheet in sheets.values():
                # Some programs state a size that would cut rows off.
                sheet.reset_dimensions()
            widths = {title: _visible_width(sheet) for title, sheet in sheets.items()}
            # A cover sheet with a few lines of notes often comes before the table.
            filled = sorted(filter(widths.__getitem__, sheets), key=lambda title: widths[title] < 2)
            if wanted is None:
                self._title = (filled or list(sheets))[0]
            else:
                self._title = self._find(str(wanted), list(sheets))
        self._sheet = sheets[self._title]
        self._passed_over = filled[1:] if wanted is None else []

    def at(self, line: int) -> str:
        return f"{self._source.label}, sheet {self._title!r}, row {line}"

    def notices(self) -> Iterator[Notice]:
        for title in self._passed_over:
            reason = f"only the sheet {self._title!r} is read; --sheet chooses another"
            yield Notice(f"{self._source.label}, sheet {title!r}", reason, skipped=True)

    def rows(self) -> Iterator[Row]:
        numbered = enumerate(self._sheet.iter_rows(), 1)
        while True:
            with self._reading():
                some = [(n, [*map(_text, cells)]) for n, cells in islice(numbered, _ROWS_AT_ONCE)]
            if not some:
                return
            for line, cells in some:
                if without_empty_end(cells):
                    yield Row(line, cells, len(cells) == 1 and bool(COMMENT.match(cells[0])))
            self._source.report_progress()

    def _find(self, wanted: str, titles: list[str]) -> str:
        by_name = {str(number): title for number, title in enumerate(titles, 1)}
        by_name |= {title.casefold(): title for title in titles}
        if wanted.casefold() not in by_name:
            hint = did_you_mean(wanted, titles) or f"; the sheets are {', '.join(titles)}"
            raise InputError(f"{self._source.label}: --sheet names no sheet {wanted!r}{hint}")
        return by_name[wanted.casefold()]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            # The warnings are about styles and extensions, which mean nothing to an import.
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                yield
        except HyperFileError:
            raise
        # A damaged workbook raises whatever its zip, XML or cell parser happens to.
        except Exception as error:
            raise InputError(
                f"{self._source.label} is not a readable xlsx workbook ({error}); "
                "unpack it if it is an archive, or save it again as xlsx or CSV"
            ) from None


def _check_size(source: Source) -> None:
    with zipfile.ZipFile(source.binary()) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{source.label} unpacks to more than {MAX_UNPACKED_BYTES:,} bytes; save it as CSV"
            )


def _visible_width(sheet: Any) -> int:
    """The most cells that are filled in any of the first rows."""
    if sheet.sheet_state != "visible":
        return 0
    rows = sheet.iter_rows(max_row=_ROWS_AT_ONCE, values_only=True)
    return max((sum(value is not None for value in row) for row in rows), default=0)


def _text(cell: Any) -> str:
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
