"""From a request to a handler that has a database, and from its answer or error to a response."""

import json
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import Response

import hyperfile_blade as hf
from hyperfile_blade.web import json_values
from hyperfile_blade.web.backend import Backend

_LARGEST_BODY = 32_000_000
_LARGEST_PAGE = 500
_STATUSES: tuple[tuple[type[hf.HyperFileError], int], ...] = (
    (hf.NotFoundError, 404),
    (hf.AccessError, 403),
    (hf.QueryTimeoutError, 504),
    (hf.NotMaterialisedError, 409),
    (hf.RetryError, 409),
    (hf.LockTimeoutError, 503),
    (hf.ServerError, 503),
    (hf.SchemaError, 503),
)


@dataclass
class ApiCall:
    """`arguments` come from the query string of a GET, or else from the JSON body."""

    backend: Backend
    db: hf.Database
    arguments: Mapping[str, Any]
    may_write: bool

    def text(self, name: str, default: str | None = None) -> str:
        value = self.arguments.get(name, default)
        if not isinstance(value, str):
            raise hf.DataError(f"give {name!r} as a string")
        return value

    def number(self, name: str, default: int | None = None, most: int = 2**31 - 2) -> int:
        value = str(self.arguments.get(name, default))
        if not (value.isascii() and value.isdecimal() and len(value) < 20 and int(value) <= most):
            raise hf.DataError(f"give {name!r} as a whole number from 0 to {most:,}")
        return int(value)

    def flag(self, name: str) -> bool:
        return self.arguments.get(name) in (True, "true", "1")

    def object(self) -> hf.Object:
        if "id" in self.arguments:
            return self.db.get(self.number("id", most=2**63 - 1))
        return self.db.get(self.text("name"))

    def page(self, fetch: Callable[..., Sequence[Any]], size: int = 50) -> dict[str, Any]:
        """Calls `fetch(limit=, offset=)` for one more than is shown, to learn if more follow."""
        limit, offset = self.number("limit", size, _LARGEST_PAGE), self.number("offset", 0)
        items = fetch(limit=limit + 1, offset=offset)
        return {
            "items": items[:limit],
            "offset": offset,
            "limit": limit,
            "more": len(items) > limit,
        }


Handler = Callable[[ApiCall], Any]
Endpoint = Callable[[Request], Awaitable[Response]]


def endpoint(handler: Handler, *, writes: bool | None = False, patience: float = 1) -> Endpoint:
    """With `writes=None` the argument "write" decides. `patience` multiplies the timeout."""

    def answer(backend: Backend, arguments: Mapping[str, Any]) -> Response:
        write = arguments.get("write") is True if writes is None else writes
        seconds = backend.settings.timeout * patience
        with backend.connect(write=write) as db, db.catalogue.time_limit(seconds):
            outcome = handler(ApiCall(backend, db, arguments, write))
            if isinstance(outcome, Response):
                return outcome
            return _json(json_values.with_titles(db, outcome))

    async def respond(request: Request) -> Response:
        try:
            is_read = request.method in ("GET", "HEAD")
            arguments = request.query_params if is_read else await _body(request)
            return await run_in_threadpool(answer, request.app.state.backend, arguments)
        except hf.QueryTimeoutError:
            seconds = request.app.state.backend.settings.timeout * patience
            reason = f"this took over {seconds:g} seconds; narrow it, or raise --timeout"
            return _json({"error": _described(hf.QueryTimeoutError(reason))}, 504)
        except hf.HyperFileError as error:
            return _json({"error": _described(error)}, status_of(error))

    return respond


def status_of(error: hf.HyperFileError) -> int:
    return next((status for kind, status in _STATUSES if isinstance(error, kind)), 400)


def _described(error: hf.HyperFileError) -> dict[str, Any]:
    described: dict[str, Any] = {"type": type(error).__name__, "message": str(error)}
    if isinstance(error, hf.QueryError):
        described |= {"message": error.reason, "line": error.line, "column": error.column}
    return described


def _json(content: Any, status: int = 200) -> Response:
    return Response(json.dumps(content), status, media_type="application/json")


async def _body(request: Request) -> dict[str, Any]:
    # No form can send this type, and no script of another origin without asking first.
    if request.headers.get("content-type", "").partition(";")[0].strip() != "application/json":
        raise hf.DataError("send a JSON object, with Content-Type: application/json")
    content = bytearray()
    async for piece in request.stream():
        content += piece
        if len(content) > _LARGEST_BODY:
            raise hf.DataError(f"a request has at most {_LARGEST_BODY:,} bytes")
    try:
        body = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise hf.DataError(f"the request is not JSON: {error}") from None
    if not isinstance(body, dict):
        raise hf.DataError("the request must be a JSON object")
    return body
