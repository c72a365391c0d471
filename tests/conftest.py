"""Every test gets its own database on a real server.

The server is an embedded one, unless HYPERFILE_TEST_DB gives a URL or the word "container".
"""

import os
import signal
import subprocess
import sys
import uuid
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from urllib.parse import urlsplit

import psycopg
import pytest
from hypothesis import HealthCheck, settings

import hyperfile_blade as hf
from hyperfile_blade.postgres.embedded import EmbeddedServer

pytest_plugins = ["deployment_fixtures"]

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")

_SKIPPED = "hyperfile/skipped"


def pytest_addoption(parser):
    parser.addoption(
        "--last-skipped", action="store_true", help="run only the tests that the last run skipped"
    )


def pytest_collection_modifyitems(config, items):
    if config.getoption("--last-skipped"):
        skipped = set(config.cache.get(_SKIPPED, []))
        items[:] = [item for item in items if {item.nodeid, item.nodeid.split("::")[0]} & skipped]


def pytest_terminal_summary(terminalreporter, config):
    if hasattr(config, "cache") and not hasattr(config, "workerinput"):
        config.cache.set(_SKIPPED, [r.nodeid for r in terminalreporter.stats.get("skipped", [])])


@pytest.fixture(scope="session", autouse=True)
def _heed_ctrl_c():
    """A shell starts a background job with SIGINT ignored, and its children inherit that."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.fixture(scope="session", autouse=True)
def _never_the_developers_own_database(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("HYPERFILE_DB", raising=False)
        patch.setenv("XDG_DATA_HOME", str(tmp_path_factory.mktemp("data")))
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
        yield


@pytest.fixture(scope="session", autouse=True)
def _quick_subprocesses():
    """Or each would compile the package anew, and start a thread for each core to import NumPy."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
        patch.setenv("OPENBLAS_NUM_THREADS", "1")
        yield


@pytest.fixture(scope="session")
def server_url(tmp_path_factory):
    chosen = os.environ.get("HYPERFILE_TEST_DB")
    if chosen == "container":
        from testcontainers.postgres import PostgresContainer

        with PostgresContainer("postgres:18", driver=None) as container:
            yield container.get_connection_url()
    elif chosen:
        yield chosen
    else:
        server = EmbeddedServer(tmp_path_factory.mktemp("server"))
        try:
            with psycopg.connect(server.start(), autocommit=True) as connection:
                connection.execute("ALTER SYSTEM SET fsync = off")
                connection.execute("SELECT pg_reload_conf()")
            yield server.url
        finally:
            server.stop()


@pytest.fixture(scope="session")
def new_database(server_url):
    """A context manager that gives the URL of a new database, migrated unless told otherwise."""
    parts = urlsplit(server_url)

    @contextmanager
    def copy_of(template):
        name = f"hyperfile_test_{uuid.uuid4().hex}"
        admin.execute(f"CREATE DATABASE {name} TEMPLATE {template} STRATEGY file_copy")
        try:
            yield f"postgresql://{parts.netloc}/{name}?{parts.query}".rstrip("?")
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")

    with psycopg.connect(server_url, autocommit=True) as admin, copy_of("template0") as template:
        hf.migrate(template)
        migrated_name = urlsplit(template).path[1:]
        yield lambda migrated=True: copy_of(migrated_name if migrated else "template0")


@pytest.fixture
def url(new_database):
    with new_database() as url:
        yield url


@pytest.fixture
def bare_url(new_database):
    with new_database(migrated=False) as url:
        yield url


@pytest.fixture
def db(url):
    with hf.connect(url) as db:
        yield db


@pytest.fixture
def sql(url):
    """A plain SQL client of the same database as `db`."""
    with psycopg.connect(url, autocommit=True) as connection:
        yield connection


@pytest.fixture(params=["sql", "memory"])
def engine(request):
    return request.param


@pytest.fixture
def cli(url):
    """Runs `hyperfile` in a process of its own, and checks its exit status."""

    def run(*arguments, status=0, stdin=None):
        command = [sys.executable, "-m", "hyperfile_blade", "--db", url, *map(str, arguments)]
        done = subprocess.run(command, input=stdin, capture_output=True, encoding="utf-8")
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr
        return done

    return run


@pytest.fixture(scope="session")
def public_data():
    folder = os.environ.get("HYPERFILE_TEST_DATA")
    if not folder:
        pytest.skip("HYPERFILE_TEST_DATA does not name the folder of public graphs")
    return Path(folder)


@pytest.fixture(scope="session")
def python_manual():
    folder = Path("/usr/share/doc/python3.11/html")
    if not folder.is_dir():
        pytest.skip("Debian's python3.11-doc is not installed")
    return folder


@pytest.fixture
def routines(db):
    """A small program, like the one that the HyperFile paper browses."""

    def routine(author, *called):
        return [("String", "Author", author), *(("Pointer", "Calls", name) for name in called)]

    db.define_type("Sources", key="string", data="string")
    db.load(
        {
            "Program": [("Pointer", "Browser imp", "main")],
            "main": [*routine("Chris Clifton", "menu"), ("String", "title", "The main loop")],
            "menu": [*routine("David Bloom", "draw"), ("Sources", "Eiffel", "class MENU end")],
            "draw": [
                *routine("Chris Clifton", "pixel"),
                ("Number", "lines", 120),
                ("Date", "written", date(1991, 3, 1)),
                ("Blob", "icon", b"<script>alert(1)</script>" * 4),
                ("Text", "notes", "Paints the Überblick. " + "And so on. " * 500 + "The end."),
            ],
            "pixel": [*routine("David Bloom"), ("Sources", "Eiffel", "class PIXEL end")],
        }.items()
    )
    return db
