"""Results that are computed from cached entries, and kept until one of those changes."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, Protocol, TypeVar

_MAX_RESULTS = 12


class _Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


_Result = TypeVar("_Result", bound=_Sized)


class Derivable:
    """An entry that results may come from. They count towards its size, and go when it does."""

    def __init__(self) -> None:
        self.forget_derived()

    @property
    def derived_bytes(self) -> int:
        return sum(result.nbytes for _, result in self.derived.values())

    def forget_derived(self) -> None:
        self.version = object()
        self.derived: dict[Hashable, tuple[list[object], Any]] = {}


def derived(key: Hashable, sources: Sequence[Derivable], compute: Callable[[], _Result]) -> _Result:
    versions, result = sources[0].derived.pop(key, (None, None))
    if versions != [source.version for source in sources]:
        result = compute()
    kept = sources[0].derived
    kept[key] = [source.version for source in sources], result
    if len(kept) > _MAX_RESULTS:
        del kept[next(iter(kept))]
    return result  # type: ignore[return-value]
