"""URLs in the one form that names a page, and the hosts and folders that rules may load from."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit
from urllib.request import url2pathname

import httpx

from hyperfile_blade.errors import DataError
from hyperfile_blade.values import MAX_NAME_BYTES, describe
from hyperfile_blade.views.errors import FetchError

_PORTS = {"http": 80, "https": 443}
_HOST = re.compile(r"([\w.-]+|\[[0-9a-f:.]+\])(:[0-9]{1,5})?", re.I)


def normalised(url: str) -> str:
    base, _, fragment = url.strip().partition("#")
    try:
        name = _file_url(base) if base[:5].lower() == "file:" else _web_url(base)
        name += "#" + quote(unquote(fragment), safe="!$&'()*+,/:;=?@") if fragment else ""
    except (httpx.InvalidURL, ValueError) as error:
        raise FetchError(f"{describe(url)} is not a valid URL: {error}") from None
    if len(name) > MAX_NAME_BYTES:
        raise FetchError(f"the URL {describe(url)} is longer than {MAX_NAME_BYTES:,} bytes")
    return name


def from_user(address: str | os.PathLike[str]) -> str:
    """A user may also name a local file by its path."""
    if not isinstance(address, str | os.PathLike):
        raise DataError(f"a page is named by its URL or path, not {describe(address)}")
    if isinstance(address, str) and re.match(r"file:|[a-z][a-z0-9+.-]*://", address, re.I):
        return normalised(address)
    if not os.path.exists(address):  # noqa: PTH110, since Path.exists raises on odd names
        raise FetchError(f"{describe(str(address))} is no file; a URL starts with https://")
    return normalised(Path(address).absolute().as_uri())


def without_fragment(url: str) -> str:
    return url.partition("#")[0]


def local_path(url: str) -> Path | None:
    return Path(url2pathname(urlsplit(url).path)) if url.startswith("file:") else None


def host_and_port(url: str) -> tuple[str, int]:
    parsed = httpx.URL(url)
    host = parsed.raw_host.decode()
    return f"[{host}]" if ":" in host else host, parsed.port or _PORTS[parsed.scheme]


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
        if {host, f"{host}:{port}"} & set(places):
            return
        needed = host if port in _PORTS.values() else f"{host}:{port}"
    raise FetchError(
        f"{url} is not in an allowed place; to allow it: hyperfile rules allow {needed}"
    )


def _file_url(url: str) -> str:
    parts = urlsplit(url)
    path = url2pathname(parts.path)
    if parts.netloc not in ("", "localhost") or not Path(path).is_absolute() or "\0" in path:
        raise ValueError("a file is written file:///folder/name")
    return Path(os.path.normpath(path)).as_uri()


def _web_url(url: str) -> str:
    parsed = httpx.URL(url)
    if parsed.scheme not in _PORTS or not parsed.host:
        raise ValueError("it must start with http://, https:// or file:///")
    if parsed.userinfo:
        raise FetchError(
            f"a URL of {parsed.host} has a user name or password, which would be stored"
        )
    if not 0 < (parsed.port or 1) < 65536:
        raise ValueError("its port is out of range")
    return f"{parsed.scheme}://{parsed.netloc.decode()}{parsed.raw_path.decode()}"
