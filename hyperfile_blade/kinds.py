"""Each kind of value, once, and the tuple types that pair them. All other code loops over these."""

import base64
import hashlib
import io
import numbers
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal, InvalidOperation
from functools import lru_cache
from typing import Any, Literal, NamedTuple

from hyperfile_blade.errors import DataError, NotFoundError, did_you_mean
from hyperfile_blade.values import (
    Object,
    blob_content,
    checked_text,
    describe,
    exact_number,
    instant,
)

Kind = Literal["string", "numeric", "date", "pointer", "blob", "time", "boolean"]
Scalar = str | int | Decimal | date | bytes | datetime | bool

_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_LOCAL_TIME = _DATE.pattern + r"[T ][0-9]{2}:[0-9]{2}(:[0-9]{2}(\.[0-9]+)?)?"
_ZONE = r"(Z|[+-][0-9]{2}(:?[0-9]{2}){0,2})"
_FOUR_CENTURIES = timedelta(days=146_097)
_FIRST_DAY = date(2000, 1, 1)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_FORMULA = re.compile(r"[\t\r]|\s*[-=+@＝＋－＠]")
_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?")


def _same(value: Any) -> Any:
    return value


class Traits(NamedTuple):
    """All that is particular to one kind."""

    name: Kind
    noun: str
    classes: tuple[type, ...]
    sql_type: str  # Also for arrays and binary COPY.
    column: str  # Of a datum. Also the kind's word in the grammars.
    key_column: str | None
    argument: str  # Of the functions in sql/.
    in_json: str  # What JSON Lines expects, for messages.
    json_classes: tuple[type, ...] = (str,)
    from_json: Callable[[Any], Any] = _same  # Raises ValueError.
    normalise: Callable[[Any], Any] = _same  # To the one form that is stored and compared.
    adapt: Callable[[Any], Any] = _same  # To the one class that psycopg needs for a column.
    literal: re.Pattern[str] | None = None  # If one stands without quotes in a query.
    hint: str = ""  # For an empty field of a form.
    parse: Callable[[str], Any] = str  # What a person types, and `text` and `sql_text` give.
    text: Callable[[Any], str] = str
    sql_text: str = "{}::text"
    fingerprint: Callable[[Any], bytes] = _same
    sql_fingerprint: str = ""  # The same, as text, from `argument`.
    is_ordered: bool = True
    rank: int = 0  # Its place where kinds mix in a sorted answer.


def _parse_number(text: str) -> int | Decimal:
    if not _NUMBER.fullmatch(text):
        raise DataError(f"{describe(text)} is not a number")
    try:
        return exact_number(Decimal(text))
    except InvalidOperation:
        raise DataError(f"the number {describe(text)} is out of range") from None


def _digits(number: int | Decimal) -> str:
    return str(number) if type(number) is int else f"{Decimal(number):f}"


def _parse_date(text: str) -> date:
    if not _DATE.fullmatch(text):
        raise DataError(f"{describe(text)} is not a date like 1995-02-15")
    try:
        return date.fromisoformat(text)
    except ValueError as error:
        raise DataError(f"{text} is not a date: {error}") from None


def _date_at_midnight(text: str) -> date:
    if (moment := datetime.fromisoformat(text)).time() != time():
        raise ValueError(text)
    return moment.date()


def _parse_time(text: str) -> datetime:
    # PostgreSQL's JSON is in the session's zone, where the calendar's ends may be in other years.
    for outside, inside, cycles in (
        ("10000-01-01", "9600-01-01", 1),
        ("0001-12-31", "0400-12-31", -1),
    ):
        if text.startswith(outside) and text.endswith(" BC") == (cycles < 0):
            moved = _parse_time(inside + text.removeprefix(outside).removesuffix(" BC"))
            with suppress(OverflowError):
                return moved + cycles * _FOUR_CENTURIES
    if not re.fullmatch(f"{_LOCAL_TIME}{_ZONE}?", text):
        raise DataError(f"{describe(text)} is not a time like 2026-01-31T09:30:00Z")
    try:
        moment = datetime.fromisoformat(text)
    except ValueError as error:
        raise DataError(f"{text} is not a time: {error}") from None
    if moment.tzinfo is None:
        raise DataError(f"{text} has no time zone; add Z for UTC, or an offset such as +01:00")
    return instant(moment)


