"""Pages that are loaded but not stored yet. One query's may be more than memory holds."""

import io
import pickle
import weakref
from collections.abc import Iterator, Mapping
from tempfile import SpooledTemporaryFile
from typing import cast

from hyperfile_blade.rules.errors import FetchError
from hyperfile_blade.rules.www.pages import Triples

_MEMORY_BYTES = 50_000_000


class Spool(Mapping[str, Triples]):
    def __init__(self) -> None:
        self._file = SpooledTemporaryFile(_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._offsets: dict[str, int] = {}

    def put(self, url: str, triples: Triples) -> None:
        try:
            offset = self._file.seek(0, io.SEEK_END)
            pickle.dump(triples, self._file)
            self._file.flush()
        except OSError as error:
            raise FetchError(f"it cannot be kept in a temporary file: {error.strerror}") from None
        self._offsets[url] = offset

    def discard(self, url: str) -> None:
        self._offsets.pop(url, None)

    def __getitem__(self, url: str) -> Triples:
        self._file.seek(self._offsets[url])
        return cast("Triples", pickle.load(self._file))

    def __contains__(self, url: object) -> bool:
        return url in self._offsets

    def __iter__(self) -> Iterator[str]:
        return iter(self._offsets)

    def __len__(self) -> int:
        return len(self._offsets)
