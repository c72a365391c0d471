"""How the browser is served."""

import ipaddress
import secrets
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Settings:
    target: str | None = field(default=None, repr=False)
    write: bool = False
    # Seconds for each request.
    timeout: float = 10
    token: str | None = field(default=None, repr=False)
    # A folder of templates for virtual sites.
    templates: str | None = None


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def token_for(host: str, chosen: str | None) -> str | None:
    """An address that others can reach always has a token."""
    return chosen or (None if is_loopback(host) else secrets.token_urlsafe(24))