def _parse_boolean(text: str) -> bool:
    if text not in ("true", "false"):
        raise DataError(f"{describe(text)} is not true or false")
    return text == "true"


# In the order of their columns in views, indexes and functions, so a new kind comes last.
# Strings are first: code that cuts them short takes the other kinds as `[1:]`.
# fmt: off
_TRAITS = (
    Traits(
        "string", "a string", (str,), "text", "string", "key_string", "string", "a string",
        normalise=checked_text, sql_text="{}", fingerprint=str.encode, sql_fingerprint="string",
        rank=4),
    Traits(
        "numeric", "a number", (numbers.Real, Decimal), "numeric", "number", "key_number", "number",
        "a number without quotes", json_classes=(int, Decimal),
        normalise=exact_number, adapt=Decimal, literal=_NUMBER, hint="12.5", parse=_parse_number,
        text=_digits, fingerprint=lambda number: _digits(number).encode(),
        sql_fingerprint="trim_scale(number)::text", rank=1),
    Traits(
        "date", "a date", (date,), "date", "date", "key_date", "day",
        'a date such as "1995-02-15"', from_json=_date_at_midnight,
        literal=_DATE, hint="1995-02-15", parse=_parse_date,
        sql_text="to_char({}::timestamp, 'YYYY-MM-DD')",
        fingerprint=lambda day: b"%d" % (day - _FIRST_DAY).days,
        sql_fingerprint="(day - DATE '2000-01-01')::text", rank=2),
    Traits(
        "pointer", "an object", (Object,), "bigint", "target", "key_object", "object",
        'a name or {"id": N}', hint="An object\u2019s name", is_ordered=False, rank=5),
    Traits(
        "blob", "a blob", (bytes, bytearray, memoryview, io.IOBase), "bytea", "blob", None, "blob",
        "a base64 string", from_json=lambda s: base64.b64decode("".join(s.split()), validate=True),
        normalise=blob_content, parse=str.encode, is_ordered=False,
        text=lambda blob: base64.b64encode(bytes(blob)).decode(), rank=6),
    Traits(
        "time", "a time", (datetime,), "timestamptz", "time", "key_time", "moment",
        'a time such as "2026-01-31T09:30:00Z"', from_json=_parse_time, normalise=instant,
        literal=re.compile(_LOCAL_TIME.replace("[T ]", "T") + _ZONE), hint="2026-01-31T09:30:00Z",
        parse=_parse_time, text=lambda moment: instant(moment).isoformat().replace("+00:00", "Z"),
        sql_text="""replace(to_char({} AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"'), """
        "'.000000', '')",
        fingerprint=lambda moment: b"%d" % ((moment - _EPOCH) // timedelta(microseconds=1)),
        sql_fingerprint="(extract(epoch FROM moment) * 1000000)::bigint::text", rank=3),
    Traits(
        "boolean", "a boolean", (bool,), "bool", "boolean", "key_boolean", "truth",
        "true or false, without quotes", json_classes=(bool,), normalise=bool,
        literal=re.compile(r"(true|false)\b"), hint="true or false", parse=_parse_boolean,
        text=lambda truth: "true" if truth else "false",
        fingerprint=lambda truth: b"true" if truth else b"false", sql_fingerprint="truth::text"),
)
# fmt: on
KINDS: dict[str, Traits] = {kind.name: kind for kind in _TRAITS}
DATA_KINDS = tuple(kind.name for kind in _TRAITS)
KEY_KINDS = tuple(kind.name for kind in _TRAITS if kind.key_column)
VALUE_KINDS = tuple(name for name in DATA_KINDS if name != "pointer")
SCALAR_KINDS = tuple(name for name in KEY_KINDS if name != "pointer")
SORTED_KINDS = tuple(sorted(DATA_KINDS, key=lambda name: KINDS[name].rank))
# For the placeholders in sql/. The views had the first five kinds when they were released.
GROUPS = {"data": DATA_KINDS, "key": KEY_KINDS, "value": VALUE_KINDS, "later": DATA_KINDS[5:]}
# A bool is an int and a datetime a date, so they are tried first.
_CLASSES = dict.fromkeys((bool, datetime)) | {c: k.name for k in _TRAITS for c in k.classes}


@lru_cache
def _kind_of_class(given: type) -> Kind | None:
    if (given.__module__, given.__name__.rstrip("_")) == ("numpy", "bool"):
        return "boolean"
    return next((kind for known, kind in _CLASSES.items() if issubclass(given, known)), None)


def kind_of(value: object) -> Kind:
    if kind := _kind_of_class(value.__class__):  # type: ignore[arg-type]
        return kind
    raise DataError(f"{describe(value)} is not {any_of(DATA_KINDS)}")


def sort_key(value: Any) -> tuple[Any, ...]:
    """The order of HIL's answers, with null last. Unlike the values, keys tell 1 from true."""
    if value is None:
        return (len(KINDS) + 1,)
    if isinstance(value, list | tuple):
        return len(KINDS), tuple(map(sort_key, value))
    kind = KINDS[kind_of(value)]
    if kind.name == "pointer":
        return kind.rank, value.name is None, value.name or "", value.id
    return kind.rank, bytes(value) if kind.name == "blob" else value


def any_of(kinds: Iterable[Kind]) -> str:
    """Such as "a string, number or date"."""
    *others, last = (KINDS[kind].noun.split()[1] for kind in kinds)
    return f"a {', '.join(others)} or {last}"


def apparent_kind(text: str) -> Kind:
    """The kind that this text would have if it stood unquoted in a query."""
    return next((k.name for k in _TRAITS if k.literal and k.literal.fullmatch(text)), "string")


def normalise(value: Any) -> Any:
    return KINDS[kind_of(value)].normalise(value)


def value_text(value: Any) -> str:
    """A value as every export spells it."""
    return KINDS[kind_of(value)].text(value)


def spreadsheet_text(text: str) -> str:
    """After an apostrophe, a spreadsheet shows a formula instead of running it."""
    return f"'{text}" if _FORMULA.match(text) else text


def fingerprint(value: Scalar) -> bytes:
    """What the `fingerprint` columns hold: a short value itself, or a long one's SHA-256."""
    return digest(KINDS[kind_of(value)].fingerprint(value))


def digest(content: bytes) -> bytes:
    return content if len(content) < 32 else hashlib.sha256(content).digest()


def each(kinds: Iterable[Kind], template: str = "{column}", separator: str = ", ") -> str:
    """SQL with the template once for each of these kinds, filled from its traits."""
    return separator.join(template.format_map(KINDS[kind]._asdict()) for kind in kinds)


def texts_sql(column: str = "{column}", kinds: Iterable[Kind] = SCALAR_KINDS) -> str:
    """Arguments for `coalesce`: each kind's column as text."""
    return ", ".join(KINDS[kind].sql_text.format(each([kind], column)) for kind in kinds)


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
    TupleType("Time", "string", "time"),
    TupleType("Boolean", "string", "boolean"),
)
# Applications may have types with the names of the later ones, and theirs then keep the name.
FIXED_TYPES, LATER_TYPES = BUILT_IN_TYPES[:7], BUILT_IN_TYPES[7:]
BUILT_IN_IDS = {tuple_type: n for n, tuple_type in enumerate(FIXED_TYPES, 1)} | {
    tuple_type: -n for n, tuple_type in enumerate(LATER_TYPES, 1)
}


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
