"""Puts the routes together, and runs the server."""

import mimetypes
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from html import escape
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, JSONResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

import hyperfile_blade as hf
from hyperfile_blade.web import api
from hyperfile_blade.web.backend import Backend
from hyperfile_blade.web.calls import status_of
from hyperfile_blade.web.guard import INERT, Guard, is_from_elsewhere
from hyperfile_blade.web.settings import Settings

_STATIC = Path(__file__).parent / "static"
_VIEWS = ("", "search", "object", "query", "graph", "map", "subgraphs", "subgraph", "sites")
_SITE_ERROR = """<!doctype html><html lang="en"><meta name="color-scheme" content="light dark">
<title>This page cannot be shown</title>
<body style="font: 1rem/1.5 system-ui, sans-serif; max-width: 40rem; margin: 4rem auto">
<h1>This page cannot be shown</h1><p>{reason}</p><p><a href="/sites">All sites</a></p>"""


def application(settings: Settings) -> Starlette:
    """Connects at once, so that a wrong database shows before anything is served."""
    backend = Backend(settings)
    # Windows may have another type on record, and browsers refuse modules that come with it.
    mimetypes.add_type("text/javascript", ".js")

    @asynccontextmanager
    async def lifespan(_: Starlette) -> AsyncIterator[None]:
        try:
            yield
        finally:
            backend.close()

    app = Starlette(
        routes=[
            *(Route(f"/{view}", _shell) for view in _VIEWS),
            Route("/sites/{realm}/{path:path}", _site_page),
            Mount("/api", routes=api.ROUTES),
            Mount("/static", StaticFiles(directory=_STATIC)),
        ],
        middleware=[Middleware(Guard, token=settings.token)],
        exception_handlers={HTTPException: _no_route},
        lifespan=lifespan,
    )
    app.state.backend = backend
    return app


def server(settings: Settings) -> uvicorn.Server:
    config = uvicorn.Config(
        application(settings),
        log_level="warning",
        ws="none",
        server_header=False,
        timeout_graceful_shutdown=2,
    )
    return uvicorn.Server(config)


def listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        raise hf.ServerError(
            f"cannot listen on {host}:{port}: {error.strerror}; choose another --host or --port"
        ) from None
    # Connections inherit this. Without it, a response's body waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _shell(_: Request, status: int = 200) -> Response:
    return FileResponse(_STATIC / "index.html", status)


def _no_route(request: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    if error.status_code == 404 and not request.url.path.startswith(("/api/", "/static/")):
        return _shell(request, 404)
    content = {"error": {"type": "NotFoundError", "message": error.detail}}
    return JSONResponse(content, error.status_code, error.headers)


def _site_page(request: Request) -> Response:
    backend: Backend = request.app.state.backend
    settings, headers = backend.settings, {"content-security-policy": INERT}
    # Showing a page may derive and fetch, which a link on another site must not set off.
    may_derive = settings.write and not is_from_elsewhere(request)
    try:
        with backend.connect(write=may_derive) as db, db.catalogue.time_limit(settings.timeout):
            page = db.rules.render(**request.path_params, templates=settings.templates)
    except hf.HyperFileError as error:
        return HTMLResponse(
            _SITE_ERROR.format(reason=escape(str(error))), status_of(error), headers
        )
    return HTMLResponse(page, headers=headers)
