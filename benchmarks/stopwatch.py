"""Elapsed time, or for a busy machine the processor time of this process and its servers."""

import os
import time
from contextlib import suppress

import psycopg

_backends = []


def count_processor_time(url):
    """Call this before connecting. It needs Linux, and a server on this machine."""
    with psycopg.connect(url, autocommit=True) as admin:
        # Parallel workers come and go, so their time could not be counted.
        for setting in ("max_parallel_workers_per_gather", "max_parallel_maintenance_workers"):
            admin.execute(f"ALTER DATABASE {admin.info.dbname} SET {setting} = 0")
    _backends[:] = [None]


def watch(connection):
    """Counts the server's work for this connection too, for as long as it stays open."""
    if _backends:
        _backends.append(os.open(f"/proc/{connection.info.backend_pid}/schedstat", os.O_RDONLY))
    return connection


def timed(work, *arguments):
    clock = time.process_time if _backends else time.perf_counter
    served, started = _served(), clock()
    outcome = work(*arguments)
    return clock() - started + _served() - served, outcome


def _served():
    total = 0
    for file in _backends[1:]:
        with suppress(ProcessLookupError):
            total += int(os.pread(file, 64, 0).split()[0])
    return total / 1e9
