"""Finds where a table starts, whether it has a header, and the columns that options name."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice, pairwise

from hyperfile_blade.errors import InputError, did_you_mean
from hyperfile_blade.formats.options import ReadOptions, flag
from hyperfile_blade.formats.tables.headings import folded, link_columns, name_column
from hyperfile_blade.formats.tables.rows import Row, Table
from hyperfile_blade.store.records import Notice
from hyperfile_blade.values import describe

NUMERIC = re.compile(r"[-+]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?")

_SAMPLE_ROWS = 200
_MAX_TITLE_ROWS = 20
_RULE = re.compile(r"[-=:+ ]{6,}")
_EXCEL_HINT = re.compile("sep=.?", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """`first` is the header or, without one, the first row of data. `titles` stand above it."""

    first: Row
    has_header: bool
    width: int
    titles: list[Row]
    sample: list[Row]
    origin: str

    @property
    def headings(self) -> list[str]:
        return self.first.cells if self.has_header else []

    @property
    def first_data_line(self) -> int:
        return self.first.line + self.has_header

    @property
    def too_wide(self) -> str:
        return (
            f"the row has more than {self.width} cells; "
            "put cells that hold the separator in quotes, or give --separator"
        )

    def is_data(self, row: Row) -> bool:
        """Not so for comments, titles, a rule under the header, or the header again."""
        if row.is_comment or row.line < self.first_data_line or row.cells == self.headings:
            return False
        if (
            row.line == self.first_data_line
            and self.has_header
            and _RULE.fullmatch("".join(row.cells))
        ):
            return False
        return not row.cells[0].startswith("#") or 2 <= len(row.cells) <= self.width

    def title_notices(self, table: Table) -> Iterator[Notice]:
        for row in self.titles:
            if not row.cells[0].startswith("#") and not _EXCEL_HINT.fullmatch(row.cells[0]):
                reason = f"{describe(' '.join(row.cells).strip())} is a title above the table"
                yield Notice(table.at(row.line), reason, skipped=True)

    def column(self, wanted: str | int, option: str) -> int:
        """The position of the column that an option names."""
        wanted = str(wanted).strip()
        for spelling in (str, folded):
            found = [
                i for i, cell in enumerate(self.headings) if spelling(cell) == spelling(wanted)
            ]
            if len(found) > 1:
                raise InputError(
                    f"{self.origin}: {len(found)} columns are headed {wanted!r}; "
                    f"give {flag(option)} a number"
                )
            if found:
                return found[0]
        if _is_position(wanted) and 1 <= int(wanted) <= self.width:
            return int(wanted) - 1
        hint = did_you_mean(wanted, self.headings) or f"; {self.columns_text()}"
        raise InputError(f"{self.origin}: {flag(option)} names no column {wanted!r}{hint}")

    def columns_text(self) -> str:
        if not self.has_header:
            return f"the columns are numbered 1 to {self.width}"
        return f"the columns are {', '.join(map(describe, self.headings[:30]))}"


def _is_position(wanted: str) -> bool:
    return re.fullmatch(r"[0-9]{1,6}", wanted) is not None


def find_layout(table: Table, options: ReadOptions) -> Layout | None:
    """The layout, or None for a table with no rows."""
    rows, comment = _first_rows(table.rows())
    if not rows:
        return None
    width = _usual(len(row.cells) for row in rows)
    start = None if options.header is False else _known_header(rows, options)
    has_header = start is not None
    if start is None:
        start = _first_full_row(rows, options)
        if comment and options.header is not False and _heads(comment, width):
            rows.insert(start, comment)
            has_header = True
        elif options.header is None:
            has_header = _expects_header(options) or _stands_out(rows[start], rows[start + 1 :])
        else:
            has_header = options.header
    first = rows[start]
    if has_header and _has_row_numbers(first, rows[start + 1 :]):
        first = first._replace(cells=["", *first.cells])
    width = len(first.cells) if has_header and link_columns(first.cells) else width
    width = max(width, len(first.cells))
    data = rows[start + has_header :]
    return Layout(first, has_header, width, rows[:start], data, table.at(first.line))


def _first_rows(rows: Iterator[Row]) -> tuple[list[Row], Row | None]:
    """A sample of the rows, and the comment just above them."""
    comment = None
    for row in rows:
        if not row.is_comment:
            others = (other for other in rows if not other.is_comment)
            return [row, *islice(others, _SAMPLE_ROWS)], comment
        comment = row
    return [], None


def _usual(widths: Iterable[int]) -> int:
    counts = Counter(widths)
    return max(counts, key=lambda width: (width > 1, counts[width], width))


def _has_row_numbers(header: Row, below: list[Row]) -> bool:
    """R numbers the rows in a first column that it gives no heading."""
    ends_in_weights = all(NUMERIC.fullmatch(row.cells[-1]) for row in below)
    return not ends_in_weights and all(
        len(row.cells) == len(header.cells) + 1 and row.cells[0] == str(number)
        for number, row in enumerate(below, 1)
    )


def _heads(comment: Row, width: int) -> bool:
    return len(comment.cells) == width and link_columns(comment.cells) is not None


def _named_columns(options: ReadOptions) -> set[str]:
    given = (options.source_column, options.target_column, options.name_column)
    return {folded(str(name)) for name in given if name and not _is_position(str(name))}


def _expects_header(options: ReadOptions) -> bool:
    return options.format == "objects" or bool(_named_columns(options))


def _known_header(rows: list[Row], options: ReadOptions) -> int | None:
    """The first row with known headings, if all above it can be titles."""
    named = _named_columns(options)
    for index, row in enumerate(rows[:_MAX_TITLE_ROWS]):
        if named:
            is_known = named <= set(map(folded, row.cells))
        else:
            is_known = bool(link_columns(row.cells)) or (
                row.filled > 1 and name_column(row.cells) is not None and options.format != "edges"
            )
        if is_known and _are_titles(rows[:index], row):
            return index
    return None


def _are_titles(above: list[Row], header: Row) -> bool:
    is_set_apart = bool(above) and above[-1].line + 1 < header.line and len(above) <= 5
    return is_set_apart or all(
        row.filled < header.filled or row.cells[0].startswith("#") or row.cells[0].endswith(":")
        for row in above
    )


def _first_full_row(rows: list[Row], options: ReadOptions) -> int:
    usual = _usual(row.filled for row in rows)
    needed = max(min(usual, 2), usual // 2 + 1 if _expects_header(options) else 0)
    for index, row in enumerate(rows[:_MAX_TITLE_ROWS]):
        is_remark = row.cells[0].startswith(("#", "%")) and row.filled != usual
        if row.filled >= needed and not is_remark and not _is_prose(row, rows[index + 1 :], usual):
            return index
    return 0


def _is_prose(row: Row, below: list[Row], usual: int) -> bool:
    """A title that falls into words because blanks part the cells."""
    if not below or any(NUMERIC.fullmatch(cell) for cell in row.cells[:2]):
        return False
    is_set_apart = row.line + 1 < below[0].line and all(
        upper.line + 1 == lower.line for upper, lower in pairwise(below[:5])
    )
    return is_set_apart and row.filled != usual


def _stands_out(first: Row, below: list[Row]) -> bool:
    """A header shows as words above columns of numbers, or as pandas' numbers for columns."""
    if len(first.cells) > 2 and first.cells == ["", *map(str, range(len(first.cells) - 1))]:
        return bool(below) and all(row.cell(0) for row in below)
    if not below or any(NUMERIC.fullmatch(cell) for cell in first.cells):
        return False
    numeric = [
        bool(heading) and all(NUMERIC.fullmatch(row.cell(column)) for row in below)
        for column, heading in enumerate(first.cells)
    ]
    return any(numeric[2:]) or (len(numeric) > 1 and all(numeric))
