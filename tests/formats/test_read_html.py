import os
import subprocess
import sys

import psutil
import pytest
from reader_helpers import Stream, read_folder, save

from hyperfile_blade.errors import InputError
from hyperfile_blade.formats import ReadOptions, read
from hyperfile_blade.formats.pages import file_tree, folder
from hyperfile_blade.kinds import TypeTable

SITE = dict.fromkeys(["index.html", "d/index.html", "d/é b.html", "d/x.html", "d/logo.png"], "")


def outcome(root, markup, **options):
    triples = read_folder(root, SITE | {"d/page.html": markup}, **options).objects["d/page.html"]
    return [(key, data) for _, key, data in triples if key not in ("title", "body")]


@pytest.mark.parametrize(
    ("href", "expected"),
    [
        ("x.html?a=1#b", [("link", "d/x.html")]),
        ("x", [("link", "d/x.html")]),
        (" ..\\d\\x.\nhtml ", [("link", "d/x.html")]),
        ("%C3%A9%20b.html", [("link", "d/é b.html")]),
        ("e%CC%81 b.html", [("link", "d/é b.html")]),
        ("%E9 b.html", [("link", "d/é b.html")]),
        ("/", [("link", "index.html")]),
        (".", [("link", "d/index.html")]),
        ("/d", [("link", "d/index.html")]),
        ("X.html", [("broken", "d/X.html")]),
        ("../../index.html", [("broken", "../index.html")]),
        ("a%00b", [("broken", "d/a\ufffdb")]),
        ("y" * 5000, [("broken", "d/" + "y" * 5000)]),
        ("//example.org/a#b", [("external", "//example.org/a#b")]),
        ("http://[bad", [("external", "http://[bad")]),
        *((href, []) for href in ("#top", "?q", "page.html", "logo.png", "JavaScript:go()")),
    ],
)
def test_a_url_resolves_as_in_a_browser(tmp_path, href, expected):
    assert outcome(tmp_path, f'<a href="{href}">') == expected


@pytest.mark.parametrize(
    "markup",
    [
        "<frameset><frame src=x.html></frameset>",
        "<iframe src=x.html></iframe>",
        "<meta http-equiv=Refresh content='0; URL=x.html'>",
        "<svg><a xlink:href=x.html /></svg>",
        "<table><b><a href=x.html></table></i><p",
        "<base href=/><base href=no/><a href=d/x.html>",
        "<base href=x.html><a href=#top>",
        "<a href=x.html><!-- <a href=/> --><template><a href=/></template><textarea><a href=/>",
    ],
)
def test_every_kind_of_link_counts(tmp_path, markup):
    assert outcome(tmp_path, markup) == [("link", "d/x.html")]


def test_an_outside_base_makes_links_external(tmp_path):
    markup = "<base href=https://example.org/a/><a href=x.html>"
    assert outcome(tmp_path, markup) == [("external", "https://example.org/a/x.html")]


def test_title_keywords_and_visible_text(tmp_path):
    markup = (
        "<title> A\n&amp; B</title><meta name=Keywords content='x, y z,'><style>p{}</style>"
        "<p><b>W</b>ord<BR>two</p>three<table><td>a<td>b</table><script>no()</script>"
    )
    assert read_folder(tmp_path, {"a.html": markup}).objects["a.html"] == [
        ("String", "title", "A & B"),
        ("Text", "body", "Word two three a b"),
        ("Keyword", "x", ""),
        ("Keyword", "y z", ""),
    ]


@pytest.mark.parametrize(
    ("head", "title", "codec"),
    [
        ("<meta charset=latin1>", "€ é", "cp1252"),
        ("<meta http-equiv=content-type content='text/html; charset=koi8-r'>", "Мир", "koi8-r"),
        (f"<!-- <meta charset=big5> {' ' * 2000}--><meta charset=sjis>", "日本", "cp932"),
        ("<meta charset=utf-16>", "é", "utf-8"),
        ("<meta charset=cp1251>", "é", "utf-8-sig"),
        ("<?xml version='1.0' encoding='iso-8859-2'?>", "Łódź", "iso-8859-2"),
        ("", "Café", "cp1252"),
    ],
)
def test_encodings(tmp_path, head, title, codec):
    stream = read_folder(tmp_path, {"a.html": f"{head}<title>{title}</title>".encode(codec)})
    assert stream.values("a.html", "title") == [title]


