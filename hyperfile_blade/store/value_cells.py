"""Short values as lines of COPY, with what the table's trigger would otherwise work out."""

from collections.abc import Callable
from datetime import date
from functools import lru_cache
from typing import Any

from hyperfile_blade.kinds import KINDS, VALUE_KINDS, Kind, digest, each

COLUMNS = f"object, attribute, kind, fingerprint, {each(VALUE_KINDS)}"
_LONGEST = 1000
_ESCAPES = str.maketrans({"\\": "\\\\", "\t": "\\t", "\n": "\\n", "\r": "\\r"})

Speller = Callable[[Any], str]


def is_long(value: Any) -> bool:
    """Whether it is worth sending in binary."""
    return isinstance(value, (str, bytes)) and len(value) > _LONGEST


def _escaped(text: str) -> str:
    return text if text.isprintable() and "\\" not in text else text.translate(_ESCAPES)


def _fingerprint(content: bytes) -> str:
    if len(content) < 32 and content.isascii():
        text = content.decode()
        if text.isprintable() and "\\" not in text:
            return text
    return f"\\\\x{digest(content).hex()}"


def _nulls(kind: Kind) -> tuple[str, str]:
    """The cells before and after this kind's."""
    place = VALUE_KINDS.index(kind)
    return "\t" + "\\N\t" * place, "\t\\N" * (len(VALUE_KINDS) - place - 1) + "\n"


def _speller(kind: Kind) -> Speller:
    before, after = _nulls(kind)
    content, text = KINDS[kind].fingerprint, KINDS[kind].text
    if kind == "string":
        text = _escaped
    elif kind == "blob":
        before, text = f"{before}\\\\x", bytes.hex
    return lambda data: f"{kind}\t{_fingerprint(content(data))}{before}{text(data)}{after}"


# From a normalised value to its line, less the object and the attribute.
SPELLERS = {kind: _speller(kind) for kind in VALUE_KINDS}
_BEFORE_STRING, _AFTER_STRING = _nulls("string")
_BEFORE_NUMBER, _AFTER_NUMBER = _nulls("numeric")


def _plain_string(text: str) -> str:
    if len(text) > _LONGEST or not text.isprintable():
        return ""
    if len(text) < 32 and text.isascii() and "\\" not in text:
        return f"string\t{text}{_BEFORE_STRING}{text}{_AFTER_STRING}"
    return SPELLERS["string"](text)


def _plain_number(number: int) -> str:
    digits = str(number) if -(2**63) < number < 2**63 else ""
    return digits and f"numeric\t{digits}{_BEFORE_NUMBER}{digits}{_AFTER_NUMBER}"


# A kind's usual class, and a speller that takes it unchecked, or gives "" if it needs checking.
# Its line must be the very one that SPELLERS gives, since repeats are told by their lines.
SHORTCUTS: dict[Kind, tuple[type, Speller]] = {
    "string": (str, _plain_string),
    "numeric": (int, _plain_number),
    "date": (date, lru_cache(2**14)(SPELLERS["date"])),
}
