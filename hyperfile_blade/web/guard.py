"""Decides who may ask, and tells the browser what a response may do."""

import hashlib
import re
import secrets
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from hyperfile_blade.web.settings import is_loopback

# For everything that holds stored content. Without allow-scripts, a sandbox runs nothing.
INERT = (
    "sandbox allow-same-origin allow-downloads; default-src 'none'; style-src 'unsafe-inline'; "
    "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
# RFC 9110: a scheme's name ignores letter case, and any number of spaces may follow it.
_BEARER = re.compile("^bearer +", re.IGNORECASE)
_DEFAULT_HEADERS = {
    # Trusted Types make any assignment of text to innerHTML fail.
    "content-security-policy": (
        "default-src 'self'; object-src 'none'; base-uri 'none'; form-action 'self'; "
        "frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    "cache-control": "no-cache",
}


def is_from_elsewhere(request: Request) -> bool:
    """Whether a page of another origin caused this request, even by a plain link."""
    return request.headers.get("sec-fetch-site") in ("cross-site", "same-site")


class Guard:
    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app = app
        self._digest = _digest(token) if token else None
        # Cookies ignore ports, so two servers on one host need two names.
        self._cookie = f"hyperfile_{_digest(self._digest or '')[:8]}"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _DEFAULT_HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        request = Request(scope)
        answer = self._check_origin(request) or self._check_token(request) or self._app
        await answer(scope, receive, send_with_headers)

    def _check_origin(self, request: Request) -> Response | None:
        host, origin = request.headers.get("host", ""), request.headers.get("origin")
        # A name that somebody has pointed at this machine would not have the token's cookie.
        if self._digest is None and not is_loopback(_host_name(host)):
            reason = "this server answers only as localhost; give it a token to use another name"
            return _refusal(request, 403, reason)
        is_foreign = origin is not None and origin not in (f"http://{host}", f"https://{host}")
        if is_foreign or (_is_api(request) and is_from_elsewhere(request)):
            return _refusal(request, 403, "pages of other sites may not use this server")
        return None

    def _check_token(self, request: Request) -> Response | None:
        if self._digest is None:
            return None
        if self._accepts(_digest(request.query_params.get("token", ""))):
            # The token moves into a cookie, so that the addresses people share do not hold it.
            rest = request.url.remove_query_params("token")
            place = f"/{rest.path.lstrip('/')}?{rest.query}".rstrip("?")
            response = RedirectResponse(place, 303)
            response.set_cookie(self._cookie, self._digest, httponly=True, samesite="lax")
            return response
        bearer = _BEARER.sub("", request.headers.get("authorization", ""))
        if self._accepts(_digest(bearer)) or self._accepts(request.cookies.get(self._cookie, "")):
            return None
        reason = "this server needs its token; open the address that `hyperfile serve` printed"
        return _refusal(request, 401, reason)

    def _accepts(self, digest: str) -> bool:
        return secrets.compare_digest(_digest(digest), _digest(self._digest or ""))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


def _host_name(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def _is_api(request: Request) -> bool:
    return bool(request.scope["path"].startswith("/api/"))


def _refusal(request: Request, status: int, reason: str) -> Response:
    headers = {"www-authenticate": "Bearer"} if status == 401 else None
    if _is_api(request):
        return JSONResponse({"error": {"type": "AccessError", "message": reason}}, status, headers)
    return PlainTextResponse(reason, status, headers)
