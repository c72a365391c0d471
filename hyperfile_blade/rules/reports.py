"""The plain values that `Rulebook` hands back."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from hyperfile_blade.values import Object, Triple


@dataclass(frozen=True)
class RuleLimits:
    """What one query may cause, and how pages are loaded."""

    vertices: int = 1_000_000
    # Firings, each for a whole frontier, of rules that create vertices or compute values.
    rounds: int = 1_000
    pages: int = 10_000
    page_bytes: int = 20_000_000
    page_seconds: float = 30.0
    redirects: int = 10
    retries: int = 3
    # Seconds between two requests to one host. A longer Crawl-delay in robots.txt wins.
    host_delay: float = 0.2
    # The pages that one query may find gone or forbidden, and store as such instead of failing.
    broken_links: int = 0


@dataclass(frozen=True)
class Fetched:
    """The outcome of loading one page. A page that `failed` has an `error`, and keeps its copy."""

    page: Object
    outcome: Literal["new", "changed", "unchanged", "failed"]
    error: str | None = None


@dataclass(frozen=True)
class Origin:
    """One reason for a derived triple: a rule, fired for an anchor."""

    triple: Triple
    rule: str
    anchor: Object
    derived_at: datetime
    # The edges that this firing read, as an object and a key. None stands for any object.
    read: tuple[tuple[Object | None, str], ...]
    # The URLs of the pages behind it, through any number of rules.
    pages: tuple[str, ...]
