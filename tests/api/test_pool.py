from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

import hyperfile_blade as hf

CLOSURE = '{a} [ | ^^"link" ]*'


def test_a_handle_comes_back_with_its_cache_warm_and_right(db, url):
    db.load_links([("a", "b")])
    with hf.Pool(url, read_only=True) as pool:
        with pool.connect() as first:
            first.query(CLOSURE, engine="memory")
        db.load_links([("b", "c")])
        with pool.connect() as second:
            result = second.query(CLOSURE)
            assert (result.engine, result.names()) == ("memory", ["a", "b", "c"])
            with pytest.raises(hf.ServerError, match="read-only"):
                second.create("d")


def test_threads_share_no_more_handles_than_the_size(db, url):
    def work(number):
        with pool.connect() as handle:
            handle.create(str(number))
            return handle

    with hf.Pool(url, size=3) as pool, ThreadPoolExecutor(8) as threads:
        assert len(set(threads.map(work, range(40)))) <= 3
    assert len(db.query("Root")) == 40


def test_a_borrower_does_not_wait_for_ever(url):
    with hf.Pool(url, size=1, timeout=0.01) as pool:
        with pool.connect(), pytest.raises(hf.LockTimeoutError, match="size"), pool.connect():
            pass
        with pool.connect() as db:
            assert db.find("a") is None


def test_a_handle_that_its_borrower_closed_is_replaced(url):
    with hf.Pool(url, size=1) as pool:
        with pool.connect() as db:
            db.close()
        with pool.connect() as db:
            assert db.create("a")


def test_closing_lets_borrowers_finish(url):
    pool = hf.Pool(url)
    with pool.connect() as db:
        pool.close()
        db.create("a")
    with pytest.raises(hf.ServerError, match="closed"):
        db.find("a")
    with pytest.raises(hf.ServerError, match="closed"), pool.connect():
        pass


def test_mistakes_show_when_the_pool_is_made(bare_url):
    with pytest.raises(hf.SchemaError):
        hf.Pool(bare_url)
    with pytest.raises(hf.ServerError, match="size"):
        hf.Pool(bare_url, size=0)
    with psycopg.connect(bare_url) as one, pytest.raises(hf.ServerError, match="one connection"):
        hf.Pool(one)
