"""The window of a list that a caller asks for."""

from typing import NamedTuple

from hyperfile_blade.errors import DataError
from hyperfile_blade.values import describe


class Window(NamedTuple):
    limit: int
    offset: int

    @property
    def end(self) -> int:
        return self.offset + self.limit


def window(limit: int, offset: int = 0) -> Window:
    for role, count in (("a limit", limit), ("an offset", offset)):
        if isinstance(count, bool) or not isinstance(count, int) or not 0 <= count < 2**31:
            raise DataError(f"{role} is a whole number from 0 up, not {describe(count)}")
    return Window(limit, offset)
