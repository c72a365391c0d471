"""Blobs, read from the database piece by piece."""

import io
from collections.abc import Callable
from typing import TYPE_CHECKING

from hyperfile_blade.kinds import fingerprint

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

_PIECE_BYTES = 1 << 20


class Blob(io.BufferedIOBase):
    """A read-only, seekable binary file. `bytes(blob)` gives all of it, and `size` its length.

    Blobs with the same content are equal, to each other and to those bytes.
    """

    def __init__(self, size: int, digest: bytes, fetch: Callable[[int, int], bytes]) -> None:
        self.size = size
        self._digest = digest
        self._fetch = fetch
        self._position = 0
        self._piece_start = 0
        self._piece = b""

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        base = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self.size}[whence]
        if base + offset < 0:
            raise OSError(f"cannot seek to {base + offset}, before the start of the blob")
        self._position = base + offset
        return self._position

    def read(self, size: int | None = -1, /) -> bytes:
        if self.closed:
            raise ValueError("read of a closed blob")
        remaining = max(0, self.size - self._position)
        count = remaining if size is None or size < 0 else min(size, remaining)
        content = self._window(count)[:count].tobytes()
        self._position += count
        return content

    def read1(self, size: int = -1, /) -> bytes:
        return self.read(_PIECE_BYTES if size < 0 else size)

    def readinto(self, buffer: "WriteableBuffer", /) -> int:
        """Fill the buffer from the current position, and count the bytes read."""
        view = memoryview(buffer).cast("B")
        content = self.read(len(view))
        view[: len(content)] = content
        return len(content)

    def peek(self, size: int = 0, /) -> bytes:
        """The next few bytes. `readline` uses this, and would otherwise go byte by byte."""
        return self._window(int(self._position < self.size))[:1024].tobytes()

    def _window(self, at_least: int) -> memoryview:
        if at_least == 0:
            return memoryview(b"")
        offset = self._position - self._piece_start
        if offset < 0 or offset + at_least > len(self._piece):
            self._piece = self._fetch(self._position, max(at_least, _PIECE_BYTES))
            self._piece_start, offset = self._position, 0
        return memoryview(self._piece)[offset:]

    def __bytes__(self) -> bytes:
        # A short blob is its own fingerprint.
        return self._digest if self.size < 32 else self._fetch(0, self.size)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Blob):
            return self._digest == other._digest
        return isinstance(other, bytes) and fingerprint(other) == self._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __repr__(self) -> str:
        return f"<blob of {self.size:,} bytes>"
