"""Finds the encoding of a file, and says so whenever that is a guess or loses bytes."""

import codecs
import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [
    *("cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "euc_jp", "gb18030", "big5", "cp949", "koi8_r", "cp850", "mac_roman"),
]
_SAMPLE_BYTES = 100_000
# Western text has no long runs of accented letters, and no symbols inside words.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{4}|[\ufffd]|[^\W\d][£¥¦¨¯³¹¼½¾¿×÷ƒ†‡ˆ‰˜][^\W\d]")


class Decoding(NamedTuple):
    """A codec and, if it is in doubt, why and from which line."""

    codec: str
    doubt: str = ""
    line: int = 1


def choose_decoding(chunks: Callable[[], Iterable[bytes]], declared: str | None) -> Decoding:
    """A byte-order mark decides, then the declared encoding, then the bytes themselves."""
    start = next(iter(chunks()), b"")
    marked = next((codec for mark, codec in _MARKS if start.startswith(mark)), None)
    known = marked or _with_byte_order(declared, start) or _wide_codec(start)
    codec = known or "utf-8"
    if _decodes(chunks(), codec):
        return Decoding(codec)
    line = _first_bad_line(chunks(), codec)
    if known is None and not _is_mostly_utf8(sample := _non_ascii_lines(chunks())):
        guess = _guess_code_page(sample)
        doubt = f"not UTF-8, so read as {guess}; if letters look wrong, give --encoding"
        return Decoding(guess, doubt, line)
    name = codec.removesuffix("-sig")
    doubt = f"bytes that are not {name} became U+FFFD; for another encoding, give --encoding"
    return Decoding(codec, doubt, line)


def decode(content: bytes, declared: str | None) -> tuple[str, Decoding]:
    decoding = choose_decoding(lambda: [content], declared)
    return content.decode(decoding.codec, "replace"), decoding


def _with_byte_order(declared: str | None, start: bytes) -> str | None:
    """Python's streaming decoders refuse plain UTF-16 and UTF-32 that lack a mark."""
    if declared and (name := codecs.lookup(declared).name) in ("utf-16", "utf-32"):
        return f"{name}-be" if start.startswith(b"\0") else f"{name}-le"
    return declared


def _wide_codec(start: bytes) -> str | None:
    """UTF-16 without a mark shows as a zero in every other byte of its ASCII characters."""
    sample = start[:2000]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) < max(3, len(sample) // 4) or min(even, odd) * 4 > max(even, odd):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _decodes(chunks: Iterable[bytes], codec: str) -> bool:
    decoder = codecs.getincrementaldecoder(codec)()
    try:
        for chunk in chunks:
            decoder.decode(chunk)
        decoder.decode(b"", final=True)
    except UnicodeError:
        return False
    return True


def _first_bad_line(chunks: Iterable[bytes], codec: str) -> int:
    decoder = codecs.getincrementaldecoder(codec)("replace")
    line = 1
    for chunk in chunks:
        before, replaced, _ = decoder.decode(chunk).partition("\ufffd")
        line += before.count("\n") or before.count("\r")
        if replaced:
            break
    return line


def _non_ascii_lines(chunks: Iterable[bytes]) -> bytes:
    sample = b""
    for chunk in chunks:
        sample += b"\n".join(line for line in chunk.splitlines() if not line.isascii())
        if len(sample) > _SAMPLE_BYTES:
            return sample[:_SAMPLE_BYTES]
    return sample + b"\n"


def _is_mostly_utf8(sample: bytes) -> bool:
    """Text in a code page forms few valid sequences, so these mean UTF-8 with some damage."""
    text = sample.decode("utf-8", "replace")
    invalid = text.count("\ufffd")
    valid = len(text) - len(text.encode("ascii", "ignore")) - invalid
    return valid >= invalid


def _by_common_letters(sample: bytes) -> str | None:
    """Russian or Chinese, which a few words show better by their letters than by statistics."""
    words = re.findall(r"[^\x00-\x7f]+", sample.decode("cp1251", "replace"))
    letters = "".join(words).lower()
    is_russian = all(re.fullmatch("[А-ЯЁ]?[а-яё]+|[«»№—–]", word) for word in words)
    vowels = sum(map(letters.count, "аеиоуыяюё")) / max(len(letters), 1)
    if (
        is_russian
        and 0.3 < vowels < 0.6
        and sum(map(letters.count, "оаеитнрс")) > 0.5 * len(letters)
    ):
        return "cp1251"
    # The commonest characters of GB 2312. Korean's syllables end at the lead byte C8.
    runs = re.findall(rb"[\x80-\xff]+", sample)
    is_common = all(re.fullmatch(rb"(?:[\xb0-\xd7][\xa1-\xfe])+", run) for run in runs)
    has_low_trail = any(min(run[1::2], default=255) < 0xC0 for run in runs)
    if is_common and has_low_trail and any(max(run[::2]) > 0xC8 for run in runs):
        return "gb18030"
    return None


def _guess_code_page(sample: bytes) -> str:
    # Statistics are unreliable on a few accented letters, where Windows-1252 is the best bet.
    if not _NOT_WESTERN.search(sample.decode("cp1252", "replace")):
        return "cp1252"
    if codec := _by_common_letters(sample):
        return codec
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
