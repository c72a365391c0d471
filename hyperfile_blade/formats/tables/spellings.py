"""Reads numbers and dates as people write them, in every way that a cell allows."""

import re
from contextlib import suppress
from datetime import date
from decimal import Decimal
from functools import lru_cache

from hyperfile_blade.errors import DataError
from hyperfile_blade.formats.tables.rows import StoredNumber
from hyperfile_blade.values import exact_number

DECIMAL_MARKS = (".", ",")
DATE_ORDERS = ("dmy", "mdy", "ymd")

_SPACING = "'’ \xa0\u202f\u2009"
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，－／", "0123456789.,-/")
_MAX_CHARACTERS = 2100
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    spelling: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for spelling in (name, name[:3], name[:4])
}
_MIDNIGHT = r"(?:(?:T|,? )(?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? ?AM)(?:Z|\+00:?00)?)?"
_NUMERIC_DATE = re.compile(rf"(\d{{1,4}})([-/.]) ?(\d\d?)\2 ?(\d{{1,4}}){_MIDNIGHT}", re.ASCII)
_DAY, _MONTH, _YEAR = r"(?P<d>\d\d?)(?:st|nd|rd|th|\.)?", r"(?P<m>[a-z]+)\.?", r"(?P<y>\d{4}|\d\d)"
_WORDED_DATES = [
    re.compile(rf"(?:[a-z]{{3,9}}, )?{first}[- ]{second},?[- ]{_YEAR}{_MIDNIGHT}", re.I | re.ASCII)
    for first, second in ((_DAY, _MONTH), (_MONTH, _DAY))
]
# The rule of POSIX and of Python's strptime.
_FIRST_SHORT_YEAR = 1969


def _number_pattern(mark: str) -> re.Pattern[str]:
    # A leading zero or plus sign marks a code or a telephone number, which stays text.
    group = f"[{',' if mark == '.' else '.'}{_SPACING}]"
    whole = rf"0|[1-9]\d*|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}"
    fraction = rf"[{mark}]\d+"
    return re.compile(
        rf"([-−]?)(?=[{mark}]?\d)({whole})?({fraction})?([eE][-+]\d{{1,3}})?", re.ASCII
    )


# With three digits after it, the point could part thousands.
_PLAIN_DECIMAL = re.compile(r"-?(?:0|[1-9]\d{0,99})\.(?:\d\d?|\d{4,99})", re.ASCII)
_NUMBERS = {mark: _number_pattern(mark) for mark in DECIMAL_MARKS}


def _in_ascii_digits(text: str) -> str:
    return text if text.isascii() else text.translate(_FULL_WIDTH)


def number_readings(text: str) -> dict[str, int | Decimal]:
    """The cell's value under each decimal mark that makes a number of it."""
    if isinstance(text, StoredNumber):
        return dict.fromkeys(DECIMAL_MARKS, exact_number(Decimal(text)))
    text = _in_ascii_digits(text)
    if text.isascii() and text.isdigit() and len(text) < 100 and text[0] != "0":
        return dict.fromkeys(DECIMAL_MARKS, int(text))
    if _PLAIN_DECIMAL.fullmatch(text):
        return {".": exact_number(Decimal(text))}
    readings: dict[str, int | Decimal] = {}
    for mark, pattern in _NUMBERS.items():
        if len(text) <= _MAX_CHARACTERS and (found := pattern.fullmatch(text)):
            sign, whole, fraction, exponent = found.groups("")
            digits = f"{'-' if sign else ''}0{re.sub('[^0-9]', '', whole)}.{fraction[1:]}"
            with suppress(DataError):
                readings[mark] = exact_number(Decimal(digits + exponent))
    return readings


def date_readings(text: str) -> dict[str, date]:
    """The cell's value under each order of day, month and year that makes a date of it."""
    return _date_readings(_in_ascii_digits(text)) if len(text) <= 60 else {}


@lru_cache(maxsize=1 << 14)
def _date_readings(text: str) -> dict[str, date]:
    if found := _NUMERIC_DATE.fullmatch(text):
        first, mark, second, third = found.groups()
        if len(first) == 4:
            return _in_any_order(_date(first, second, third))
        if mark == "." and len(third) != 4 and len(first + second + third) != 6:
            # "1.2.10" is a version.
            return {}
        readings = {
            "dmy": _date(third, second, first),
            "mdy": _date(third, first, second),
            "ymd": _date(first, second, third),
        }
        return {order: day for order, day in readings.items() if day}
    for pattern in _WORDED_DATES:
        if (found := pattern.fullmatch(text)) and (month := _MONTHS.get(found["m"].lower())):
            return _in_any_order(_date(found["y"], str(month), found["d"]))
    return {}


def _in_any_order(day: date | None) -> dict[str, date]:
    return dict.fromkeys(DATE_ORDERS, day) if day else {}


def _date(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    number = int(year)
    if len(year) == 2:
        number = _FIRST_SHORT_YEAR + (number - _FIRST_SHORT_YEAR) % 100
    try:
        return date(number, int(month), int(day))
    except ValueError:
        return None
