import gzip
import time

import pytest

import hyperfile_blade as hf
from hyperfile_blade import BudgetError, FetchError
from hyperfile_blade.rules.www import reader, robots, trees

ARTICLES = '{tods} | ^"issue" | ^"article"'


def title(db, url, **options):
    return db.rules.match("T = :u.page.title", {"u": url}, **options)[0]["T"]


def found(db, url, path):
    return [row["V"] for row in db.rules.match(f"V = :u.page.{path}", {"u": url})]


def test_a_fetched_page_is_an_object_named_by_its_url(db, web):
    web.replies["/a"] = (
        200,
        {"X-Note": "hi", "Set-Cookie": "k=secret"},
        "<title>A</title><p>b<p>c",
    )
    fetched = db.rules.fetch(f"{web.url}/x/../a")
    assert (fetched.page.name, fetched.outcome) == (f"{web.url}/a", "new")
    triples = db.triples(fetched.page)
    assert {
        ("String", "title", "A"),
        ("Text", "body", "b c"),
        ("String", "header", "x-note: hi"),
    } <= set(triples)
    assert "loaded" in {triple.key for triple in triples}
    assert "secret" not in str(triples)


def test_a_reload_is_conditional(db, web):
    headers = {"ETag": '"1"', "Last-Modified": "Wed, 15 Feb 1995 00:00:00 GMT"}
    web.replies["/a"] = [(200, headers, "<title>A</title>"), (304, {}, "")]
    db.rules.fetch(f"{web.url}/a")
    assert db.rules.fetch(f"{web.url}/a").outcome == "unchanged"
    sent = web.requests[-1][1]
    assert [sent["If-None-Match"], sent["If-Modified-Since"]] == list(headers.values())
    assert title(db, f"{web.url}/a") == "A"


def test_a_failed_reload_keeps_the_copy_and_what_came_from_it(db, journal):
    db.rules.materialise()
    journal.replies["/94.html"] = (500, {}, "")
    failed, *others = db.rules.refresh()
    assert (failed.outcome, len(others)) == ("failed", 2)
    assert "94.html: the server answered 500" in failed.error
    assert db.rules.materialise() == 0


def test_a_failed_load_is_not_remembered_as_an_empty_answer(db, journal):
    journal.replies["/94.html"] = [(404, {}, ""), journal.replies["/94.html"]]
    with pytest.raises(FetchError, match=r"94\.html.*404"):
        db.query(ARTICLES)
    journal.log()
    assert len(db.query(ARTICLES)) == 3
    assert journal.log() == ["/94.html"]


def test_rules_load_only_from_allowed_hosts(db, journal):
    db.rules.disallow(journal.host)
    with pytest.raises(FetchError, match=f"hyperfile rules allow {journal.host}"):
        db.query(ARTICLES)
    assert journal.requests == []


def test_each_redirect_is_checked_again(db, web, other_web, tmp_path):
    web.replies["/a"] = (302, {"Location": f"{other_web.url}/dir/b"}, "")
    web.replies["/file"] = (302, {"Location": tmp_path.as_uri()}, "")
    web.replies["/loop"] = (302, {"Location": "loop"}, "")
    other_web.replies["/dir/b"] = "<a href=c>"
    db.rules.allow(web.url)
    for load in (db.rules.fetch, lambda url: title(db, url)):
        for path, cause in {
            "a": "not in an allowed",
            "file": "local file",
            "loop": "10 times",
        }.items():
            with pytest.raises(FetchError, match=cause):
                load(f"{web.url}/{path}")
    assert other_web.requests == []
    db.rules.allow(other_web.host)
    assert found(db, f"{web.url}/a", 'select("a").url("href")') == [f"{other_web.url}/dir/c"]


