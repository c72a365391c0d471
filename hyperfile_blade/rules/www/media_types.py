"""A reply's media type, as the Fetch and MIME Sniffing standards find it."""

import codecs
import re

_TOKEN = r"[\w!#$%&'*+.^`|~-]+"
_QUOTED = r'"((?:[^"\\]|\\.)*+)"?'
_VALUE = re.compile(rf'(?:[^",]|{_QUOTED})++', re.S)
_ESSENCE = re.compile(rf"\s*({_TOKEN}/{_TOKEN})\s*(?=;|\Z)", re.A)
_PARAMETER = re.compile(rf";\s*+([^;=]*+)=(?:{_QUOTED}|([^;]*))", re.S)
_UNKNOWN = ("", "unknown/unknown", "application/unknown")
_BINARY = re.compile(rb"\A%PDF-|\A%!PS-|\AGIF8[79]a|\A\xff\xd8\xff|[\0-\x08\x0b\x0e-\x1a\x1c-\x1f]")
_SNIFFED_BYTES = 1445


def type_and_charset(header: str, content: bytes) -> tuple[str, str | None]:
    """Of several types the last valid one counts. If it repeats one, it inherits the charset."""
    kind, charset, inherited = "", None, None
    for value in _VALUE.finditer(header):
        found = _ESSENCE.match(value[0])
        if found and found[1] != "*/*":
            parameters = _PARAMETER.findall(value[0])
            own = next((a or b.strip() for n, a, b in parameters if n.lower() == "charset"), None)
            if found[1].lower() != kind:
                kind, inherited = found[1].lower(), own
            charset = own or inherited
    return _sniffed(content[:_SNIFFED_BYTES]) if kind in _UNKNOWN else kind, charset


def _sniffed(start: bytes) -> str:
    """Unlike a browser, this takes all other text for HTML, so that it has elements to select."""
    if not start:
        return "text/plain"
    if start.removeprefix(codecs.BOM_UTF8).startswith(b"<?xml"):
        return "text/xml"
    is_text = start.lstrip().startswith((b"<", codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return "text/html" if is_text or not _BINARY.search(start) else "application/octet-stream"
