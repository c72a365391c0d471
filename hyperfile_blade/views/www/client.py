"""Polite and bounded HTTP."""

import ssl
import time
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import cache
from urllib.parse import urljoin

import httpx

from hyperfile_blade.engines.deadline import Deadline
from hyperfile_blade.views.errors import BrokenLinkError, FetchError
from hyperfile_blade.views.reports import RuleLimits
from hyperfile_blade.views.www import addresses, robots

_REDIRECTS = (301, 302, 303, 307, 308)
_GONE = (404, 410)
_WORTH_RETRYING = (408, 429, 500, 502, 503, 504)
_FIRST_BACK_OFF_SECONDS = 0.25
_ROBOTS_SECONDS = 3600
_ROBOTS_BYTES = 512_000
_LOOPBACK = ("all://127.0.0.1", "all://localhost", "all://[::1]")


@dataclass(frozen=True)
class Reply:
    location: str
    status: int
    headers: httpx.Headers
    content: bytes


class Hosts:
    """What this connection has learnt of each host."""

    def __init__(self) -> None:
        self.last_request: dict[str, float] = {}
        self.robots: dict[str, tuple[float, robots.Robots]] = {}


@cache
def _tls() -> ssl.SSLContext:
    return httpx.create_ssl_context()


class Client:
    def __init__(self, hosts: Hosts, limits: RuleLimits, deadline: Deadline) -> None:
        self._hosts, self._limits, self._deadline = hosts, limits, deadline
        self._http = httpx.Client(
            headers={"User-Agent": robots.AGENT, "Accept-Encoding": "gzip"},
            verify=_tls(),
            # A proxy from the environment would look for these on its own machine.
            mounts=dict.fromkeys(_LOOPBACK),
        )

    def close(self) -> None:
        self._http.close()

    def get(
        self, url: str, require_allowed: Callable[[str], None], known: Mapping[str, dict[str, str]]
    ) -> Reply:
        """`known` has the conditional headers for a location. The status is 2xx, or 304."""

        def visit(location: str) -> Reply:
            require_allowed(location)
            rules = self._robots_for(location, require_allowed)
            if not rules.allows(httpx.URL(location).raw_path.decode()):
                raise BrokenLinkError(f"the site's robots.txt forbids {location}")
            return self._with_retries(location, known.get(location, {}), rules.delay)

        reply = self._following(url, visit)
        is_unchanged = reply.status == 304 and known.get(reply.location)
        if not (reply.status in (200, 203, 204) or is_unchanged):
            kind = BrokenLinkError if reply.status in _GONE else FetchError
            raise kind(f"the server answered {_status(reply)}")
        return reply

    def _following(self, url: str, visit: Callable[[str], Reply]) -> Reply:
        for _ in range(self._limits.redirects + 1):
            reply = visit(url)
            if reply.status not in _REDIRECTS or "location" not in reply.headers:
                return reply
            url = addresses.without_fragment(_redirect(url, reply.headers["location"]))
        raise FetchError(f"it redirects more than {self._limits.redirects} times")

    def _robots_for(self, url: str, require_allowed: Callable[[str], None]) -> robots.Robots:
        def visit(location: str) -> Reply:
            require_allowed(location)
            return self._with_retries(location, {}, 0, truncate=True)

        address = urljoin(url, "/robots.txt")
        expiry, rules = self._hosts.robots.get(address, (0.0, robots.Robots()))
        if expiry <= time.monotonic():
            reply = self._following(address, visit)
            if reply.status >= 500 or reply.status == 429:
                raise FetchError(f"the server answered {_status(reply)} for its robots.txt")
            text = reply.content.decode("utf-8-sig", "replace") if reply.status == 200 else ""
            rules = robots.parse(text)
            self._hosts.robots[address] = time.monotonic() + _ROBOTS_SECONDS, rules
        return rules

    def _with_retries(
        self, url: str, headers: dict[str, str], delay: float, *, truncate: bool = False
    ) -> Reply:
        host, attempt = addresses.host_and_port(url)[0], 0
        while True:
            if (last := self._hosts.last_request.get(host)) is not None:
                self._wait(last + delay - time.monotonic(), "its robots.txt")
                self._wait(last + self._limits.host_delay - time.monotonic())
            is_last, pause = attempt >= self._limits.retries, _FIRST_BACK_OFF_SECONDS * 2**attempt
            try:
                reply = self._once(url, headers, truncate)
                if is_last or reply.status not in _WORTH_RETRYING:
                    return reply
                self._wait(_retry_after(reply), f"the server answered {_status(reply)}, and")
            except httpx.HTTPError as error:
                self._deadline.check()
                if is_last:
                    raise FetchError(self._why(error)) from None
            finally:
                self._hosts.last_request[host] = time.monotonic()
            self._wait(min(pause, self._limits.page_seconds))
            attempt += 1

    def _once(self, url: str, headers: dict[str, str], truncate: bool) -> Reply:
        self._deadline.check()
        seconds = min(self._limits.page_seconds, self._deadline.remaining)
        end = time.monotonic() + seconds
        most = _ROBOTS_BYTES if truncate else self._limits.page_bytes
        raw = {name.encode(): value.encode() for name, value in headers.items()}
        content = bytearray()
        with self._http.stream("GET", url, headers=raw, timeout=max(seconds, 0.001)) as response:
            if response.is_success:
                inflate = _inflater(response.headers.get("content-encoding", "identity"))
                for chunk in response.iter_raw():
                    content += inflate(chunk, most + 1 - len(content))
                    if time.monotonic() > end:
                        raise httpx.ReadTimeout("")
                    if len(content) > most:
                        break
                else:
                    inflate(b"", 0)
        if len(content) > most and not truncate:
            raise too_large(most)
        return Reply(url, response.status_code, response.headers, bytes(content))

    def _wait(self, seconds: float, asker: str = "") -> None:
        if asker and seconds > self._limits.page_seconds:
            raise FetchError(f"{asker} asks for a pause of {seconds:,.0f} seconds; try again later")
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


def _inflater(encoding: str) -> Callable[[bytes, int], bytes]:
    """Decodes a chunk into at most so many bytes, which httpx cannot. An empty chunk ends it."""
    if encoding.lower() not in ("gzip", "x-gzip", "deflate"):
        if encoding.lower() not in ("identity", ""):
            raise FetchError(f"the server sent the encoding {encoding!r}, which was not asked for")
        return lambda chunk, _: chunk
    stream = zlib.decompressobj(zlib.MAX_WBITS | 32)

    def inflate(chunk: bytes, room: int) -> bytes:
        try:
            if not room and not stream.eof:
                raise zlib.error("it ends early")
            return stream.decompress(chunk, room)
        except zlib.error as error:
            raise httpx.DecodingError(f"its compressed content is damaged: {error}") from None

    return inflate


def _redirect(url: str, location: str) -> str:
    try:
        target = addresses.normalised(urljoin(url, location))
    except ValueError:
        raise FetchError(f"it redirects to {location!r}, which is not a URL") from None
    if addresses.local_path(target):
        raise FetchError("it redirects to a local file")
    return target


def _retry_after(reply: Reply) -> float:
    value = reply.headers.get("retry-after", "0").strip()
    try:
        if value.isdecimal():
            return float(value)
        when = parsedate_to_datetime(value)
        return (when.replace(tzinfo=when.tzinfo or UTC) - datetime.now(UTC)).total_seconds()
    except (ValueError, OverflowError):
        return 0.0


def _status(reply: Reply) -> str:
    return f"{reply.status} {httpx.codes.get_reason_phrase(reply.status)}".strip()
