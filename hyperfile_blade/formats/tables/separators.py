"""Finds the character that parts the cells of a text table."""

import re
from collections import Counter
from typing import NamedTuple

from hyperfile_blade.errors import InputError
from hyperfile_blade.formats.source import Source
from hyperfile_blade.formats.tables.delimited import PADDING, split_cells
from hyperfile_blade.formats.tables.headings import link_columns
from hyperfile_blade.formats.tables.rows import COMMENT

# In order of preference: the earlier ones are the rarer inside a cell.
_SEPARATORS = "\t;,|"
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")
_QUOTED = re.compile(r'(?<![^\s,;|])"(?:[^"]++|"")*+"(?![^\s,;|])')
_SAMPLE_CHARACTERS = 1 << 18
_SAMPLE_LINES = 200


class _Fit(NamedTuple):
    """How many lines a separator splits, and how many of them into the commonest width."""

    split: int
    regular: int


def find_separator(source: Source) -> str:
    """The separator. A space stands for any run of spaces and tabs."""
    with source.text() as text:
        sample = text.read(_SAMPLE_CHARACTERS)
    if hint := _EXCEL_HINT.match(sample):
        return hint[1]
    lines = [line for line in sample.split("\n") if not COMMENT.match(line)]
    for line in lines[:20]:
        for separator in _SEPARATORS:
            if link_columns(split_cells(line, separator) or []):
                return separator
    # What stands in quotes says nothing about the separator, and may span lines.
    lines = _QUOTED.sub("x", "\n".join(lines)).split("\n")
    lines = [line for line in lines if line.strip(PADDING + _SEPARATORS)][:_SAMPLE_LINES]
    fits = {separator: _fit(lines, separator) for separator in _SEPARATORS}
    best = max(fits, key=fits.__getitem__)
    if _prefers_blanks(lines, best, fits[best], source.suffix):
        return " "
    if best == ";" and fits[","] == fits[";"] and _commas_may_separate(lines):
        raise InputError(
            f"{source.label}: both commas and semicolons could part the cells; "
            "give --separator comma or --separator semicolon"
        )
    return best


def _fit(lines: list[str], separator: str) -> _Fit:
    widths = Counter(len(split_cells(line, separator) or []) for line in lines)
    counts = [count for width, count in widths.items() if width > 1]
    return _Fit(sum(counts), max(counts, default=0))


def _prefers_blanks(lines: list[str], rival: str, fit: _Fit, suffix: str) -> bool:
    blanks = _fit(lines, " ")
    if fit.split * 2 < len(lines):
        return blanks.split * 2 > len(lines) and not (fit.split and suffix in (".csv", ".tsv"))
    # Some rows have tabs and some have spaces. Lines above the first tab may be titles.
    body = lines[next((index for index, line in enumerate(lines) if "\t" in line), 0) :]
    return rival == "\t" and fit.split < len(body) and blanks.regular == len(lines)


def _commas_may_separate(lines: list[str]) -> bool:
    """Not so if each comma is in a number or followed by a space, as in "Smith, Ann"."""
    return any(re.search(r",\S", _DECIMAL_COMMA.sub("", line)) for line in lines)
