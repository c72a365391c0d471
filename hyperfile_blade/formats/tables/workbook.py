"""Rows of an xlsx worksheet, with each cell as text.

The sheet is parsed once, under a cap on time and memory, into a file that is quick to read again.
"""

import pickle
import shutil
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from hyperfile_blade.errors import HyperFileError, InputError
from hyperfile_blade.formats.markup.errors import UnreadablePageError
from hyperfile_blade.formats.markup.sandbox import Allowance, run_capped
from hyperfile_blade.formats.source import Source
from hyperfile_blade.formats.tables.rows import COMMENT, Row
from hyperfile_blade.store.records import Notice

# The strings of a workbook are held in memory, however few rows are read at a time.
MAX_UNPACKED_BYTES = 2_000_000_000

_HARMLESS_UNPACKED_BYTES = 100_000


class Worksheet:
    decimal_mark = ""

    def __init__(self, source: Source, wanted: str | None) -> None:
        self._source = source
        scratch = source.scratch_folder()
        self._copy = scratch / "rows"
        with _reading(source.label):
            size = _unpacked_size(source)
        with (scratch / "book").open("wb") as book:
            shutil.copyfileobj(source.binary(), book)
        copy = partial(_copy_sheet, scratch / "book", wanted, source.label, self._copy)
        try:
            is_harmless = size <= _HARMLESS_UNPACKED_BYTES
            found = copy() if is_harmless else run_capped(copy, Allowance.of("xlsx", size))
        except UnreadablePageError as error:
            raise InputError(f"{source.label}: {error}; save it as CSV") from None
        self._title, self._passed_over = found

    def at(self, line: int) -> str:
        return f"{self._source.label}, sheet {self._title!r}, row {line}"

    def notices(self) -> Iterator[Notice]:
        for title in self._passed_over:
            reason = f"only the sheet {self._title!r} is read; --sheet chooses another"
            yield Notice(f"{self._source.label}, sheet {title!r}", reason, skipped=True)

    def rows(self) -> Iterator[Row]:
        size = self._copy.stat().st_size
        with self._copy.open("rb") as copy:
            while copy.tell() < size:
                for line, cells in pickle.load(copy):
                    yield Row(line, cells, len(cells) == 1 and bool(COMMENT.match(cells[0])))
                self._source.report_share(copy.tell() / size)


def _copy_sheet(path: Path, wanted: str | None, label: str, copy: Path) -> tuple[str, list[str]]:
    # Only the process that parses pays for importing openpyxl.
    from hyperfile_blade.formats.tables.sheets import copy_sheet

    with _reading(label):
        return copy_sheet(path, wanted, label, copy)


@contextmanager
def _reading(label: str) -> Iterator[None]:
    try:
        # The warnings are about styles and extensions, which mean nothing to an import.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            yield
    except (HyperFileError, MemoryError):
        raise
    # A damaged workbook raises whatever its zip, XML or cell parser happens to.
    except Exception as error:
        raise InputError(
            f"{label} is not a readable xlsx workbook ({error}); "
            "unpack it if it is an archive, or save it again as xlsx or CSV"
        ) from None


def _unpacked_size(source: Source) -> int:
    with zipfile.ZipFile(source.binary()) as archive:
        size = sum(part.file_size for part in archive.infolist())
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{source.label} unpacks to more than {MAX_UNPACKED_BYTES:,} bytes; save it as CSV"
        )
    return size
