import gzip
import zlib

import pytest

from hyperfile_blade import FetchError
from hyperfile_blade.rules.www import addresses, compression
from hyperfile_blade.rules.www.media_types import type_and_charset
from hyperfile_blade.rules.www.robots import MAX_BYTES, Robots

ALL, OURS = "User-agent: *\n", "User-agent: hyperfile-blade\n"
TEXT = b"<p>one two</p>"


def found(db, url, path):
    return [row["V"] for row in db.rules.match(f"V = :u.page.{path}", {"u": url})]


def test_links_lead_where_a_browser_goes(db, web):
    links = {
        "a//b": "/d/a//b",
        "a//../b": "/d/a/b",
        "..\\up": "/up",
        "%2e%2e/dots": "/dots",
        " new\nline é": "/d/newline%20%C3%A9",
        "http:same": "/d/same",
        "?é": "/d/p?%E9",
    }
    page = "".join(f'<a href="{link}">' for link in [*links, "http://[bad"])
    web.replies["/d/p"] = (200, {"Content-Type": "text/html;charset=latin1"}, page.encode("cp1252"))
    db.rules.allow(web.url)
    urls = found(db, f"{web.url}/d/p", 'select("a").url("href")')
    assert urls == sorted(web.url + path for path in links.values())


def test_a_host_is_checked_as_it_is_requested():
    name = addresses.normalised("HTTP://Faß.example:80\\@other.example/")
    assert name == "http://xn--fa-hia.example/@other.example/"
    addresses.require_allowed(addresses.normalised("http://127.1/"), ["0x7f.1"])


def test_a_page_keeps_the_name_that_the_release_gave_it(db, web, monkeypatch):
    old, new = f"{web.url}/a^b?it's", f"{web.url}/a%5Eb?it%27s"
    web.replies["/a^b?it's"] = web.replies["/a%5Eb?it%27s"] = "<p id=x>kept"
    with monkeypatch.context() as release:
        release.setattr(addresses, "normalised", lambda url: url)
        assert db.rules.fetch(old).page.name == old
    web.log()
    for url in (old, new, f"{new}#x"):
        assert found(db, url, 'select("p").text') == ["kept"]
    assert web.log() == []
    assert db.rules.fetch(new).page.name == old
    assert [fetched.page.name for fetched in db.rules.refresh()] == [old]


@pytest.mark.parametrize(
    ("text", "path", "is_allowed"),
    [
        (ALL + "Disallow: /a\nAllow: /a", "/a", True),
        (ALL + "Disallow: /*?\nAllow: /api", "/api?x", True),
        (ALL + "Disallow: /\nAllow: /index.html", "/", False),
        (ALL + "Disallow: /", "/robots.txt", True),
        (ALL + "Disallow: /a-%2A", "/a-b", True),
        (ALL + "Disallow: /a-%2A", "/a-*", False),
        (ALL + "Disallow: /a-%24", "/a-$", False),
        (ALL + "Disallow: /a$", "/a$b", True),
        (ALL + "Disallow: /a%2Fb", "/a/b", True),
        (ALL + "Disallow: /%62", "/b", False),
        (ALL + "Disallow: /ツ", "/%e3%83%84", False),
        (ALL + "Disallow: /%E9", "/%E8", True),
        (ALL + "Disallow: //a", "//a", False),
        (ALL + "# \u2028Disallow: /", "/a", True),
        ("\ufeffUser-agent: *\rDisallow: /", "/a", False),
        ("Disallow: /\n" + ALL, "/a", True),
        (OURS + "Crawl-delay: 0\nOther: x\nUser-agent: b\nDisallow: /", "/a", False),
        (OURS + "Disallow:\n" + ALL + "Disallow: /", "/a", True),
        (OURS + "Disallow: /a\n" + OURS + "Disallow: /b", "/a", False),
        ("User-agent: hyperfile\nDisallow: /", "/a", True),
        ("User-agent: HyperFile-Blade/1.0\nDisallow: /", "/a", False),
    ],
)
def test_robots_txt_is_read_by_the_rfc(text, path, is_allowed):
    assert Robots(text.encode()).allows(f"http://example.org{path}") == is_allowed


def test_a_huge_robots_txt_is_read_up_to_its_last_whole_line():
    agents = "".join(f"User-agent: a{n}\n" for n in range(10_000))
    text = agents + ALL + "".join(f"Disallow: /{n}$\n" for n in range(10_000))
    rules = Robots((text.ljust(MAX_BYTES - 11) + "\nDisallow: /").encode())
    assert [rules.allows(path) for path in ("/9999", "/a")] == [False, True]


