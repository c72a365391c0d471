"""Passwords in connection strings: got through to libpq, and kept out of all that is shown."""

import re
from urllib.parse import quote, unquote

# A password runs to the last @, unless that is in an option's value, as in ?user=me@example.
_IN_URL = re.compile(r"^(postgresql://[^:/@\[]*):((?:(?!\?[a-z_]+=).)*|[^/@]*)@", re.S)
_AS_OPTION = r"\b(?:ssl)?password\s*=\s*('(?:\\.|[^'\\])*'|{})"


def escaped(url: str) -> str:
    """libpq would cut a password at a bare @ or /, and show the rest as a host or a port."""

    def escape(found: re.Match[str]) -> str:
        password = re.sub("%(?![0-9A-Fa-f]{2})", "%25", found[2])
        return f"{found[1]}:{quote(password, safe='%', errors='surrogateescape')}@"

    return _IN_URL.sub(escape, url)


def removed(url: str) -> str:
    """libpq then takes the password from PGPASSWORD or ~/.pgpass."""
    return re.sub(f"{_option(url)}&?", "", _IN_URL.sub(r"\1@", url)).rstrip("?& ")


def masked(text: str, url: str) -> str:
    """The text without the URL's password, as libpq quotes a URL that it cannot parse."""
    in_url = [found[2] for found in _IN_URL.finditer(url)]
    for password in in_url + re.findall(_option(url), url, re.S):
        for form in sorted({password, unquote(password)} - {""}, key=len, reverse=True):
            text = re.sub(rf"(?<![^\W_]){re.escape(form)}(?![^\W_])", "***", text)
    return text


def _option(url: str) -> str:
    return _AS_OPTION.format("[^&]*" if url.startswith("postgresql://") else r"(?:\\.|\S)*")
