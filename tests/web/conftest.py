import os
import shutil
import threading
from contextlib import ExitStack, contextmanager

import httpx
import pytest

from hyperfile_blade.web import application
from hyperfile_blade.web.settings import Settings

QUIET_CHROMIUM = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def serving(settings):
    with application.listen("127.0.0.1", 0) as listener:
        server = application.server(settings)
        thread = threading.Thread(target=server.run, args=[[listener]])
        address = f"http://127.0.0.1:{listener.getsockname()[1]}"
        thread.start()
        try:
            with httpx.Client(base_url=address, trust_env=False, timeout=60) as client:
                yield client
        finally:
            server.should_exit = True
            thread.join()


@pytest.fixture
def serve(url):
    """Starts a server on loopback with these settings, and gives a client of it."""
    with ExitStack() as servers:
        yield lambda **settings: servers.enter_context(serving(Settings(url, **settings)))


@pytest.fixture(scope="session")
def chromium():
    if os.environ.get("HYPERFILE_TEST_DB"):
        pytest.skip("the browser tests run once, on the embedded server")
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("there is no chromium on PATH")
    return program


# Playwright keeps an event loop running, which would trouble other modules' asyncio tests.
@pytest.fixture(scope="module")
def browser(chromium):
    playwright = pytest.importorskip("playwright.sync_api")
    playwright.expect.set_options(timeout=20_000)
    with playwright.sync_playwright() as driver:
        launched = driver.chromium.launch(executable_path=chromium, args=QUIET_CHROMIUM)
        yield launched
        launched.close()


@pytest.fixture
def visit(browser, serve):
    """Serves the database, and opens a page. Any uncaught error or alert fails the test."""
    surprises = []
    with browser.new_context(reduced_motion="reduce") as context:

        def open_page(path, **settings):
            page = context.new_page()
            page.on("pageerror", lambda error: surprises.append(error))
            page.on("dialog", lambda dialog: (surprises.append(dialog.message), dialog.dismiss()))
            page.goto(str(serve(**settings).base_url.join(path)))
            return page

        yield open_page
    assert not surprises
