"""Tells which URLs lead into a folder that is published at a known address."""

import re
from urllib.parse import unquote

from hyperfile_blade.formats.markup.urls import resolve

_FROM_TOP = re.compile(r"(https?:)?[/\\]([/\\])?", re.IGNORECASE)
_URL = re.compile(r"https?://([^/]*)/([^?#]*)(.*)")


def _host(authority: str) -> str:
    """Sites link to themselves with and without "www." and their usual port."""
    return re.sub(r"^www\.|:(?:80|443)$", "", authority.lower())


class BaseUrl:
    def __init__(self, url: str) -> None:
        scheme, _, authority, *folders = (resolve(url, url) or url).rstrip("/").split("/")
        self._origin = f"{scheme}//{authority}"
        self._host = _host(authority)
        self._folders = [unquote(folder) for folder in folders]

    def from_folder(self, url: str) -> str:
        """The same link, with "/" for the top of the folder rather than of the host."""
        start = _FROM_TOP.match(url)
        found = start and _URL.match(resolve(self._origin, url) or "")
        if not start or not found or _host(found[1]) != self._host:
            return url
        parts, depth = found[2].split("/"), len(self._folders)
        if [unquote(part) for part in parts[:depth]] != self._folders:
            return url if start[1] or start[2] else self._origin + url.replace("\\", "/", 1)
        return "/" + "/".join(parts[depth:]).lstrip("/") + found[3]
