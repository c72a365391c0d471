"""What the benchmarks share: a throwaway server, a stopwatch and tables."""

import statistics
import tempfile
import time
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import psycopg

import hyperfile_blade as hf

_numbers = count()


@contextmanager
def scratch_folder():
    """A temporary folder that may hold an embedded server in `server`."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            yield Path(folder)
        finally:
            hf.stop_server(Path(folder, "server"))


@contextmanager
def fresh_database(folder):
    """The URL of a new, migrated database on the folder's server."""
    url, name = hf.server_url(folder / "server"), f"bench{next(_numbers)}"
    with psycopg.connect(url, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}")
        try:
            own = url.replace("/postgres?", f"/{name}?")
            hf.migrate(own)
            admin.execute("CHECKPOINT")
            yield own
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


def timed(work, *arguments):
    started = time.perf_counter()
    outcome = work(*arguments)
    return time.perf_counter() - started, outcome


def median_time(work, cases):
    return statistics.median(timed(work, *case)[0] for case in cases)


def duration(seconds):
    if seconds >= 1:
        return f"{seconds:.2f} s"
    return f"{seconds * 1000:.{0 if seconds >= 0.1 else 1 if seconds >= 0.01 else 2}f} ms"


def print_table(columns, rows):
    for row in (columns, ["---"] * len(columns), *rows):
        print("|", " | ".join(map(str, row)), "|")
    print(flush=True)