def test_a_selector_limits_links_and_text(tmp_path):
    markup = "<title>T</title><nav><a href=b.html>b</a></nav><div><div><a href=c.html>c</a>"
    stream = read_folder(tmp_path, {"a.html": markup, "b.html": "", "c.html": ""}, selector="div")
    assert stream.links == {("a.html", "c.html")}
    assert stream.values("a.html", "body") == ["c"]
    assert "b.html: nothing matches --selector" in stream.warnings


def test_symbolic_links_never_lead_out_or_round(tmp_path):
    site = tmp_path / "site"
    save(site / "a.html", "<a href=loop/loop/b.html></a><a href=out/secret.html></a>")
    save(site / "b.html", "")
    (site / "s.html").symlink_to(save(tmp_path / "secret.html", "secret"))
    (site / "out").symlink_to(tmp_path)
    (site / "loop").symlink_to(".")
    (site / "self.html").symlink_to("self.html")
    os.mkfifo(site / "pipe.html")
    stream = Stream(site)
    assert list(stream.objects) == ["a.html", "b.html"]
    assert stream.links == {("a.html", "b.html")}
    assert sum(notice.skipped for notice in stream.notices) == 4


def test_nothing_points_at_a_page_beyond_the_size_limit(tmp_path, monkeypatch):
    monkeypatch.setitem(file_tree.MAX_PAGE_BYTES, "html", 50)
    stream = read_folder(tmp_path, {"a.html": "<a href=big.html>", "big.html": "x" * 51})
    assert list(stream.objects) == ["a.html"] and not stream.links
    assert "big.html: a page of this format has at most 50 bytes" in stream.warnings


@pytest.mark.parametrize("unit", ["<div>", "<li><dd>", "<table><td>"])
def test_deep_nesting_is_refused(tmp_path, unit):
    stream = read_folder(tmp_path, {"a.html": "<a href=deep.html>", "deep.html": unit * 100_000})
    assert stream.links == {("a.html", "deep.html")} and "deep.html" in stream.objects
    assert "deep.html: its text and links are left out: its elements nest" in stream.warnings


@pytest.mark.parametrize("unit", ["<li><img><span>", "<tr><td><font>x<th><b>", "<p><a name=x><i>"])
def test_unclosed_tags_are_not_deep_nesting(tmp_path, unit):
    markup = f"<table><td>{unit * 8000}<a href=b.html>"
    assert read_folder(tmp_path, {"a.html": markup, "b.html": ""}).links == {("a.html", "b.html")}


def test_bad_bytes_cost_a_page_nothing(tmp_path):
    pages = {"a.html": b"<meta charset=utf-8>\xff\0<a href=b.html>", "b.html": ""}
    stream = read_folder(tmp_path, pages, prefix="s/")
    assert stream.links == {("s/a.html", "s/b.html")} and "a.html: bytes" in stream.warnings


def test_one_page_alone(tmp_path):
    save(tmp_path / "b.html", "")
    stream = Stream(save(tmp_path / "a.html", "<a href=b.html></a><a href=c.html></a>"))
    assert stream.objects["a.html"][2:] == [
        ("String", "external", "b.html"),
        ("String", "broken", "c.html"),
    ]


@pytest.fixture
def ring(tmp_path):
    for number in range(40):
        save(tmp_path / "ring" / f"{number}.html", f"<a href={(number + 1) % 40}.html>")
    return tmp_path / "ring"


def test_workers_give_the_same_stream_and_end_with_it(ring, monkeypatch):
    alone = Stream(ring).items
    monkeypatch.setattr(folder, "_WORK_PER_TASK", 1)
    monkeypatch.setattr(folder, "usable_cores", lambda: 2)
    before = set(psutil.Process().children())
    assert Stream(ring).items == alone
    stream = read(ring, ReadOptions(), TypeTable())
    next(stream)
    assert len(set(psutil.Process().children()) - before) == 2
    stream.close()
    assert set(psutil.Process().children()) <= before


