"""Pages as they are shown for reading."""

import pytest

expect = pytest.importorskip("playwright.sync_api").expect

PAGE = """<title>Pruning — Garden</title><nav><a href="index.html">Home</a></nav>
<main><h1>Pruning<a href="#top">¶</a></h1><p onclick="alert(1)">Cut <a href="t/tools.html#saw">with
a saw</a> when the leaves have all come down in winter. <a href="javascript:alert(2)">No</a>
<script>alert(3)</script><img src=x onerror=alert(4) alt="A tree"> See Garden tools.</p></main>"""
TOOLS = f'<title>Garden tools</title>{"<p>Spade</p>" * 90}<h2 id="saw">Saw</h2>'
NOTE = """# Plan
%% secret %% See [[Other|the other]] and [[Nowhere]]. #todo

| a | b |
| - | - |
| [[Other|cell]] | <script>alert(1)</script> [x](javascript:alert(2)) |
"""


def elements(tree, tag):
    for node in tree:
        if not isinstance(node, str):
            yield from [(node[1], text_of(node[2:]))] if node[0] == tag else ()
            yield from elements(node[2:], tag)


def text_of(tree):
    return "".join(node if isinstance(node, str) else text_of(node[2:]) for node in tree)


@pytest.fixture
def site(db, tmp_path):
    (tmp_path / "t").mkdir()
    pages = {"prune.html": PAGE, "t/tools.html": TOOLS, "index.html": "<p>Hello"}
    for name, text in (pages | {"Plan.md": NOTE, "t/Other.md": "Yes"}).items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    db.import_path(tmp_path, prefix="g:")
    return tmp_path


def test_a_page_starts_with_its_main_content_and_its_links_work(site, visit):
    page = visit("/object?name=g:prune.html")
    article = page.get_by_role("article")
    expect(article.get_by_role("heading")).to_have_text("Pruning")
    expect(article.get_by_role("link")).to_have_text(["with a saw"])
    assert page.locator("main :is(script, img, [onclick], a[href^=javascript])").count() == 0
    page.get_by_text("Navigation and other parts").click()
    expect(page.locator(".reading").get_by_role("link", name="Home")).to_be_visible()
    article.get_by_role("link").press("Enter")
    expect(page.get_by_role("heading", name="Saw")).to_be_in_viewport()


@pytest.mark.parametrize("has_markup", [True, False])
def test_markdown_is_rendered_with_or_without_what_the_import_kept(db, site, has_markup):
    if not has_markup:
        db._session.execute("DELETE FROM hyperfile.page_markup")
    content = db.catalogue.reading("g:Plan.md").content
    other = {"name": "g:t/Other.md", "fragment": ""}
    assert list(elements(content, "a")) == [
        (other, "the other"),
        ({}, "Nowhere"),
        ({"keyword": "todo"}, "#todo"),
        (other, "cell"),
        ({}, "x"),
    ]
    assert [text for _, text in elements(content, "th")] == ["a", "b"]
    assert "secret" not in text_of(content) and "alert" not in text_of(content)


def test_a_page_without_markup_still_has_its_navigation_apart_and_links(db, site):
    db._session.execute("DELETE FROM hyperfile.page_markup")
    reading = db.catalogue.reading("g:prune.html")
    assert (reading.form, text_of(reading.surroundings).strip()) == ("text", "Home")
    assert list(elements(reading.content, "a")) == [({"name": "g:t/tools.html"}, "Garden tools")]
    db.import_path(site, prefix="g:")
    assert db.catalogue.reading("g:prune.html").form == "html"


def test_markup_is_no_triple_and_never_outlives_its_body(db, site):
    title, body = db.triples("g:index.html")
    assert (title.key, body.key) == ("title", "body")
    db.remove("g:index.html", body)
    assert db.catalogue.reading("g:index.html") is None
    db.add("g:index.html", ("Text", "body", "Changed"))
    assert text_of(db.catalogue.reading("g:index.html").content).strip() == "Changed"
    db.remove_source(*db.sources())
    assert db._session.value("SELECT count(*) FROM hyperfile.page_markup") == 0


@pytest.mark.parametrize(
    ("dialect", "files", "target"),
    [
        (
            "hugo",
            {"content/a.md": 'See [it]({{< ref "b" >}}).', "content/b.md": "B"},
            "content/b.md",
        ),
        ("gollum", {"a.md": "See [[it|B page]].", "B-page.md": "B"}, "B-page.md"),
        ("jekyll", {"a.md": "---\n---\nSee [it]({% link b.md %}).", "b.md": "B"}, "b.md"),
        ("logseq", {"pages/a.md": "- See [it]([[x/y]]).", "pages/x___y.md": "B"}, "pages/x___y.md"),
    ],
)
def test_a_dialects_links_lead_where_the_import_found(db, tmp_path, dialect, files, target):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    db.import_path(tmp_path, dialect=dialect, text_index=False)
    content = db.catalogue.reading(next(iter(files))).content
    assert text_of(content).strip() == "See it."
    assert [link.get("name") for link, _ in elements(content, "a")] == [target]
