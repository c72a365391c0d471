"""Objects, triples, and the limits of names and values."""

import gc
import numbers
import re
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from decimal import Decimal
from itertools import repeat
from operator import itemgetter
from typing import Any, NamedTuple

from hyperfile_blade.errors import DataError, without_passwords

# A B-tree entry holds about 2.7 kB, and names are indexed whole.
MAX_NAME_BYTES = 2000
# Half of PostgreSQL's limit for one value, which a blob reaches when it is dumped as hex.
MAX_VALUE_BYTES = 500_000_000
# Well inside `numeric`, and below the 4,300 digits that Python agrees to print.
MAX_NUMBER_DIGITS = 1000

_MANY_VALUES = 2000
_AS_USUAL = nullcontext()
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")


@dataclass(frozen=True, slots=True, order=True)
class Object:
    """A stored object. Two of these are equal if their ids are."""

    id: int
    name: str | None = field(default=None, compare=False)

    def __str__(self) -> str:
        return f"#{self.id}" if self.name is None else self.name


def objects_of(pairs: Sequence[tuple[int, str | None]]) -> list[Object]:
    """From ids and names. A frozen class's own `__init__` takes three times as long."""
    made = list(map(object.__new__, repeat(Object, len(pairs))))
    for at, slot in enumerate(("id", "name")):
        deque(map(vars(Object)[slot].__set__, made, map(itemgetter(at), pairs)), maxlen=0)
    return made


@contextmanager
def without_garbage_collection() -> Iterator[None]:
    """The collector would walk the growing heap again and again, and there are no cycles in it."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def building(count: int) -> AbstractContextManager[None]:
    """For making this many values."""
    return without_garbage_collection() if count > _MANY_VALUES else _AS_USUAL


class Triple(NamedTuple):
    """One fact about an object, such as `("String", "title", "Pruning")`."""

    type: str
    key: Any
    data: Any


class Untyped(str):
    """A query parameter as a person typed it: its place in the query decides its kind."""

    __slots__ = ()


def describe(value: object) -> str:
    """A short form of a value for an error message."""
    if isinstance(value, Object):
        return f"the object {str(value)!r}"
    shown = str(value) if isinstance(value, Decimal | date) else without_passwords(repr(value))
    return shown if len(shown) <= 60 else f"{shown[:57]}..."


def checked_text(text: object) -> str:
    if not isinstance(text, str):
        raise DataError(f"a string is needed, not {describe(text)}")
    if _is_plain(text):
        return text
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


def _is_plain(text: str) -> bool:
    """Whether it needs no further check, as a name or as a value."""
    return type(text) is str and 0 < len(text) <= MAX_NAME_BYTES // 4 and text.isprintable()


def checked_name(name: object) -> str:
    if isinstance(name, str) and _is_plain(name):
        return name
    if not isinstance(name, str) or not name:
        raise DataError(f"an object's name is a non-empty string, not {describe(name)}")
    if len(checked_text(name).encode()) > MAX_NAME_BYTES:
        raise DataError(f"the name {describe(name)} is longer than {MAX_NAME_BYTES:,} bytes")
    return str(name)


def exact_number(value: Any) -> int | Decimal:
    """An int if the number is whole, else a Decimal. A float counts as the digits it prints."""
    if type(value) is int and -(2**63) < value < 2**63:
        return value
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


def instant(moment: datetime) -> datetime:
    """The same instant as a plain datetime in UTC."""
    try:
        if moment.utcoffset() is None:
            raise DataError(
                f"{moment} is a naive datetime, with a time of day but no time zone; "
                "give it a tzinfo such as datetime.UTC, or store its .date()"
            )
        utc = moment.astimezone(UTC)
        return utc if type(utc) is datetime else datetime.combine(utc.date(), utc.timetz())
    except (OverflowError, ValueError) as error:
        if isinstance(error, DataError):
            raise
        raise DataError(f"{moment} is not a time in the years 1 to 9999 in UTC") from None


def blob_content(value: Any) -> bytes:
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
