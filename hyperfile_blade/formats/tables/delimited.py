"""Rows of separated text.

The `csv` module does not serve: its limit on a cell's length is global to the process, and it
cannot tell the spaces around a cell from those inside its quotes.
"""

import re
from collections.abc import Callable, Iterator
from functools import cache
from typing import IO

from hyperfile_blade.errors import InputError
from hyperfile_blade.formats.source import Source
from hyperfile_blade.formats.tables.rows import COMMENT, COMMENT_SIGNS, Row, without_empty_end

MAX_ROW_CHARACTERS = 100_000_000
# Beside blanks: a byte-order mark where files were joined, and the end mark of DOS files.
PADDING = " \t\xa0\ufeff\x1a"

_BLOCK_CHARACTERS = 1 << 17
_BLANKS = re.compile("[ \t]+")
_QUOTED_TO_END = re.compile(r'(?:[^"]++|"")*+')


@cache
def _cell_pattern(separator: str) -> re.Pattern[str]:
    """Matches a quoted cell, a quote that is still open or a bare cell, and what ends it."""
    parts = " \t" if separator == " " else re.escape(separator)
    blank = " " if separator == "\t" else "[ \t]"
    end = r"[ \t]+" if separator == " " else f"{blank}*{parts}"
    inside = _QUOTED_TO_END.pattern
    return re.compile(
        rf'{blank}*+(?:"({inside})"|("{inside}\Z)|([^{parts}]*+))(?:({end})|{blank}*\Z)'
    )


def split_cells(line: str, separator: str) -> list[str] | None:
    """The trimmed cells of a row, or None if the row ends inside quotes."""
    if '"' not in line:
        if separator == " ":
            return _BLANKS.split(line.strip(PADDING))
        return [cell.strip(PADDING) for cell in line.split(separator)]
    cells = []
    for found in _cell_pattern(separator).finditer(line.lstrip("\ufeff")):
        quoted, unclosed, bare, more = found.groups()
        if unclosed:
            return None
        cells.append(bare.strip(PADDING) if quoted is None else quoted.replace('""', '"'))
        if not more:
            break
    return cells


class DelimitedTable:
    def __init__(self, source: Source, separator: str) -> None:
        self.separator = separator
        # Programs that write decimal commas part their cells with something else.
        self.decimal_mark = "." if separator == "," else ""
        self._source = source

    def at(self, line: int) -> str:
        return self._source.at(line)

    def rows(self, shortcut: Callable[[str, int], bool] | None = None) -> Iterator[Row]:
        """All rows, but for blocks of lines that `shortcut(block, first line)` takes over."""
        with self._source.text() as text:
            line = 1
            while block := text.read(_BLOCK_CHARACTERS):
                block += self._rest_of_line(text, line + block.count("\n"))
                block = block.removesuffix("\n")
                if shortcut and shortcut(block, line):
                    line += block.count("\n") + 1
                    # An empty row gives the caller a turn to pass on what it has gathered.
                    yield Row(line - 1, [], is_comment=True)
                else:
                    lines = iter(block.split("\n"))
                    for content in lines:
                        row, line = self._row(content, line, lines, text)
                        if row.cells:
                            yield row
                self._source.report_progress()

    def _row(self, content: str, line: int, lines: Iterator[str], text: IO[str]) -> tuple[Row, int]:
        """The row that starts with `content`, and the number of the line after it."""
        if COMMENT.match(content):
            words = content.lstrip(PADDING + COMMENT_SIGNS)
            cells = split_cells(words, self.separator) or []
            return Row(line, without_empty_end(cells), is_comment=True), line + 1
        following = line + 1
        while (found := split_cells(content, self.separator)) is None:
            parts, size = [content], len(content)
            # The last line alone tells whether another quote opens, so the row is split just once.
            while len(parts) == 1 or split_cells(f'"{parts[-1]}', self.separator) is None:
                more = self._lines_to_closing_quote(line, size, lines, text)
                parts += more
                size += sum(map(len, more)) + len(more)
            content = "\n".join(parts)
            following += len(parts) - 1
        if following > line + 1 and self._has_stray_quote(content):
            raise self._unclosed(line)
        return Row(line, without_empty_end(found)), following

    def _has_stray_quote(self, content: str) -> bool:
        """Two stray quotes on different lines must not swallow the rows between them."""
        cells = _cell_pattern(self.separator).findall(content)
        return any("\n" in bare or bare.startswith('"') for *_, bare, _ in cells)

    def _lines_to_closing_quote(
        self, line: int, size: int, lines: Iterator[str], text: IO[str]
    ) -> list[str]:
        taken = []
        while size <= MAX_ROW_CHARACTERS:
            content = next(lines, None)
            if content is None and not (content := self._rest_of_line(text, line)):
                break
            taken.append(content.removesuffix("\n"))
            size += len(content) + 1
            if not _QUOTED_TO_END.fullmatch(content):
                return taken
        raise self._unclosed(line)

    def _rest_of_line(self, text: IO[str], line: int) -> str:
        rest = text.readline(MAX_ROW_CHARACTERS + 1)
        if len(rest) > MAX_ROW_CHARACTERS:
            raise InputError(
                f"{self.at(line)}: a row has at most {MAX_ROW_CHARACTERS:,} characters"
            )
        return rest

    def _unclosed(self, line: int) -> InputError:
        return InputError(
            f"{self.at(line)}: a quote opens a cell and never closes it; "
            'to keep a quote, put the cell in quotes and write it twice ("")'
        )
