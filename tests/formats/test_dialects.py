import base64
import json

import pytest
from reader_helpers import INPUTS, Stream, read_folder, save

from hyperfile_blade.formats.options import DIALECTS
from hyperfile_blade.formats.pages import folder
from hyperfile_blade.store.records import Recognised

CASES = {case["id"]: case for case in json.loads((INPUTS / "dialects.json").read_bytes())}
FOLDERS = [
    name for name, case in CASES.items() if case["import"] == ["."] and "objects" not in case
]


def right_links(name, prefix=""):
    return {(prefix + source, prefix + target) for source, _, target in CASES[name]["links"]}


def dialect(stream):
    return next((item.dialect for item in stream.items if isinstance(item, Recognised)), None)


def read_site(tmp_path, files, start, text, broken=(), **options):
    """The pages that `start` links to, with this text."""
    stream = read_folder(tmp_path, {**files, start: text}, **options)
    assert stream.values(start, "broken") == list(broken)
    assert "parser failed" not in stream.warnings
    return set(stream.values(start, "link"))


def links_to(*urls):
    return " ".join(f"[x]({url})" for url in urls)


@pytest.mark.parametrize("name", CASES)
def test_each_case_gives_its_links(tmp_path, name):
    case = CASES[name]
    for file, text in case["files"].items():
        save(tmp_path / file, text if isinstance(text, str) else base64.b64decode(text["base64"]))
    stream = Stream([tmp_path / path for path in case["import"]])
    keys = {batch.key for batch in stream.batches} or {"link"}
    assert keys == {key for _, key, _ in case["links"]}
    assert set(stream.objects) == set(case.get("objects", stream.objects))
    assert stream.links == right_links(name)
    assert dialect(stream) == case["kind"] or case["kind"] not in DIALECTS


@pytest.mark.parametrize("name", FOLDERS)
@pytest.mark.parametrize(("codec", "end"), [("utf-16", "\r\n"), ("utf-8-sig", "\r")])
def test_encodings_line_ends_and_an_enclosing_folder_change_nothing(tmp_path, name, codec, end):
    files = {f"in/{n}": t.replace("\n", end).encode(codec) for n, t in CASES[name]["files"].items()}
    assert read_folder(tmp_path, files).links == right_links(name, "in/")


def test_both_passes_run_in_workers(tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "is_harmless", lambda page: False)
    name = "hugo-published-urls"
    assert read_folder(tmp_path, CASES[name]["files"]).links == right_links(name)


def test_the_option_overrules_markers_and_the_report_names_it(db, tmp_path):
    for name, text in {".obsidian/a": "", "a.md": "[[b|c]]", "b.md": "", "c.md": ""}.items():
        save(tmp_path / name, text)
    assert db.import_path(tmp_path).dialect == "obsidian"
    assert db.import_path(tmp_path, dialect="gollum", link_text=True).dialect == "gollum"
    assert db.query('{@"a.md"} | ^"link"').names() == ["c.md"]
    assert [tuple(t) for t in db.link_triples("a.md", "link", "c.md")] == [("String", "text", "b")]


@pytest.mark.parametrize(
    ("name", "page", "link"),
    [("gollum", "Page-{}.md", "[[Page {}]]"), ("logseq", "a___{}.md", "- [[a/{}]]")],
)
def test_many_broken_links_suggest_a_dialect(tmp_path, name, page, link):
    files = {page.format(n): link.format((n + 1) % 8) for n in range(8)}
    warnings = read_folder(tmp_path, files).warnings
    assert warnings.endswith(f"8 of its 8 links are broken; try --dialect {name}")
    assert not Stream(tmp_path, dialect=name).notices


@pytest.mark.parametrize("name", DIALECTS)
@pytest.mark.parametrize("text", ["{[(", "- 1", "[" * 5000, "a: &a [*a]", "vaults: 3\nurl: [1]"])
def test_bad_settings_cost_no_page(tmp_path, name, text):
    markers = ["logseq/config.edn", "dendron.yml", ".zk/config.toml", "docusaurus.config.js"]
    markers += ["mkdocs.yml", "hugo.yaml", ".redirects.gollum", "_config.yml"]
    files = {**dict.fromkeys(markers, text), "a.md": "[b](b.md)", "b.md": ""}
    assert read_folder(tmp_path, files, dialect=name).links == {("a.md", "b.md")}