def test_rules_read_only_inside_allowed_folders(db, tmp_path):
    (inside := tmp_path / "pages").mkdir()
    (inside / "a b.html").write_text("<title>In</title>")
    (outside := tmp_path / "pages-private.html").write_text("<title>Out</title>")
    (inside / "link.html").symlink_to(outside)
    db.rules.allow(inside)
    assert title(db, (inside / "a b.html").as_uri()) == "In"
    for path in ("link.html", f"../{outside.name}", f"%2e%2e/{outside.name}"):
        with pytest.raises(FetchError, match="not in an allowed place"):
            title(db, f"{inside.as_uri()}/{path}")
    assert db.rules.fetch(outside).page.name == outside.as_uri()


def test_retries_are_bounded_and_respect_retry_after(db, web):
    db.rules.set_limits(retries=1)
    web.replies["/a"] = [(503, {"Retry-After": "1"}, ""), "fine"]
    web.replies["/down"] = (503, {}, "")
    web.replies["/later"] = (429, {"Retry-After": "3600"}, "")
    db.rules.fetch(f"{web.url}/a")
    assert web.requests[-1][2] - web.requests[-2][2] >= 1
    for path, cause in {"down": "503", "later": "pause of 3,600 seconds"}.items():
        with pytest.raises(FetchError, match=cause):
            db.rules.fetch(f"{web.url}/{path}")
    assert web.log() == ["/a", "/a", "/down", "/down", "/later"]


def test_requests_to_one_host_keep_their_distance(db, journal):
    db.rules.set_limits(host_delay=0.1)
    db.query(ARTICLES)
    times = [moment for _, _, moment in journal.requests]
    assert min(times[n + 1] - times[n] for n in range(3)) >= 0.1


def test_robots_txt_is_obeyed(db, journal):
    journal.replies["/robots.txt"] = "User-agent: *\nDisallow: /9*.html$\nAllow: /95.html*"
    with pytest.raises(FetchError, match=r"robots\.txt forbids .*94\.html"):
        db.query(ARTICLES)
    assert journal.log() == ["/index.html", "/95.html"]


def test_the_group_for_this_program_wins_in_robots_txt():
    text = "User-agent: *\nDisallow: /\n\nUser-agent: x\nUser-agent: HyperFile-Blade\nDisallow: /a$"
    rules = robots.Robots(f"{text} # why\nCrawl-delay: 2".encode())
    assert ([rules.allows(p) for p in ("/a", "/ab", "/")], rules.delay) == ([False, True, True], 2)


def test_sizes_are_limited_after_decompression(db, web):
    db.rules.set_limits(page_bytes=1000)
    packed = {"Content-Encoding": "gzip"}
    web.replies["/small"] = (200, packed, gzip.compress(b"<title>Z</title>"))
    web.replies["/large"] = (200, packed, gzip.compress(b" " * 100_000))
    web.replies["/cut"] = (200, packed, gzip.compress(b"<title>Z</title>")[:-9])
    assert title(db, db.rules.fetch(f"{web.url}/small").page.name) == "Z"
    for path, cause in {"large": "more than 1,000 bytes", "cut": "damaged"}.items():
        with pytest.raises(FetchError, match=cause):
            db.rules.fetch(f"{web.url}/{path}")


def test_a_slow_server_meets_the_querys_timeout_or_the_pages(db, journal):
    journal.replies["/index.html"] = lambda _: time.sleep(5)
    with pytest.raises(hf.QueryTimeoutError):
        db.query(ARTICLES, timeout=0.4)
    db.rules.set_limits(page_seconds=0.2)
    with pytest.raises(FetchError, match=r"longer than 0\.2 seconds"):
        db.query(ARTICLES)


def test_the_pages_of_one_query_are_limited(db, journal):
    db.rules.set_limits(pages=2)
    with pytest.raises(BudgetError, match="budget of 2 pages"):
        db.query(ARTICLES)


