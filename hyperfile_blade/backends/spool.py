"""The rows of a large answer, kept in a temporary file so that they need not fit in memory."""

import os
import pickle
import tempfile
import weakref
from collections.abc import Iterator
from typing import Any

Batch = list[tuple[Any, ...]]


class Spool:
    """It can be read any number of times, by several threads or forked processes at once."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the answer)
        self._batches: list[tuple[int, int]] = []
        weakref.finalize(self, self._file.close)

    def add(self, batch: Batch) -> None:
        start = self._file.tell()
        self._batches.append((self._file.write(pickle.dumps(batch)), start))
        self._file.flush()

    def __iter__(self) -> Iterator[tuple[Any, ...]]:
        for size, start in self._batches:
            yield from pickle.loads(os.pread(self._file.fileno(), size, start))
