"""Tells which URLs lead into a folder that is published at a known address."""

import re
from urllib.parse import unquote

_URL = re.compile(r"(?:(?:https?:)?//([^/?#]*)|(?=/))([^?#]*)(.*)", re.IGNORECASE | re.DOTALL)


def _host(authority: str) -> str:
    """Sites link to themselves with and without "www." and their usual port."""
    return re.sub(r"^www\.|:(?:80|443)$", "", authority.lower())


class Site:
    def __init__(self, url: str) -> None:
        scheme, _, authority, *folders = url.rstrip("/").split("/")
        self._origin = f"{scheme}//{authority}"
        self._host = _host(authority)
        self._folders = [unquote(folder) for folder in folders]

    def from_folder(self, url: str) -> str:
        """The same link, with "/" for the top of the folder rather than of the host."""
        found = _URL.match(url)
        if not found or (found[1] is not None and _host(found[1]) != self._host):
            return url
        parts, depth = found[2].split("/")[1:], len(self._folders)
        if [unquote(part) for part in parts[:depth]] != self._folders:
            return url if found[1] else self._origin + url
        return "/" + "/".join(parts[depth:]).lstrip("/") + found[3]
