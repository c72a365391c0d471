"""Undoes a reply's Content-Encoding within a limit on size, which httpx cannot."""

import zlib

from hyperfile_blade.rules.errors import FetchError

OFFERED = "gzip, deflate"

_READ = ("gzip", "x-gzip", "deflate")
_UNREAD = ("br", "zstd", "compress", "x-compress", "dcb", "dcz")
_MAX_LAYERS = 3
_GZIP = b"\x1f\x8b"
# The end of each gzip member copies the rest of its chunk.
_CHUNK_BYTES = 4096


def packed_size(most: int) -> int:
    """What content of this size may take on its way, as compression can also enlarge."""
    return most + most // 100 + 4096


def decompressed(content: bytes, codings: list[str], most: int) -> bytes:
    """The content, or more than `most` bytes of its start. Raises `zlib.error` if it is damaged."""
    # Browsers ignore names that are no compression, such as "none" and "utf-8".
    layers = [name for name in map(str.lower, codings) if name in _READ + _UNREAD]
    if content and (len(layers) > _MAX_LAYERS or set(layers) & set(_UNREAD)):
        sent = ", ".join(layers[: _MAX_LAYERS + 1])
        raise FetchError(f"the server sent the encoding {sent!r}, which was not asked for")
    for _ in layers:
        if len(content) > packed_size(most):
            start = _inflated(content, most, is_cut=True)
            if len(start) <= most:
                raise zlib.error("it is longer than what it holds")
            content = start
        else:
            content = _inflated(content, packed_size(most), is_cut=False)
    return content


def _inflated(content: bytes, most: int, *, is_cut: bool) -> bytes:
    is_gzip = content.startswith(_GZIP)
    # Servers send "deflate" both with and without zlib's header.
    is_zlib = content[:1] in b"\x08\x18\x28\x38\x48\x58\x68\x78"
    has_header = is_gzip or (is_zlib and int.from_bytes(content[:2]) % 31 == 0)
    bits = zlib.MAX_WBITS | 32 if has_header else -zlib.MAX_WBITS
    stream, result, at = zlib.decompressobj(bits), bytearray(), 0
    while at < len(content) and len(result) <= most:
        chunk = content[at : at + _CHUNK_BYTES]
        result += stream.decompress(chunk, most + 1 - len(result))
        at += len(chunk) - len(stream.unused_data)
        if stream.eof:
            if not (is_gzip and content.startswith(_GZIP, at)):
                return bytes(result)  # Browsers ignore what trails.
            stream = zlib.decompressobj(bits)
    if content and len(result) <= most and not is_cut:
        raise zlib.error("it ends early")
    return bytes(result)
