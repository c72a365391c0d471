"""The data model's vocabulary: kinds, tuple types, objects, triples and their limits."""

import hashlib
import io
import numbers
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from typing import Any, Literal, NamedTuple

from hyperfile_blade.errors import DataError, NotFoundError, did_you_mean, without_passwords

Kind = Literal["string", "numeric", "date", "pointer", "blob"]
KEY_KINDS: tuple[Kind, ...] = ("string", "numeric", "date", "pointer")
DATA_KINDS: tuple[Kind, ...] = (*KEY_KINDS, "blob")
NOUNS: dict[Kind, str] = {
    "string": "a string",
    "numeric": "a number",
    "date": "a date",
    "pointer": "an object",
    "blob": "a blob",
}

# A B-tree entry holds about 2.7 kB, and names are indexed whole.
MAX_NAME_BYTES = 2000
# Half of PostgreSQL's limit for one value, which a blob reaches when it is dumped as hex.
MAX_VALUE_BYTES = 500_000_000
# Well inside `numeric`, and below the 4,300 digits that Python agrees to print.
MAX_NUMBER_DIGITS = 1000

_UNSTORABLE = re.compile("[\0\ud800-\udfff]")
_FINGERPRINT_BYTES = 32


class TupleType(NamedTuple):
    """One row of the tuple type table."""

    name: str
    key: Kind
    data: Kind


BUILT_IN_TYPES = (
    TupleType("Pointer", "string", "pointer"),
    TupleType("String", "string", "string"),
    TupleType("Text", "string", "string"),
    TupleType("Keyword", "string", "string"),
    TupleType("Number", "string", "numeric"),
    TupleType("Date", "string", "date"),
    TupleType("Blob", "string", "blob"),
)


class TypeTable(Mapping[str, TupleType]):
    """Tuple types by name, in any letter case."""

    def __init__(self, types: Iterable[TupleType] = BUILT_IN_TYPES) -> None:
        self._by_name = {tuple_type.name.lower(): tuple_type for tuple_type in types}

    def __getitem__(self, name: str) -> TupleType:
        return self._by_name[name.lower()]

    def __iter__(self) -> Iterator[str]:
        return (tuple_type.name for tuple_type in self._by_name.values())

    def __len__(self) -> int:
        return len(self._by_name)

    def require(self, name: str) -> TupleType:
        if not isinstance(name, str):
            raise DataError(f"a triple starts with the name of its type, not {describe(name)}")
        found = self._by_name.get(name.lower())
        if found is None:
            hint = did_you_mean(name, self) or f"; the types are {', '.join(self)}"
            raise NotFoundError(f"unknown type {name!r}{hint}")
        return found


@dataclass(frozen=True, slots=True, order=True)
class Object:
    """A stored object. Two of these are equal if their ids are."""

    id: int
    name: str | None = field(default=None, compare=False)

    def __str__(self) -> str:
        return f"#{self.id}" if self.name is None else self.name


class Triple(NamedTuple):
    type: str
    key: Any
    data: Any


class Untyped(str):
    """A query parameter as a person typed it: its place in the query decides its kind."""

    __slots__ = ()


Scalar = str | int | Decimal | date | bytes
Value = Scalar | Object


def describe(value: object) -> str:
    """A short form of a value for an error message."""
    if isinstance(value, Object):
        return f"the object {str(value)!r}"
    shown = str(value) if isinstance(value, Decimal | date) else without_passwords(repr(value))
    return shown if len(shown) <= 60 else f"{shown[:57]}..."


def kind_of(value: object) -> Kind:
    if isinstance(value, str):
        return "string"
    if isinstance(value, Object):
        return "pointer"
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        return "numeric"
    if isinstance(value, datetime):
        raise DataError(f"{value} has a time of day; store its .date(), or a string")
    if isinstance(value, date):
        return "date"
    if isinstance(value, bytes | bytearray | memoryview | io.IOBase):
        return "blob"
    raise DataError(f"{describe(value)} is not a string, number, date, object or blob")


def normalise(value: Any) -> Value:
    """The one form in which this value is stored and compared."""
    kind = kind_of(value)
    if kind == "string":
        return checked_text(value)
    if kind == "numeric":
        return exact_number(value)
    if kind == "blob":
        return _blob_content(value)
    return value  # type: ignore[no-any-return]


def checked_text(text: str) -> str:
    if not _is_storable(text) and (found := _UNSTORABLE.search(text)):
        raise DataError(
            f"{describe(text)} holds U+{ord(found[0]):04X}, which PostgreSQL cannot store as text"
        )
    if len(text) > MAX_VALUE_BYTES // 4:
        _check_size(len(text.encode()))
    return str(text)


def storable_text(text: str) -> str:
    """The text with U+FFFD in place of each character that PostgreSQL cannot store."""
    return text if _is_storable(text) else _UNSTORABLE.sub("\ufffd", text)


def _is_storable(text: str) -> bool:
    # Encoding finds lone surrogates many times faster than a regular expression does.
    try:
        return "\0" not in text and (text.isascii() or bool(text.encode()))
    except UnicodeEncodeError:
        return False


def checked_name(name: object) -> str:
    if not isinstance(name, str) or not name:
        raise DataError(f"an object's name is a non-empty string, not {describe(name)}")
    if len(checked_text(name).encode()) > MAX_NAME_BYTES:
        raise DataError(f"the name {describe(name)} is longer than {MAX_NAME_BYTES:,} bytes")
    return str(name)


def exact_number(value: Any) -> int | Decimal:
    """An int if the number is whole, else a Decimal. A float counts as the digits it prints."""
    if isinstance(value, numbers.Integral):
        value = Decimal(int(value))
    elif not isinstance(value, Decimal):
        value = Decimal(repr(float(value)))
    if not value.is_finite():
        raise DataError(f"{value} is not a finite number")
    if max(value.adjusted() + 1, -value.as_tuple().exponent) > MAX_NUMBER_DIGITS:
        raise DataError(
            f"a number has at most {MAX_NUMBER_DIGITS:,} digits on either side of the point"
        )
    return int(value) if value == value.to_integral_value() else Decimal(f"{value:f}".rstrip("0"))


def _blob_content(value: Any) -> bytes:
    if hasattr(value, "read"):
        # A stored blob gives all of itself, however much of it has been read.
        whole = getattr(value, "__bytes__", None)
        value = whole() if whole else value.read(MAX_VALUE_BYTES + 1)
        if isinstance(value, str):
            raise DataError("a blob is read from a file opened in binary mode ('rb')")
    _check_size(len(value))
    return bytes(value)


def _check_size(size: int) -> None:
    if size > MAX_VALUE_BYTES:
        raise DataError(f"a value has at most {MAX_VALUE_BYTES:,} bytes")


def fingerprint(value: Scalar) -> bytes:
    """What the `fingerprint` columns hold: a short value itself, or a long one's SHA-256."""
    if isinstance(value, date):
        value = (value - date(2000, 1, 1)).days
    if isinstance(value, int | Decimal):
        value = f"{Decimal(value):f}"
    content = value.encode() if isinstance(value, str) else value
    return content if len(content) < _FINGERPRINT_BYTES else hashlib.sha256(content).digest()