def test_rules_walk_a_pages_elements_and_fragments(db, web):
    page = "<base href=/b/><ul id='é'><li>1</li> <li class=x>2 <a href=c>3</a></ul><li>4"
    web.replies["/a"] = (
        200,
        {"Content-Type": "text/html; charset=iso-8859-1"},
        page.encode("latin-1"),
    )
    url = db.rules.fetch(f"{web.url}/a").page.name
    for path, expected in {
        "root.child.tag": ["body", "head"],
        'select(".x").previous.text': ["1"],
        'select("li").next.attr("class")': ["x"],
        'select("a").closest("ul, html").parent.tag': ["body"],
        'select("a").url("href")': [f"{web.url}/b/c"],
        'select("li").select("li").text': [],
        'select("li").position': [6, 7, 9],
    }.items():
        assert found(db, url, path) == expected, path
    assert found(db, f"{url}#é", 'select("li").text') == ["1", "2 3"]
    assert found(db, f"{url}#%C3%A9", "source.url") == [url]
    assert found(db, f"{url}#none", "root.tag") == []
    assert web.log() == ["/a"]


def test_xml_keeps_its_shape_and_loads_no_entity(db, web):
    xml = {"Content-Type": "application/rss+xml"}
    item = "<item><link>u</link><p/><d:pubDate><![CDATA[<b>]]></d:pubDate></item>"
    feed = f"<rss xmlns:d='urn:d'>{item}</rss>"
    web.replies["/feed"] = (200, xml, f"<!DOCTYPE rss SYSTEM '{web.url}/dtd'>{feed}")
    web.replies["/entity"] = (
        200,
        xml,
        f"<!DOCTYPE a [<!ENTITY e SYSTEM '{web.url}/e'>]><a>&e;</a>",
    )
    web.replies["/broken"] = (200, xml, "<a><b></a>")
    url = db.rules.fetch(f"{web.url}/feed").page.name
    assert found(db, url, 'select("item > link, item > pubDate").text') == ["<b>", "u"]
    for path, cause in {"entity": "declares entities", "broken": "not well formed"}.items():
        with pytest.raises(FetchError, match=cause):
            db.rules.fetch(f"{web.url}/{path}")
    assert web.log() == ["/feed", "/entity", "/broken"]


def test_what_is_no_page_is_refused_with_its_cause(db, web, tmp_path):
    for url, cause in {
        f"ftp://{web.host}/a": "must start with",
        f"http://me:secret@{web.host}/": "password",
        "no-such-file.html": "is no file",
        str(tmp_path): "not a regular file",
    }.items():
        with pytest.raises(FetchError, match=cause):
            db.rules.fetch(url)
    assert (web.requests, len(db.query("Root"))) == ([], 0)


def test_pages_whose_trees_were_dropped_give_the_same_answer(db, journal, monkeypatch):
    monkeypatch.setattr(reader, "_working_sandbox", lambda: None)
    monkeypatch.setattr(trees, "_PARSED_BYTES", 1)
    rows = db.rules.match("_A is Article, Title = _A.title, Name = _A.author.name")
    assert [" ".join(row.values()) for row in rows] == [
        "Links Ada",
        "Links Bo",
        "Sets Cy",
        "Trees Ada",
    ]


def test_awkward_pages_are_read_or_refused(db, tmp_path):
    declared = '<?xml version="1.0" encoding="koi8-r"?><title>Да</title>'.encode("koi8-r")
    for name, (content, expected) in {
        "old.html": ("<title>Café</title>".encode("cp1252"), "Café"),
        "wide.html": ("<title>Ω</title>".encode("utf-16"), "Ω"),
        "nul.html": (b"<title>a\0</title>\0", "a\ufffd"),
        "feed.xml": (declared, "Да"),
        "empty.html": (b"", ""),
        "picture.png": (b"\x89PNG\0\xff", ""),
    }.items():
        (tmp_path / name).write_bytes(content)
        assert title(db, db.rules.fetch(tmp_path / name).page.name) == expected
    (tmp_path / "deep.html").write_text("<div>" * 50_000)
    with pytest.raises(FetchError, match="nest more than"):
        db.rules.fetch(tmp_path / "deep.html")
