"""The values of HIL's literals."""

import json
import re
from typing import Any

from hyperfile_blade.errors import DataError
from hyperfile_blade.kinds import KINDS, apparent_kind
from hyperfile_blade.values import checked_text

_ESCAPE_OR_QUOTE = re.compile(r'\\.|"', re.S)
_AS_JSON = {"\\'": "'", '"': '\\"'}


def value_of(literal: str) -> Any:
    if literal[0] not in "\"'":
        # A time that lacks its zone looks like no kind, and gets the error that says so.
        return KINDS["time" if ":" in literal else apparent_kind(literal)].parse(literal)
    body = _ESCAPE_OR_QUOTE.sub(lambda found: _AS_JSON.get(found[0], found[0]), literal[1:-1])
    try:
        return checked_text(json.loads(f'"{body}"', strict=False))
    except json.JSONDecodeError:
        raise DataError(r"this string has an unknown escape; write \\ for a backslash") from None
