"""The encoding that an HTML or XML page declares."""

import re
from functools import lru_cache

import webencodings
from selectolax.lexbor import LexborHTMLParser

_DECLARATION = re.compile(
    rb"<!--.*?(?:-->|\Z)|<meta[\s/][^<>]*>|\A<\?xml[^<>]*encoding=[\"']([\w-]+)", re.I | re.S
)
_CHARSET = re.compile(r"charset\s*=\s*[\"']?([^\s;\"']+)", re.I)
# Browsers look at 1,024 bytes first, but start again if they meet a declaration further down.
_DECLARATION_REACH = 65_536
# The Encoding Standard's decoders know more characters than Python's of the same name.
_CODECS = {
    "gbk": "gb18030",
    "big5": "big5hkscs",
    "shift_jis": "cp932",
    "euc-kr": "cp949",
    "x-user-defined": "cp1252",
    "replacement": None,
}


def codec_of(label: str | None) -> str | None:
    """The codec that a browser means by this label, if any."""
    known = webencodings.lookup(label) if label and label.isascii() else None
    return _CODECS.get(known.name, known.codec_info.name) if known else None


def declared_encoding(raw: bytes) -> str | None:
    for found in _DECLARATION.finditer(raw, 0, _DECLARATION_REACH):
        if not found[1] and (found[0].startswith(b"<!--") or b"charset" not in found[0].lower()):
            continue
        label = found[1].decode() if found[1] else _meta_charset(found[0])
        if codec := codec_of(label):
            # The declaration was just read as ASCII, so it cannot be in UTF-16.
            return "utf-8" if codec.startswith("utf-16") else codec
    return None


@lru_cache(maxsize=64)
def _meta_charset(tag: bytes) -> str | None:
    for meta in LexborHTMLParser(tag).tags("meta"):
        if charset := meta.attrs.get("charset"):
            return charset
        if meta.attrs.sget("http-equiv").lower() == "content-type":
            found = _CHARSET.search(meta.attrs.sget("content"))
            return found[1] if found else None
    return None