def test_logseq_settings_properties_and_code(tmp_path):
    linked = dict.fromkeys(["diary/2024-03-01.md", "pages/C#.md", "pages/v1.2.md"], "")
    linked |= dict.fromkeys(["pages/Ada.md", "pages/Tool.md", "pages/On [[Ada]].md"], "")
    files = {
        **linked,
        "logseq/config.edn": """{:journal/page-title-format "EEE, dd.MM.yyyy" ; :hidden ["pages"]
            :journal/file-name-format "yyyy-MM-dd" :journals-directory "diary" #_:x #_[1]
            :file/name-format :triple-lowbar :hidden ["/old"] :property/separated-by-commas #{:by}
            :ignored-page-references-keywords #{:note}}""",
        **dict.fromkeys(["logseq/bak/pages/Ada.md", "old/x.md", "pages/no.md", "pages/O.org"], ""),
    }
    text = """type:: [[Tool]]\nby:: Ada, Nobody\nrating:: 4\nnote:: [[no]]\n
- # [[Fri, 01.03.2024]] {{embed [[c#]]}} #v1.2. [[On [[Ada]]]]
  quoted:: "[[no]]"
  #+BEGIN_QUERY
  [[no]]
  #+END_QUERY
- ```
  - [[no]]
- [[x]] [[O]] #O"""
    assert read_site(tmp_path, files, "pages/a.md", text, ["x"]) == set(linked)
    triples = Stream(tmp_path).objects["pages/a.md"]
    assert {("Number", "rating", 4), ("String", "title", "a"), ("Keyword", "v1.2", "")} < {*triples}
    assert ("Pointer", "type", "pages/Tool.md") in triples


def test_dendron_tags_users_wildcards_and_own_vault(tmp_path):
    linked = ["tags.a.b", "tags.c", "user.ada", "day.1", "day.2", "same"]
    files = {f"v/notes/{name}.md": "" for name in linked}
    others = {"u/same.md": "", "v/notes/day.1.x.md": "", "v/notes/assets/a.png": ""}
    others["dendron.yml"] = "vaults: [{fsPath: u}, {fsPath: v, selfContained: true}]"
    text = "---\ntags: c\n---\n#a.b. @ada ![[day.*]] [[x | Same#h,1:#*]] ![](/assets/a.png)"
    assert read_site(tmp_path, files | others, "v/notes/a.md", text) == set(files)


@pytest.mark.parametrize("has_remote", [True, False])
def test_a_wiki_links_to_itself_by_url(tmp_path, has_remote):
    files = dict.fromkeys(["A-(b).md", "x/C.md", "D.md", "E.md", "In\u2010out.md", "I-O.md"], "")
    others = {"_Sidebar.md": "", "No.md": "", "p.png": ""}
    others[".git/config"] = "url = git@github.com:o/r.wiki.git" * has_remote
    text = links_to(*(f"https://github.com/o/r/wiki/{n}" for n in ("A-(b)", "c#x", "D", "E")))
    text += "[[in-out]] [[I/O]] [[_TOC_]] [[p.png|alt=No]] '[[No]] "
    text += links_to("https://github.com/o/other/wiki/No", "../issues")
    assert read_site(tmp_path, files | others, "Home.md", text) == set(files)


def test_hugo_languages_permalinks_and_code(tmp_path):
    files = {
        "content/posts/a.md": "+++\ntitle = 'Hello, & World'\ndate = 2024-03-01\n+++\n",
        "content/b.de.md": "---\naliases: [/alt]\n---\n",
        "content/c.md": '{"slug": "sea"}\n',
        "content/deep/er/Only One.md": "",
        "content/d.de.md": "",
        "content/e.md": "",
    }
    others = {"content/no.md": "", "content/d.md": "", "static/a.pdf": ""}
    others["config/_default/hugo.yaml"] = "baseURL: https://x.org/s/\nlanguages: {en: {}, de: {}}"
    others["config/_default/permalinks.toml"] = "posts = '/:year/:month/:title/'"
    text = links_to("/s/2024/03/hello-world/", "/s/de/alt/", "../sea", "/s/a.pdf", "/s/tags/x/")
    text += links_to('{{< ref "Only One" >}}', '{{< relref path="d" lang="de" >}}', "/s/c/")
    text += '{{< card link="/s/e" >}} {{< highlight md >}}[x](/s/no){{< /highlight >}} [[no]]'
    assert read_site(tmp_path, files | others, "content/a.md", text, ["/c"]) == set(files)


