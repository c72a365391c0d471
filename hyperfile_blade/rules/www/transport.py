"""One HTTP request, bounded in time and size.

httpx times each read apart and the look-up of a name not at all. So a request runs in a thread,
which the caller leaves behind when time is up, after cutting its connection.
"""

import socket
import ssl
import threading
import zlib
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any
from weakref import WeakSet

import httpx

from hyperfile_blade.rules.errors import FetchError
from hyperfile_blade.rules.www import compression, robots

_LOOPBACK = ("all://127.0.0.1", "all://localhost", "all://[::1]")


@dataclass(frozen=True)
class Reply:
    location: str
    status: int
    headers: httpx.Headers
    content: bytes
    # The distinct Location headers of a redirect.
    targets: frozenset[bytes] = frozenset()


@cache
def _tls() -> ssl.SSLContext:
    return httpx.create_ssl_context()


def _set_targets_aside(response: httpx.Response) -> None:
    """httpx parses Location even if it is not to follow it, and raises on some valid ones."""
    if response.has_redirect_location:
        raw = response.headers.raw
        response.extensions["targets"] = [v for name, v in raw if name.lower() == b"location"]
        del response.headers["location"]


class Transport:
    def __init__(self) -> None:
        self._sockets: WeakSet[socket.socket] = WeakSet()
        self._lock = threading.Lock()
        self._http = httpx.Client(
            headers={"User-Agent": robots.AGENT, "Accept-Encoding": compression.OFFERED},
            verify=_tls(),
            # A proxy from the environment would look for these on its own machine.
            mounts=dict.fromkeys(_LOOPBACK),
            event_hooks={"response": [_set_targets_aside]},
        )

    def close(self) -> None:
        self._http.close()

    def get(self, url: str, headers: dict[str, str], seconds: float, most: int) -> Reply:
        """Content of more than `most` bytes is cut, somewhere after that many."""
        seconds = min(max(seconds, 0.001), 1e6)
        reply: Future[Reply] = Future()
        abandoned = threading.Event()

        def trace(event: str, details: dict[str, Any]) -> None:
            if event.endswith(("connect_tcp.complete", "start_tls.complete")):
                with self._lock:
                    self._sockets.add(details["return_value"].get_extra_info("socket"))
                    if abandoned.is_set():
                        details["return_value"].close()

        def run() -> None:
            try:
                reply.set_result(self._read(url, headers, seconds, most, {"trace": trace}))
            except BaseException as error:
                reply.set_exception(error)

        try:
            threading.Thread(target=run, name="hyperfile-request", daemon=True).start()
            if not wait([reply], seconds).done:
                raise httpx.ReadTimeout("")
            return reply.result()
        finally:
            if not reply.done():
                abandoned.set()
                self._cut()

    def _cut(self) -> None:
        with self._lock:
            for connection in self._sockets:
                with suppress(OSError):
                    # An SSLSocket's own method would take its state from under the reader.
                    socket.socket.shutdown(connection, socket.SHUT_RDWR)

    def _read(
        self, url: str, headers: dict[str, str], seconds: float, most: int, hooks: dict[str, Any]
    ) -> Reply:
        raw = {name.encode(): value.encode() for name, value in headers.items()}
        body = bytearray()
        try:
            with self._http.stream("GET", url, headers=raw, timeout=seconds, extensions=hooks) as r:
                for chunk in r.iter_raw() if r.is_success else ():
                    body += chunk
                    if len(body) > compression.packed_size(most):
                        break
            codings = r.headers.get_list("content-encoding", split_commas=True)
            content = compression.decompressed(bytes(body), codings, most)
        except zlib.error as error:
            raise httpx.DecodingError(f"its compressed content is damaged: {error}") from None
        except (httpx.InvalidURL, ValueError) as error:
            raise FetchError(f"it cannot be requested: {error}") from None
        targets = frozenset(r.extensions.get("targets", ()))
        return Reply(url, r.status_code, r.headers, content, targets)
