"""The values of HIL's literals."""

import json
import re
from datetime import date
from decimal import Decimal, InvalidOperation

from hyperfile_blade.errors import DataError
from hyperfile_blade.values import Kind, Scalar, checked_text, describe, exact_number

_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?")
_ESCAPE_OR_QUOTE = re.compile(r'\\.|"', re.S)
_AS_JSON = {"\\'": "'", '"': '\\"'}


def string_value(quoted: str) -> str:
    body = _ESCAPE_OR_QUOTE.sub(lambda found: _AS_JSON.get(found[0], found[0]), quoted[1:-1])
    try:
        return checked_text(json.loads(f'"{body}"', strict=False))
    except json.JSONDecodeError:
        raise DataError(r"this string has an unknown escape; write \\ for a backslash") from None


def number_value(text: str) -> int | Decimal:
    if not _NUMBER.fullmatch(text):
        raise DataError(f"{describe(text)} is not a number")
    try:
        return exact_number(Decimal(text))
    except InvalidOperation:
        raise DataError(f"the number {describe(text)} is out of range") from None


def date_value(text: str) -> date:
    if not _DATE.fullmatch(text):
        raise DataError(f"{describe(text)} is not a date like 1995-02-15")
    try:
        return date.fromisoformat(text)
    except ValueError as error:
        raise DataError(f"{text} is not a date: {error}") from None


def typed(text: str, kind: Kind) -> Scalar:
    """Text that a person typed, as a value of this kind. For a pointer it stays a name."""
    if kind == "numeric":
        return number_value(text)
    if kind == "date":
        return date_value(text)
    return text.encode() if kind == "blob" else str(text)


def apparent_kind(text: str) -> Kind:
    """The kind that this text would have if it stood unquoted in a query."""
    if _DATE.fullmatch(text):
        return "date"
    return "numeric" if _NUMBER.fullmatch(text) else "string"
