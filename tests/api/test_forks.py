import asyncio
import gc
import os
import signal
import traceback

import psycopg
import pytest
import sqlalchemy
from operations_helpers import with_setting

import hyperfile_blade as hf

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*fork:DeprecationWarning", "ignore::ResourceWarning"
)


def in_child(work):
    if (child := os.fork()) == 0:
        try:
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(20)
            work()
            os._exit(0)
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(1)
    assert os.waitpid(child, 0)[1] == 0


def refused():
    return pytest.raises(hf.ServerError, match="after a fork")


@pytest.fixture(params=["url", "engine", "connection"])
def handle(request, url):
    engine = sqlalchemy.create_engine(url.replace("postgresql:", "postgresql+psycopg:"))
    with psycopg.connect(url, autocommit=True) as connection:
        targets = {"url": url, "engine": engine, "connection": connection}
        with hf.connect(targets[request.param]) as db:
            yield db
    engine.dispose()


@pytest.mark.parametrize("fails", [False, True])
def test_a_child_cannot_use_or_end_its_parents_transaction(handle, db, url, fails):
    block = handle.transaction()

    def child():
        for call in (handle.find, handle.create, handle.query, lambda _: result.names()):
            with refused():
                call("Root")
        if fails:
            assert not block.__exit__(SystemExit, SystemExit(), None)
        else:
            with refused():
                block.__exit__(None, None, None)
        handle.close()
        with hf.connect(url) as own:
            assert own.find("draft") is None

    with block:
        handle.create("draft")
        result = handle.query("Root")
        in_child(child)
        assert handle.find("draft") and not db.find("draft")
    assert db.find("draft")


@pytest.mark.parametrize("idle_timeout", ["0", "1h"])
@pytest.mark.parametrize("reads", [False, True])
def test_a_child_leaves_a_stream_where_it_was(url, idle_timeout, reads):
    with hf.connect(with_setting(url, "idle_session_timeout", idle_timeout)) as db:
        streams = [db._session.stream("SELECT generate_series(1, 3500)")]
        assert next(streams[0]) == (1,)

        def child():
            if reads:
                with refused():
                    list(streams[0])
            streams.clear()
            gc.collect()

        in_child(child)
        assert [number for (number,) in streams[0]] == list(range(2, 3501))


def test_a_child_cannot_borrow_from_a_pool_or_close_it(url):
    def child():
        with refused(), pool.connect():
            pass
        pool.close()

    with hf.Pool(url) as pool:
        in_child(child)
        with pool.connect() as db:
            assert db.create("a") and db._session.generation == 0


def test_a_child_does_not_wait_for_the_threads_of_asyncio_handles(url):
    db, pool = hf.AsyncDatabase(url), hf.AsyncPool(url)

    async def child():
        with refused():
            await db.find("a")
        with refused():
            await pool.__aenter__()
        await db.close()
        await pool.close()

    with asyncio.Runner() as loop:
        loop.run(db.__aenter__()), loop.run(pool.__aenter__())
        in_child(lambda: asyncio.run(child()))
        assert loop.run(db.create("a"))
        loop.run(db.close()), loop.run(pool.close())