def test_workers_do_not_run_the_callers_script_again(ring, tmp_path):
    script = (
        "from hyperfile_blade.formats import ReadOptions, read\n"
        "from hyperfile_blade.formats.pages import folder\n"
        "folder._WORK_PER_TASK, folder.usable_cores = 1, lambda: 2\n"
        f"print(len(list(read({str(ring)!r}, ReadOptions(), {{}}))))\n"
    )
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, save(tmp_path / "script.py", script)]
    assert subprocess.check_output(command, env=environment, stderr=subprocess.STDOUT) == b"40\n"


def test_pages_that_a_crawler_named_after_their_urls_are_read(tmp_path):
    page = "<!-- saved -->\n<!DOCTYPE html><a href='/index.html'>"
    crawled = ["about", "view.php", "view.php?id=1", "index.html?p=2"]
    index = "<a href=about><a href=view.php><a href=view.php?id=1><a href=/?p=2><a href=LICENSE>"
    others = {"index.html": index, "LICENSE": "Free", "code.php": "<?php", "page.txt": page}
    stream = read_folder(tmp_path, dict.fromkeys(crawled, page) | others)
    assert stream.values("index.html", "link") == crawled
    assert set(stream.objects) == {"index.html", *crawled}
    assert all(stream.values(name, "link") == ["index.html"] for name in crawled)


@pytest.mark.parametrize("index", ["default.htm", "_index.md", "readme.md", "index.mdx"])
def test_a_folder_means_its_index_page(tmp_path, index):
    stream = read_folder(tmp_path, {"a.html": "<a href=d/>", f"d/{index}": ""})
    assert stream.links == {("a.html", f"d/{index}")}


def test_documents_in_other_markup_are_named_as_skipped(tmp_path):
    stream = read_folder(tmp_path, {"a.md": "[[Board.canvas]]", "Board.canvas": "{}"})
    assert "Board.canvas: only HTML and Markdown" in stream.warnings
    assert stream.values("a.md", "broken") == []


@pytest.mark.parametrize(
    ("markup", "expected"),
    [
        ("<a href='https://example.org/my%20docs/d/x.html#a'>", ("link", "d/x.html")),
        ("<a href='HTTP://www.Example.org:80/my docs'>", ("link", "index.html")),
        ("<a href='//example.org/my docs/d/'>", ("link", "d/index.html")),
        ("<a href='/my docs/d/x.html'>", ("link", "d/x.html")),
        ("<a href='x.html'>", ("link", "d/x.html")),
        ("<base href='https://example.org/my docs/'><a href='d/x.html'>", ("link", "d/x.html")),
        ("<base href='/'><a href='my docs/d/x.html'>", ("link", "d/x.html")),
        ("<a href='/my docs/gone.html'>", ("broken", "gone.html")),
        ("<a href='/d/x.html'>", ("external", "https://example.org/d/x.html")),
        ("<a href='//example.org/my docs2/'>", ("external", "//example.org/my docs2/")),
        ("<a href='//example.com/my docs/'>", ("external", "//example.com/my docs/")),
    ],
)
def test_links_to_where_the_folder_is_published_lead_to_its_pages(tmp_path, markup, expected):
    assert outcome(tmp_path, markup, site_url="https://example.org/my%20docs/") == [expected]


def test_the_site_url_applies_to_markdown(tmp_path):
    files = {
        "a.md": "[x](/docs/docs/b/) https://example.org/docs/c.html",
        "docs/b.md": "",
        "c.md": "",
    }
    stream = read_folder(tmp_path, files, site_url="https://example.org/docs")
    assert stream.values("a.md", "link") == ["docs/b.md", "c.md"]


def test_the_site_url_needs_a_scheme():
    with pytest.raises(InputError, match="--site-url is like https://"):
        ReadOptions(site_url="example.org")
