"""Waits that no cancellation ends. Each would last ten seconds or more, if not for ever."""

import socket
import threading
import time
from contextlib import contextmanager

import psutil
import pytest
from psycopg.sql import SQL
from site_helpers import CLOSURE

import hyperfile_blade as hf


@contextmanager
def frozen(sql, process_id):
    try:
        if not sql.info.host.startswith("/"):
            pytest.skip("the server is not on this machine")
        process = psutil.Process(process_id)
        process.suspend()
    except psutil.Error:
        pytest.skip("the server's processes are somebody else's")
    try:
        yield
    finally:
        process.resume()


def assert_times_out(db, **options):
    began = time.monotonic()
    with pytest.raises(hf.QueryTimeoutError, match=r"timeout of 0\.2 seconds"):
        db.query(CLOSURE, timeout=0.2, **options)
    assert time.monotonic() - began < 8


def test_a_frozen_site(db, west, sql):
    assert len(db.query(CLOSURE)) == 3
    process_id = west._session.value(
        "SELECT pid FROM pg_stat_activity WHERE datname = current_database() "
        "AND backend_type = 'client backend' ORDER BY backend_start DESC"
    )
    with frozen(sql, process_id):
        assert_times_out(db, partial=True)
    assert len(db.query(CLOSURE)) == 3


def test_a_site_that_accepts_a_connection_and_says_nothing(url, west, sql):
    with socket.create_server(("127.0.0.1", 0)) as silent, hf.connect(url) as db:
        alter = "ALTER SERVER hyperfile_west OPTIONS (SET host '127.0.0.1', {} port {})"
        if not sql.info.host.startswith("/"):
            pytest.skip("the server may not be on this machine")
        verb = SQL("SET" if "port=" in url else "ADD")
        sql.execute(SQL(alter).format(verb, str(silent.getsockname()[1])))
        assert_times_out(db)


def test_a_frozen_server(db, sql, engine):
    db.load_links([("a", "b")])
    with frozen(sql, db._session.value("SELECT pg_backend_pid()")):
        assert_times_out(db, engine=engine)
    assert len(db.query(CLOSURE, engine=engine)) == 2


def test_another_thread_that_keeps_the_handle(db):
    holding, done = threading.Event(), threading.Event()

    def hold():
        with db.transaction():
            db.create("a")
            holding.set()
            done.wait(30)

    holder = threading.Thread(target=hold)
    holder.start()
    try:
        holding.wait(30)
        assert_times_out(db)
        with pytest.raises(hf.QueryTimeoutError):
            db.rules.match("X = a", timeout=0.01)
    finally:
        done.set()
        holder.join()
    assert db.find("a")
