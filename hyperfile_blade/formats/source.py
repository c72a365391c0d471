"""One input file, or standard input, unpacked and readable any number of times."""

import io
import lzma
import re
import shutil
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import IO

from hyperfile_blade.errors import InputError
from hyperfile_blade.formats.markup.charsets import Decoding, choose_decoding
from hyperfile_blade.store.records import Notice

MAX_LINE_BYTES = 2_000_000_000

_COMPRESSIONS = {
    "gzip": re.compile(rb"\x1f\x8b"),
    "bz2": re.compile(rb"BZh\d(1AY&SY|\x17rE8P)"),
    "lzma": re.compile(rb"\xfd7zXZ\x00"),
}
_PACKED_SUFFIX = re.compile(r"\.(gz|bz2|xz)$")
_JSON_START = re.compile(r'\s*(\[\s*)?\{\s*"[^"\n]*"\s*:')
_WARC_START = re.compile(rb"\W*WARC/\d\.\d+[ \t]*[\r\n]")
_XML_ENCODING = re.compile(rb"""<\?xml[^<>]*encoding=["']([\w-]+)""")
_CONTROL = re.compile("[\0-\x08\x0e-\x19]")
_CHUNK_BYTES = 1 << 20


class Source:
    def __init__(
        self,
        label: str,
        file: IO[bytes],
        encoding: str | None,
        progress: Callable[[int, int | None], None],
        cleanup: ExitStack,
    ) -> None:
        self._cleanup = cleanup
        self.label = label
        self.suffix = Path(_PACKED_SUFFIX.sub("", label.lower())).suffix
        self._file = file
        self._encoding = encoding
        self._progress = progress
        self._size = file.seek(0, io.SEEK_END)
        self._content = _unpacked(file)

    def at(self, line: int) -> str:
        return f"{self.label}, line {line}"

    def binary(self) -> IO[bytes]:
        """The content from its start. An earlier reader must have finished."""
        self._content.seek(0)
        return self._content

    @cached_property
    def _decoding(self) -> Decoding:
        return choose_decoding(self._chunks, self._encoding or self._xml_encoding())

    def _xml_encoding(self) -> str | None:
        found = _XML_ENCODING.match(self.binary().read(200))
        with suppress(LookupError, UnicodeError):
            # What was just read as ASCII is not in UTF-16, whatever it says.
            if found and b"<?xml ".decode(found[1].decode()) == "<?xml ":
                return found[1].decode()
        return None

    def _chunks(self) -> Iterator[bytes]:
        """The first pass over any text, which meets an overlong line without holding it."""
        content, length = self.binary(), 0
        while chunk := content.read(_CHUNK_BYTES):
            last_end = max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))
            length = length + len(chunk) if last_end < 0 else len(chunk) - last_end - 1
            if length > MAX_LINE_BYTES:
                raise InputError(f"{self.label}: a line has at most {MAX_LINE_BYTES:,} bytes")
            yield chunk

    def scratch_folder(self) -> Path:
        """An empty folder that lasts as long as the source is open."""
        folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        return Path(self._cleanup.enter_context(folder))

    @contextmanager
    def text(self) -> Iterator[IO[str]]:
        """The content as text, with every kind of line end as a line feed."""
        codec = self._decoding.codec
        text = io.TextIOWrapper(self.binary(), codec, errors="replace")
        try:
            yield text
        finally:
            if not text.closed:
                text.detach()

    def decoding_notices(self) -> list[Notice]:
        """What was guessed or lost in decoding. A file that is not text is refused."""
        start = self.start()
        if len(_CONTROL.findall(start)) > max(4, len(start) // 25):
            raise InputError(
                f"{self.label} is not text; save it as CSV, xlsx or JSON Lines, "
                "or name its encoding with --encoding"
            )
        doubt = self._decoding.doubt
        return [Notice(self.at(self._decoding.line), doubt)] if doubt else []

    def starts_as_json(self) -> bool:
        return not self.is_zip() and _JSON_START.match(self.start()) is not None

    def is_empty(self) -> bool:
        return not self.start()

    def is_warc(self) -> bool:
        """Also one that an editor has saved in another encoding, which is no edge list either."""
        return _WARC_START.match(self.binary().read(64).replace(b"\0", b"")) is not None

    def is_parquet(self) -> bool:
        return self.binary().read(5) == b"PAR1\x15" or self.suffix == ".parquet"

    def is_zip(self) -> bool:
        return self.binary().read(4) == b"PK\x03\x04"

    def start(self) -> str:
        with self.text() as text:
            return text.read(4096)

    def report_progress(self, finished: bool = False) -> None:
        self._progress(self._size if finished else self._file.tell(), self._size)

    def report_share(self, share: float) -> None:
        self._progress(int(share * self._size), self._size)


def _unpacked(file: IO[bytes]) -> IO[bytes]:
    file.seek(0)
    start = file.read(10)
    file.seek(0)
    for module, signature in _COMPRESSIONS.items():
        if signature.match(start):
            content: IO[bytes] = import_module(module).open(file, "rb")
            return content
    return file


@contextmanager
def open_source(
    path: str, encoding: str | None, progress: Callable[[int, int | None], None]
) -> Iterator[Source]:
    label = "standard input" if path == "-" else path
    try:
        with ExitStack() as stack:
            file: IO[bytes] = (
                sys.stdin.buffer if path == "-" else stack.enter_context(Path(path).open("rb"))
            )
            if path == "-" or not file.seekable():
                # The encoding and the columns' types are known only after a first pass.
                copy = stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(file, copy)
                file = copy
            yield Source(label, file, encoding, progress, stack)
    except MemoryError:
        raise InputError(f"cannot read {label}: a line or row does not fit in memory") from None
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        reason = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
        raise InputError(f"cannot read {label}: {reason}") from None
