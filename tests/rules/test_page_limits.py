import socket
import threading
import time

import pytest

from hyperfile_blade import BudgetError, FetchError, QueryTimeoutError
from hyperfile_blade.formats.markup.sandbox import Allowance
from hyperfile_blade.rules import atom_matcher
from hyperfile_blade.rules.www import pages, reader, spool

COSTLY = 'select("section div div div div div div p").text'


def found(db, url, path, **options):
    return [row["V"] for row in db.rules.match(f"V = :u.page.{path}", {"u": url}, **options)]


@pytest.fixture
def stored(db, tmp_path):
    def store(markup):
        (path := tmp_path / "page.html").write_text(markup)
        return db.rules.fetch(path).page.name

    return store


@pytest.mark.parametrize(
    ("path", "start"),
    [
        ("/a", b"HTTP/1.0 200 OK\r\nX: "),
        ("/a", b"HTTP/1.0 200 OK\r\n\r\n"),
        ("/robots.txt", b"HTTP/1.0 200 OK\r\nX: "),
    ],
    ids=["headers", "body", "robots"],
)
def test_a_reply_that_never_ends_is_cut_off(db, web, path, start):
    hung_up = threading.Semaphore(0)

    def drip(handler):
        try:
            handler.wfile.write(start)
            while True:
                handler.wfile.write(b"x")
                time.sleep(0.02)
        finally:
            hung_up.release()

    web.replies[path] = drip
    db.rules.allow(web.url)
    db.rules.set_limits(page_seconds=0.4, retries=3)
    with pytest.raises(FetchError, match=r"longer than 0\.4 seconds"):
        db.rules.fetch(f"{web.url}/a")
    assert hung_up.acquire(timeout=10)
    db.rules.set_limits(page_seconds=1000)
    with pytest.raises(QueryTimeoutError):
        found(db, f"{web.url}/a", "title", timeout=0.2)


def test_a_name_that_never_resolves_meets_the_limit(db, web, monkeypatch):
    done = threading.Event()
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_: done.wait() and [])
    db.rules.set_limits(page_seconds=0.2)
    try:
        with pytest.raises(FetchError, match="longer than"):
            db.rules.fetch(web.url)
    finally:
        done.set()


def test_redirects_share_the_time_of_their_page(db, web):
    web.replies["/a"] = lambda _: time.sleep(0.1) or (302, {"Location": "/a"}, "")
    db.rules.set_limits(page_seconds=0.35)
    with pytest.raises(FetchError, match="longer than"):
        db.rules.fetch(f"{web.url}/a")


def test_a_costly_selector_is_stopped(db, stored, monkeypatch):
    url = stored("<div>" * 300 + "<p>x")
    with pytest.raises(QueryTimeoutError):
        found(db, url, COSTLY, timeout=0.3)
    monkeypatch.setattr(reader, "_STEP_ALLOWANCE", Allowance(0.2, 2000))
    with pytest.raises(BudgetError, match=r"\.select was stopped on .*page\.html"):
        found(db, url, COSTLY)
    assert found(db, url, 'select("p").text') == ["x"]


def test_a_costly_regular_expression_is_stopped(db, stored):
    url = stored("<p>" + "a" * 5001 + "b")
    with pytest.raises(QueryTimeoutError):
        found(db, url, r'select("p").text.extract(/^(a*)(a*)(a*)\1\2\3b$/)', timeout=0.5)


def test_steps_that_multiply_a_page_are_refused(db, stored, monkeypatch):
    url = stored("<div>" * 300 + "x" * 1_000_000)
    with pytest.raises(BudgetError, match="200,000,000 characters"):
        found(db, url, 'select("div").text')
    monkeypatch.setattr(atom_matcher, "_MAX_ROWS", 1000)
    with pytest.raises(BudgetError, match="more than 1,000 matches"):
        found(db, url, 'select("div").select("div").tag')


def test_a_small_page_with_a_huge_tree_is_refused(stored):
    fonts = "".join(f"<font size={n}>" for n in range(2000))
    with pytest.raises(FetchError, match=r"takes more than|nest more than"):
        stored(f"<p>{fonts}" + "<p>x" * 15_000)


def test_pages_that_memory_does_not_hold_give_the_same_answer(db, journal, monkeypatch):
    monkeypatch.setattr(spool, "_MEMORY_BYTES", 1)
    monkeypatch.setattr(pages, "_HELD_BYTES", 130)
    monkeypatch.setattr(pages, "_BATCH_BYTES", 1)
    db.rules.match("_P is www.Page")
    titles = db.rules.match("_A is Article, Title = _A.title")
    assert [row["Title"] for row in titles] == ["Links", "Sets", "Trees"]


def test_a_sandbox_that_died_while_idle_is_replaced(db, stored):
    url = stored("<p>x")
    (sandbox,) = reader._idle.values()
    sandbox.kill()
    assert found(db, url, 'select("p").text') == ["x"]
