"""Polite HTTP: robots.txt, redirects, retries and pauses."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC
from email.utils import parsedate_to_datetime
from math import inf
from string import punctuation
from urllib.parse import quote

import httpx
from ada_url import URL

from hyperfile_blade.backends.deadline import Deadline
from hyperfile_blade.formats.markup.urls import resolve
from hyperfile_blade.rules.errors import BrokenLinkError, FetchError
from hyperfile_blade.rules.reports import RuleLimits
from hyperfile_blade.rules.www import addresses, robots
from hyperfile_blade.rules.www.transport import Reply, Transport
from hyperfile_blade.values import describe

_GONE = (404, 410)
_WORTH_RETRYING = (408, 429, 500, 502, 503, 504)
_FIRST_BACK_OFF_SECONDS = 0.25
_ROBOTS_SECONDS = 3600
# RFC 9309 asks for at least so many.
_ROBOTS_REDIRECTS = 5


class _RedirectError(FetchError):
    """Redirects lead to no page."""


@dataclass(frozen=True)
class _Pause:
    end: float = -inf
    status: str = ""


class Hosts:
    """What this connection has learnt of each host."""

    def __init__(self) -> None:
        self.last_request: dict[str, float] = {}
        self.pauses: dict[str, _Pause] = {}
        self.robots: dict[str, tuple[float, robots.Robots]] = {}


class Client:
    def __init__(self, hosts: Hosts, limits: RuleLimits, deadline: Deadline) -> None:
        self._hosts, self._limits, self._deadline = hosts, limits, deadline
        self._transport = Transport()
        # When the time for the page at hand is up.
        self._end = 0.0

    def close(self) -> None:
        self._transport.close()

    def get(
        self, url: str, require_allowed: Callable[[str], None], known: Mapping[str, dict[str, str]]
    ) -> Reply:
        """`known` has the conditional headers for a location. The status is 2xx, or 304."""
        limits = self._limits

        def visit(location: str) -> Reply:
            require_allowed(location)
            rules = self._robots_for(location, require_allowed)
            if not rules.allows(location):
                raise BrokenLinkError(f"the site's robots.txt forbids {location}")
            headers = known.get(location, {})
            return self._with_retries(location, headers, rules.delay, limits.page_bytes)

        self._end = time.monotonic() + limits.page_seconds
        reply = _following(url, visit, limits.redirects)
        is_unchanged = reply.status == 304 and known.get(reply.location)
        if not (reply.status in (200, 203, 204) or is_unchanged):
            kind = BrokenLinkError if reply.status in _GONE else FetchError
            raise kind(f"the server answered {_status(reply)}")
        if len(reply.content) > limits.page_bytes:
            raise too_large(limits.page_bytes)
        return reply

    def _robots_for(self, url: str, require_allowed: Callable[[str], None]) -> robots.Robots:
        def visit(location: str) -> Reply:
            require_allowed(location)
            reply = self._with_retries(location, {}, 0, robots.MAX_BYTES)
            if reply.status >= 500 or reply.status == 429:
                raise FetchError(f"the server answered {_status(reply)} for its robots.txt")
            return reply

        address = f"{URL(url).origin}/robots.txt"
        expiry, rules = self._hosts.robots.get(address, (0.0, None))
        if rules is None or expiry <= time.monotonic():
            try:
                reply = _following(address, visit, max(self._limits.redirects, _ROBOTS_REDIRECTS))
                rules = robots.Robots(reply.content[: robots.MAX_BYTES + 1])
            except _RedirectError:
                rules = robots.Robots()
            self._hosts.robots[address] = time.monotonic() + _ROBOTS_SECONDS, rules
        return rules

    def _with_retries(self, url: str, headers: dict[str, str], delay: float, most: int) -> Reply:
        parsed, attempt = URL(url), 0
        while True:
            self._await_turn(parsed, delay)
            back_off = _FIRST_BACK_OFF_SECONDS * 2**attempt
            try:
                seconds = min(self._left, self._deadline.remaining)
                if seconds <= 0:
                    raise httpx.ConnectTimeout("")
                reply = self._transport.get(url, headers, seconds, most)
                if reply.status >= 300 and (pause := _retry_after(reply)) > 0:
                    self._hosts.pauses[parsed.host] = _Pause(
                        time.monotonic() + pause, _status(reply)
                    )
                if reply.status not in _WORTH_RETRYING or not self._may_retry(attempt, back_off):
                    return reply
            except httpx.HTTPError as error:
                self._deadline.check()
                if not self._may_retry(attempt, back_off):
                    raise FetchError(self._why(error)) from None
            finally:
                self._hosts.last_request[parsed.hostname] = time.monotonic()
            self._wait(back_off)
            attempt += 1

    @property
    def _left(self) -> float:
        return self._end - time.monotonic()

    def _may_retry(self, attempt: int, back_off: float) -> bool:
        return attempt < self._limits.retries and back_off < self._left

    def _await_turn(self, url: URL, crawl_delay: float) -> None:
        pause = self._hosts.pauses.get(url.host, _Pause())
        if (seconds := pause.end - time.monotonic()) > max(self._left, 0):
            raise _too_long(f"the server answered {pause.status}, and", seconds)
        self._wait(seconds)
        since = time.monotonic() - self._hosts.last_request.get(url.hostname, -inf)
        if crawl_delay - since > self._limits.page_seconds:
            raise _too_long("its robots.txt", crawl_delay - since)
        # The usual distance between requests is no slowness of this page's.
        distance = max(crawl_delay - since, self._limits.host_delay - since, 0)
        self._end += distance
        self._wait(distance)

    def _wait(self, seconds: float) -> None:
        time.sleep(max(0, min(seconds, self._deadline.remaining)))
        self._deadline.check()

    def _why(self, error: httpx.HTTPError) -> str:
        if isinstance(error, httpx.TimeoutException):
            return f"it took longer than {self._limits.page_seconds:g} seconds"
        return str(error) or type(error).__name__


def too_large(limit: int) -> FetchError:
    return FetchError(
        f"it has more than {limit:,} bytes; to allow more: hyperfile rules limits --page-bytes N"
    )


def _too_long(asker: str, seconds: float) -> FetchError:
    return FetchError(f"{asker} asks for a pause of {seconds:,.0f} seconds; try again later")


def _following(url: str, visit: Callable[[str], Reply], most: int) -> Reply:
    for _ in range(most + 1):
        reply = visit(url)
        if not reply.targets:
            return reply
        url = _redirect(reply)
    raise _RedirectError(f"it redirects more than {most} times")


def _redirect(reply: Reply) -> str:
    # Browsers pass the header's bytes on, whatever their encoding.
    location, *others = (quote(target, safe=punctuation + " \t") for target in reply.targets)
    if others:
        raise _RedirectError("it redirects to several places at once")
    target = resolve(reply.location, location) or ""
    if target.startswith("file:"):
        raise _RedirectError("it redirects to a local file")
    if not target.startswith(("http:", "https:")):
        raise _RedirectError(f"it redirects to {describe(location)}, which is no page's URL")
    return addresses.normalised(addresses.without_fragment(target))


def _retry_after(reply: Reply) -> float:
    """A date is read by the server's own clock."""
    now = _moment(reply.headers.get("date", "")) or time.time()
    values = [value.strip() for value in reply.headers.get_list("retry-after")]
    return max((float(v) if v.isdecimal() else _moment(v) - now for v in values), default=0)


def _moment(date: str) -> float:
    try:
        when = parsedate_to_datetime(date)
        return when.replace(tzinfo=when.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        return 0.0


def _status(reply: Reply) -> str:
    return f"{reply.status} {httpx.codes.get_reason_phrase(reply.status)}".strip()