def test_jekyll_collections_defaults_and_html_sources(tmp_path):
    files = {
        "news/_posts/2024-03-01-Hi.md": "---\ncategories: A b\n---\n",
        "_docs/x/start.md": "---\n---\n",
        "_kit/Big Box.md": "---\n---\n",
        "about.md": "---\n---\n",
        "new.md": "---\nredirect_from: /old/\n---\n",
    }
    others = {"no.md": "", "_layouts/a.html": ""}
    others["_config.yml"] = """baseurl: /s\npermalink: pretty\ncollections: {docs: {}, kit: {}}
defaults: [{scope: {type: kit}, values: {permalink: "/k/:name"}}]"""
    urls = ["{{ site.baseurl }}/news/a/b/2024/03/01/Hi/", "docs/x/start/", "/s/k/big-box"]
    urls += ["{{ '/about/' | prepend: site.baseurl }}", "/s/old", "{{ post.url }}"]
    text = "---\n---\n" + "".join(f'<a href="{url}">x</a>' for url in urls)
    text += '{% comment %}<a href="no.md">{% endcomment %}'
    assert read_site(tmp_path, files | others, "index.html", text) == set(files)
    assert "index.html: links that a template fills in are left out" in Stream(tmp_path).warnings


def test_mkdocs_settings(tmp_path):
    files = dict.fromkeys(["src/b.md", "src/c/README.md", "src/d.md"], "")
    settings = """docs_dir: src\nsite_url: https://x.org/s/\nuse_directory_urls: false
x: !!python/name:a.b\nplugins: [search, {redirects: {redirect_maps: {old.md: d.md}}}]"""
    text = links_to("b.html", "https://x.org/s/c/", "old.html", "https://x.org/b.html")
    assert read_site(tmp_path, {**files, "mkdocs.yml": settings}, "src/a.md", text) == set(files)


def test_docusaurus_instances_versions_and_blog(tmp_path):
    linked = ["docs/1-a/1-a.md", "versioned_docs/version-2/b.md", "versioned_docs/version-1/b.md"]
    linked += ["blog/2024-03-01-hi/index.md", "src/pages/p.mdx", "team/1.2-x.md", "team/n.md"]
    others = {"versions.json": '["2", "1"]', "docs/no.md": "", "src/pages/app.tsx": ""}
    others["docusaurus.config.ts"] = """const baseUrl = '/s/'; // baseUrl: '/no/'
      const config: Config = {url: 'https://x.org', baseUrl: baseUrl,
      presets: [['classic', {docs: {routeBasePath: 'd'}}]],
      plugins: [['@docusaurus/plugin-content-docs', {id: 't', path: 'team', routeBasePath: 't'}],
        ['client-redirects', {redirects: [{from: ['/old'], to: '/t/n'}]}]]};"""
    text = links_to("/d/next/a", "/s/d/b", "https://x.org/s/d/1/b", "/blog/2024/03/01/hi", "/app")
    text += "<Link\n  to={useBaseUrl('/p')}>p</Link> {/* [x](no.md) */}"
    text += links_to("/t/1.2-x", "/old", "/d/category/a")
    files = dict.fromkeys(linked, "") | others
    assert read_site(tmp_path, files, "docs/z.mdx", text) == set(linked)


def test_link_text_is_kept_only_when_asked_for(tmp_path):
    files = {
        "a.md": "[one *two*](b.html) [![pic](p.png)](b.html) "
        '<a href="b.html">`x`</a> [[c|see]] [[c]]',
        "b.html": '<a href="c.md#x">The\n <b>note</b></a>'
        "<a href=c.md><img alt=Map></a><a href=a.md></a>",
        "c.md": '<div><a href="a.md">back</a></div>',
    }
    found = {
        (name, triple[2]): [text for *_, text in triple[3]]
        for name, triples in read_folder(tmp_path, files, link_text=True).objects.items()
        for triple in triples
        if len(triple) == 4
    }
    assert found == {
        ("a.md", "b.html"): ["one two", "pic", "x"],
        ("a.md", "c.md"): ["see", "c"],
        ("b.html", "c.md"): ["The note", "Map"],
        ("c.md", "a.md"): ["back"],
    }
    assert {len(t) for triples in Stream(tmp_path).objects.values() for t in triples} == {3}
