"""Spells the cells of a worksheet as text."""

import math
import re
from datetime import datetime, time
from decimal import Decimal
from typing import Any

from hyperfile_blade.formats.tables.delimited import PADDING
from hyperfile_blade.formats.tables.rows import StoredNumber

_ZERO_PADDED = re.compile("00+")
_ESCAPED_CHARACTER = re.compile("_x(00[01][0-9A-F])_")


def cell_text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, str):
        return _ESCAPED_CHARACTER.sub(lambda found: chr(int(found[1], 16)), value).strip(PADDING)
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    if isinstance(value, float) and math.isfinite(value):
        if not value.is_integer():
            # A spreadsheet shows 15 digits. The rest is noise from binary arithmetic.
            return StoredNumber(f"{Decimal(f'{value:.15g}'):f}")
        value = int(Decimal(repr(value)))
    if isinstance(value, int) and _ZERO_PADDED.fullmatch(cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    return str(value)
