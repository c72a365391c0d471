"""URLs in the one form that names a page, and the hosts and folders that rules may load from."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit
from urllib.request import url2pathname

import httpx
from ada_url import URL

from hyperfile_blade.errors import DataError
from hyperfile_blade.rules.errors import FetchError
from hyperfile_blade.values import MAX_NAME_BYTES, describe

_PORTS = {"http:": 80, "https:": 443}
_SCHEMES = "it must start with http://, https:// or file:///"
_HOST = re.compile(r"([\w.-]+|\[[0-9a-f:.]+\])(:[0-9]{1,5})?", re.I)


def normalised(url: str) -> str:
    base, mark, fragment = url.strip().partition("#")
    try:
        parsed = _parsed(base + mark)
        name = _file_url(parsed) if parsed.protocol == "file:" else _web_url(parsed)
        name += "#" + quote(unquote(fragment), safe="!$&'()*+,/:;=?@") if fragment else ""
    except ValueError as error:
        raise FetchError(f"{describe(url)} is not a valid URL: {error}") from None
    if len(name) > MAX_NAME_BYTES:
        raise FetchError(f"the URL {describe(url)} is longer than {MAX_NAME_BYTES:,} bytes")
    return name


def spellings(url: str, name: str) -> list[str]:
    """The names that the page of this URL may be stored under, the most literal first.

    Older databases have names as httpx writes URLs, which leaves more as it was typed.
    """
    whole, mark, fragment = name.partition("#")
    if whole.startswith("file:") or (url == name and "%" not in whole):
        return [name]
    path, question, query = whole.partition("?")
    found = [whole, path.replace("%5E", "^") + question + query.replace("%27", "'")]
    with suppress(httpx.InvalidURL, ValueError):
        typed = httpx.URL(without_fragment(url.strip()))
        found.insert(0, f"{typed.scheme}://{typed.netloc.decode()}{typed.raw_path.decode()}")
    return [spelling + mark + fragment for spelling in dict.fromkeys(found)]


def from_user(address: str | os.PathLike[str]) -> str:
    """A URL. A user may also name a local file by its path."""
    if not isinstance(address, str | os.PathLike):
        raise DataError(f"a page is named by its URL or path, not {describe(address)}")
    if isinstance(address, str) and re.match(r"file:|[a-z][a-z0-9+.-]*://", address, re.I):
        return address
    if not os.path.exists(address):  # noqa: PTH110, since Path.exists raises on odd names
        raise FetchError(f"{describe(str(address))} is no file; a URL starts with https://")
    return Path(address).absolute().as_uri()


def without_fragment(url: str) -> str:
    return url.partition("#")[0]


def local_path(url: str) -> Path | None:
    return Path(url2pathname(urlsplit(url).path)) if url.startswith("file:") else None


def host_and_port(url: str) -> tuple[str, int]:
    parsed = URL(url)
    return parsed.hostname, int(parsed.port or _PORTS[parsed.protocol])


def place(given: str | os.PathLike[str], *, must_exist: bool = True) -> str:
    """A folder's real path, or a host with or without a port."""
    text = os.fspath(given)
    if isinstance(given, str) and re.match("https?://", text, re.I):
        return "{}:{}".format(*host_and_port(normalised(text)))
    if isinstance(given, str) and text.strip(".") and (found := _HOST.fullmatch(text)):
        if must_exist and not found[2] and Path(text).is_dir():
            raise DataError(f"write ./{text} for the folder, or https://{text} for the host")
        host, port = host_and_port(normalised(f"http://{text}"))
        return f"{host}:{port}" if found[2] else host
    folder = os.path.realpath(local_path(text) or text) if text and "\0" not in text else ""
    if not folder or (must_exist and not Path(folder).is_dir()):
        raise DataError(f"{describe(text)} is neither a host, such as example.org, nor a folder")
    return folder


def require_allowed(url: str, places: Iterable[str]) -> None:
    if path := local_path(url):
        # The real path, so that neither ".." nor a symbolic link leads out of the folder.
        real = Path(os.path.realpath(path))
        if any(Path(p).is_absolute() and real.is_relative_to(p) for p in places):
            return
        needed = str(real.parent)
    else:
        host, port = host_and_port(url)
        if {host, f"{host}:{port}"} & set(map(_respelled, places)):
            return
        needed = host if port in _PORTS.values() else f"{host}:{port}"
    raise FetchError(
        f"{url} is not in an allowed place; to allow it: hyperfile rules allow {needed}"
    )


def _respelled(place: str) -> str:
    """Older databases have numeric hosts as they were typed."""
    with suppress(ValueError):
        if found := _HOST.fullmatch(place):
            return URL(f"http://{found[1]}").hostname + (found[2] or "")
    return place


def _parsed(url: str) -> URL:
    try:
        return URL(url)
    except ValueError:
        is_web = re.match("https?:", url, re.I)
        raise ValueError("its host or port is malformed" if is_web else _SCHEMES) from None


def _file_url(url: URL) -> str:
    path = url2pathname(url.pathname)
    if url.host or not Path(path).is_absolute() or "\0" in path:
        raise ValueError("a file is written file:///folder/name")
    return Path(os.path.normpath(path)).as_uri()


def _web_url(url: URL) -> str:
    if url.protocol not in _PORTS:
        raise ValueError(_SCHEMES)
    if url.username or url.password:
        raise FetchError(
            f"a URL of {url.hostname} has a user name or password, which would be stored"
        )
    if url.port == "0":
        raise ValueError("its port is out of range")
    return without_fragment(url.href)
