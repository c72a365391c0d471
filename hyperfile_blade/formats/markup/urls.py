"""Resolves URLs by the WHATWG standard."""

import re
from urllib.parse import quote

from ada_url import join_url

_QUERY = re.compile(r"([^?#]*\?)([^#]*)(.*)", re.S)
_NOT_ASCII = re.compile(r"[^\x00-\x7f]+")


def resolve(base: str, reference: str, codec: str = "utf-8") -> str | None:
    """None for a link that no browser could follow. `codec` is that of the page which holds it."""
    try:
        url = join_url(base, reference)
        is_legacy = not (codec.startswith("utf") or reference.isascii())
        if is_legacy and url.startswith(("http:", "https:", "ftp:", "file:")):
            return join_url(base, _with_query_in(codec, reference))
    except ValueError:
        return None
    return url


def _with_query_in(codec: str, reference: str) -> str:
    """A path is always sent as UTF-8, but a query is sent in the encoding of its page."""

    def encoded(run: re.Match[str]) -> str:
        return quote(run[0].encode(codec, "xmlcharrefreplace"), safe="@[\\]^`{|}")

    found = _QUERY.fullmatch(reference)
    return found[1] + _NOT_ASCII.sub(encoded, found[2]) + found[3] if found else reference
