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
_CODEC_OVERRIDES = {
    "utf-16le": "utf-8",
    "utf-16be": "utf-8",
    "x-user-defined": "cp1252",
    "gbk": "gb18030",
    "replacement": None,
}


def declared_encoding(raw: bytes) -> str | None:
    for found in _DECLARATION.finditer(raw, 0, _DECLARATION_REACH):
        if not found[1] and (found[0].startswith(b"<!--") or b"charset" not in found[0].lower()):
            continue
        label = found[1].decode() if found[1] else _meta_charset(found[0])
        if label and (known := webencodings.lookup(label)):
            return _CODEC_OVERRIDES.get(known.name, known.codec_info.name)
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
