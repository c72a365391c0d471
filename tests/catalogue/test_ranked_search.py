import asyncio
import json

import pytest

import hyperfile_blade as hf


@pytest.fixture
def site(db, tmp_path):
    pages = {
        "index": ("Home", '<a href="fruit.html">orchard notes</a> Welcome'),
        "fruit": ("Pruning", "Filler. " * 60 + "Prune &lt;b&gt;apples&lt;/b&gt; in winter."),
        "apart": ("Sheds", "Paint them in winter."),
    }
    for name, (title, body) in pages.items():
        (tmp_path / f"{name}.html").write_text(f"<title>{title}</title><p>{body}</p>")
    return tmp_path


def names(hits):
    return [hit.object.name for hit in hits]


def test_an_import_of_pages_indexes_them_unless_told_not_to(db, site):
    db.import_path(site, text_index=False)
    assert list(db.indexes) == []
    before = db.search("pruning in winter")
    db.import_path(site)
    assert [index.name for index in db.indexes] == ["text:body", "text:title"]
    assert names(db.search("pruning in winter")) == names(before) == ["fruit.html", "apart.html"]


def test_hits_are_ranked_and_their_passages_stay_text(db, site):
    db.import_path(site)
    best, other = db.search("pruned apple winter")
    assert (best.title, other.object.name) == ("Pruning", "apart.html")
    assert best.passage.startswith("…Filler.")
    assert best.html().endswith(
        "<mark>Prune</mark> &lt;b&gt;<mark>apples</mark>&lt;/b&gt; in <mark>winter</mark>."
    )
    assert names(db.search("winter", start="index.html")) == ["fruit.html"]
    assert db.search("pruned apple winter", limit=1, offset=1) == [other]
    assert db.search("the") == db.search("") == db.search("winter", limit=0) == []
    for wrong in {"words": 1}, {"words": "a", "limit": -1}, {"words": "a", "start": "nowhere"}:
        with pytest.raises(hf.HyperFileError):
            db.search(**wrong)


def test_a_links_text_counts_for_its_target(db, site):
    db.import_path(site, link_text=True)
    assert sorted(names(db.search("orchard"))) == ["fruit.html", "index.html"]
    assert names(db.search("orchard", start="fruit.html")) == ["fruit.html"]
    assert db.search("orchard", start="apart.html") == []


def test_the_command_and_asyncio(db, url, cli):
    db.create("a", [("Text", "body", "red \x1b[2J foxes")])
    assert "red \\x1b[2J *foxes*" in cli("search", "fox", "--from", "a").stdout
    assert json.loads(cli("search", "fox", "--format", "jsonl").stdout)["name"] == "a"

    async def later():
        async with hf.AsyncDatabase(url) as handle:
            return await handle.search("fox")

    assert names(asyncio.run(later())) == ["a"]


def test_a_search_fires_no_rule_for_links(full_url):
    with hf.connect(full_url) as db:
        db.add("hub2", ("Pointer", "cites", "hub3"))
    with hf.connect(full_url, read_only=True) as db:
        assert names(db.search("garden")) == ["hub0"]
