"""Rules give up their lock while they wait for the network."""

from contextlib import nullcontext

import pytest

import hyperfile_blade as hf

BOOK = """realm book
class Leaf { url: String, next: Leaf }
vertex first is Leaf { url = "URL/0" }
rule turn: L.next = N for L is Leaf
  when A = L.url.page.select("a")
  ensure N is Leaf { url = A.url("href") }
"""
LEAVES = '{first} [ | ^^"next" ]*'
PAGES = 8


@pytest.fixture
def book(db, web):
    web.replies |= {f"/{n}": f"<a href={min(n + 1, PAGES - 1)}>on</a>" for n in range(PAGES)}
    db.rules.allow(web.host)
    db.rules.define(BOOK.replace("URL", web.url))
    return web


@pytest.mark.parametrize("is_callers", [False, True])
def test_others_write_and_derive_during_a_download(db, sql, journal, is_callers):
    sql.execute("SET lock_timeout = '200ms'")
    page = journal.replies["/95.html"]

    def reply(_):
        with hf.connect(sql) as other:
            other.create("noted", [("String", "url", "none")])
        sql.execute("SELECT hyperfile.lock_rules()")
        return page

    journal.replies["/95.html"] = reply
    with db.transaction() if is_callers else nullcontext():
        assert len(db.query('{tods} | ^"issue" | ^"article"')) == 3
    assert journal.log() == ["/index.html", "/94.html", "/95.html"]
    assert db.check() == []


def test_a_chain_of_pages_is_not_derived_again_for_each_page(db, sql, book):
    assert db.rules.materialise() == PAGES
    assert len(db.query(LEAVES)) == len(book.log()) == PAGES
    # Firings that were rolled back have used up ids.
    assert sql.execute("SELECT max(id) FROM hyperfile.firings").fetchone()[0] <= 2 * PAGES


def test_a_budget_spans_the_downloads_and_nothing_stays_derived(db, sql, book):
    db.rules.set_limits(pages=5)
    with pytest.raises(hf.BudgetError, match="5 pages"):
        db.query(LEAVES)
    assert len(book.log()) == 5
    assert sql.execute("SELECT FROM hyperfile.firings").fetchall() == []
    assert len(db.query(LEAVES)) == PAGES
    assert db.check() == []


def test_a_change_during_a_download_is_followed(db, sql, book):
    def reply(_):
        with hf.connect(sql) as other:
            other.remove("first", ("String", "url", f"{book.url}/0"))
            other.add("first", ("String", "url", f"{book.url}/6"))
        return "<a href=4>on</a>"

    book.replies["/3"] = reply
    assert len(db.query(LEAVES)) == 2
    assert db.check() == []