def test_redirects_of_robots_txt_have_their_own_limit(db, web, other_web):
    db.rules.set_limits(redirects=0)
    web.replies |= {"/robots.txt": (301, {"Location": "/r"}, ""), "/r": ALL + "Disallow: /"}
    other_web.replies |= {"/robots.txt": (301, {"Location": "/robots.txt"}, ""), "/a": "fine"}
    with pytest.raises(FetchError, match="forbids"):
        db.rules.fetch(f"{web.url}/a")
    assert db.rules.fetch(f"{other_web.url}/a").outcome == "new"


@pytest.mark.parametrize(
    ("codings", "content"),
    [
        (["gzip"], gzip.compress(TEXT[:5]) + gzip.compress(b"") + gzip.compress(TEXT[5:])),
        (["GZIP"], gzip.compress(TEXT) + b"\0\0trailing"),
        (["deflate"], zlib.compress(TEXT)),
        (["deflate"], zlib.compress(TEXT, wbits=-15)),
        (["deflate", "identity", "gzip"], gzip.compress(zlib.compress(TEXT))),
        (["utf-8"], TEXT),
    ],
    ids=["members", "trailer", "zlib", "raw", "layers", "none"],
)
def test_compression_is_undone(codings, content):
    assert compression.decompressed(content, codings, len(TEXT)) == TEXT


def test_bombs_are_cut_short_and_other_codings_refused():
    members = gzip.compress(bytes(100_000)) * 1000
    assert 200_000 < len(compression.decompressed(members, ["gzip"], 200_000)) < 210_000
    layers = gzip.compress(gzip.compress(bytes(10_000_000)))
    assert 1000 < len(compression.decompressed(layers, ["gzip"] * 2, 1000)) < 6000
    with pytest.raises(FetchError, match="'br', which was not asked for"):
        compression.decompressed(b"x", ["br"], 1000)


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("text/html, text/html", ("text/html", None)),
        ("text/html;charset=gbk, TEXT/HTML, */*, junk", ("text/html", "gbk")),
        ("text/plain;charset=gbk, text/html", ("text/html", None)),
        ('text/html; x="a,b;charset=no"; Charset="koi8-r"', ("text/html", "koi8-r")),
        ("", ("application/octet-stream", None)),
    ],
)
def test_the_media_type_is_the_last_valid_one(header, expected):
    assert type_and_charset(header, b"\x89PNG\0") == expected


def test_a_pages_text_is_what_a_reader_sees(db, web):
    xhtml = "<html><head><script/></head><body><p>a</p><p>b</p></body></html>"
    db.rules.allow(web.url)
    for number, (kind, content, expected) in enumerate(
        [
            ("text/html", "<p>un<b>cut</b><p>H<sub>2</sub>O<script>x</script>", "uncut H2O"),
            ("text/html; charset=gb2312", "镕€𠮷".encode("gb18030"), "镕€𠮷"),
            ("text/html; charset=koi8-r", "\ufeffé", "é"),
            ("application/xhtml+xml", xhtml, "a b"),
        ]
    ):
        web.replies[f"/{number}"] = (200, {"Content-Type": kind}, content)
        assert found(db, f"{web.url}/{number}", "body") == [expected]


def test_a_redirect_is_followed_or_refused_with_its_cause(db, web):
    for location, path in {"\\a\\b": "/a/b", "caf\xc3\xa9#x": "/caf%C3%A9", "\xe9": "/%E9"}.items():
        web.replies |= {"/from": (302, {"Location": location}, ""), path: "there"}
        assert found(db, db.rules.fetch(f"{web.url}/from").page.name, "location") == [
            web.url + path
        ]
    for location in ("mailto:a@example.org", "javascript:x", "data:,x", "http://[bad", "//:x"):
        web.replies["/from"] = (302, {"Location": location}, "")
        with pytest.raises(FetchError, match="/from: it redirects to"):
            db.rules.fetch(f"{web.url}/from")
    web.replies["/from"] = (302, {"Location": "/a", "location": "/b"}, "")
    with pytest.raises(FetchError, match="several places"):
        db.rules.fetch(f"{web.url}/from")


@pytest.mark.parametrize("asked", ["/a", "/robots.txt"])
def test_retry_after_holds_for_the_whole_host(db, web, other_web, asked):
    web.replies[asked] = (429, {"Retry-After": "Fri, 01 Jan 2100 00:00:00 GMT"}, "")
    other_web.replies["/a"] = "fine"
    with pytest.raises(FetchError, match="429"):
        db.rules.fetch(f"{web.url}/a")
    web.log()
    with pytest.raises(FetchError, match="asks for a pause"):
        db.rules.fetch(f"{web.url}/b")
    assert web.requests == []
    assert db.rules.fetch(f"{other_web.url}/a").outcome == "new"
