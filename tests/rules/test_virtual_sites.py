import re

import pytest

import hyperfile_blade as hf


def links(html):
    return [href for href in re.findall('href="([^"]+)"', html) if "://" not in href]


def test_a_published_site_links_up_and_equals_what_is_rendered(db, journal, tmp_path, url):
    site = tmp_path / "site"
    assert db.rules.publish("lib", site) == 10
    with hf.connect(url, read_only=True) as reader:
        for page in site.glob("*.html"):
            assert reader.rules.render("lib", page.name) == page.read_text("utf-8")
            assert all((site / href).is_file() for href in links(page.read_text("utf-8")))


def test_a_page_derives_only_its_own_edges(db, journal):
    assert len(links(db.rules.render("lib", "tods.html"))) == 3
    assert journal.log() == ["/index.html"]


def test_only_the_realms_own_vertices_have_pages(db, journal):
    db.create("private", [("String", "title", "Diary")])
    for path in ("private.html", "tods", "../tods.html", "@999999.html", "=FF=00.html"):
        with pytest.raises(hf.NotFoundError):
            db.rules.render("lib", path)


def test_text_from_pages_stays_text(db, journal, tmp_path):
    journal.replies["/94.html"] = '<li><b>&lt;script>"\\</b><i>../&lt;img src=x></i>'
    (tmp_path / "Person.html").write_text("{{ vertex.name[0] }}")
    db.rules.publish("lib", tmp_path / "site", templates=tmp_path)
    everything = "".join(page.read_text("utf-8") for page in (tmp_path / "site").glob("*.html"))
    assert "../&lt;img" in everything
    assert "<script" not in everything
    assert "<img" not in everything
    assert r'title = <script>\"\\"' in db.rules.dot("lib")


def test_publishing_again_replaces_its_own_files_alone(db, journal, tmp_path):
    site = tmp_path / "site"
    db.rules.publish("lib", site)
    (site / "mine.html").write_text("mine")
    db.replace("tods", ("String", "url", f"{journal.url}/94.html"))
    db.rules.publish("lib", site)
    assert sorted(page.name for page in site.glob("*.html")) == [
        "index.html",
        "mine.html",
        "tods.html",
    ]
    (tmp_path / "index.html").write_text("mine")
    with pytest.raises(hf.InputError, match="exists already"):
        db.rules.publish("lib", tmp_path)


def test_a_faulty_template_is_named_and_writes_nothing(db, journal, tmp_path):
    (tmp_path / "Issue.html").write_text("\n{% if %}")
    with pytest.raises(hf.InputError, match=r"Issue\.html, line 2"):
        db.rules.publish("lib", tmp_path / "site", templates=tmp_path)
    assert list((tmp_path / "site").iterdir()) == []


def test_a_schema_is_drawn_with_its_derived_edges_dashed(db, journal):
    drawn = db.rules.dot("lib", schema=True)
    assert '"lib.Journal" -> "lib.Issue" [label="issue", style=dashed];' in drawn
    assert '"lib.Issue" -> "lib.Journal" [label="journal"];' in drawn


def test_the_command_line_loads_asks_and_refreshes(db, journal, cli, tmp_path):
    (tmp_path / "bad.rules").write_text("realm lib\nclass A { b: B }")
    assert "line 2, column 14" in cli("rules", "load", tmp_path / "bad.rules", status=1).stderr
    found = cli("rules", "match", "_I is Issue, Year = _I.year", "--format", "csv")
    assert found.stdout.split() == ["Year", "1994", "1995"]
    journal.replies["/index.html"] = ["", (404, {}, "")]
    assert cli("fetch", f"{journal.url}/index.html").stdout.startswith("changed")
    assert "404" in cli("rules", "refresh", status=1).stderr


@pytest.mark.parametrize(
    "name", ["index", "base", "vertex", "Index", "items", "Ü" * 150], ids=lambda n: n[:6]
)
def test_any_class_name_has_pages_and_may_have_a_template(db, name, tmp_path):
    db.rules.define(f'realm r class {name} {{ hue: String }} vertex v is {name} {{ hue = "teal" }}')
    assert "teal" in db.rules.render("r", "v.html")
    assert "v.html" in links(db.rules.render("r"))
    if name.isascii():
        (tmp_path / "classes").mkdir()
        (tmp_path / f"classes/{name}.html").write_text("mine")
        assert db.rules.render("r", "v.html", templates=tmp_path) == "mine"
        assert "v.html" in links(db.rules.render("r", templates=tmp_path))
