from datetime import date
from decimal import Decimal

import pytest
from reader_helpers import read_folder


def note(folder, text):
    return read_folder(folder, {"a.md": text, "B.md": "", "picture.png": ""})


@pytest.mark.parametrize(
    "text",
    [
        *("[[b]]", "[[B.md|alias]]", "[[B#Head#Sub]]", "[[B#^block]]", "[[B^block]]", "![[ B ]]"),
        *("[x](B.md#part 'title')", "[x](<b>)", "[x](B.html)", "![](B.md)", "[[1]](B.md)"),
        "[x]\n\n[X]: B.md",
        "[[B]](2020)",
        "text[^1]\n\n[^1]: [[B]]",
        "| a |\n|-|\n| [[B|alias]] |",
        "| a | b |\n|-|-|\n| ` | [[B]] |\n| ` | x |",
        "Prices\n| a | b | c |\n|-|-|-|\n| $a | [x|y](B.md) | b$ |",
        *("[1]: [[B]]", "- [x]: [[B]]", "[x]([[B]])"),
        *("!!! note\n\n    [x](B.md)", '=== "Tab"\n\n    ??? tip\n\n        [x](B.md)\n\nEnd'),
        *("!!! see [[B]]", "!!! note\n[[B]]", "- !!! note\n\n      [[B]]"),
        "> [!note]\n> - [ ] **[[B]]**",
        "- a\n\t- b\n\t\t- [[B]]",
        "<a href='B.md'>x</a>",
        "<details>\n[[B]]\n</details>",
        "<!-- note --> [[B]]",
        "%% hidden %% [[B]] 100%%",
        "from $5 for [[B]] to 6$",
        "---\nsee [[B]]\n---\n",
        "---\nnäme: é\nup: [[B]]\n---\n",
        "---\nup:\n  - '[x](B.md)'\n---\n",
        "---\nup: [[B]], [[B]]\n---\n",
        "+++\nup = '[[B]]'\n+++\n",
        "\0 [[B]] ![[picture.png]] [[#Self]] [[a]]",
    ],
)
def test_these_link(tmp_path, text):
    stream = note(tmp_path, text)
    assert stream.links == {("a.md", "B.md")} and stream.values("a.md", "broken") == []


@pytest.mark.parametrize(
    "text",
    [
        *("`[[B]] #t`", "    [[B]] #t", "~~~\n[[B]] #t", "> ```\n> [x](B.md)\n> ```", "\\[[B]]"),
        *("a <!-- [[B]] --> b", "<!--\n\n[[B]]\n\n-->", "%% [[B]] #t %%", "%%\n\n- [[B]]\n\n%%"),
        *("a <code>[[B]]</code>", "<pre>\n[[B]]\n</pre>", "$$\n[[B]]\n$$", "$x[[B]]$"),
        "[unused]: B.md",
        "| a |\n|-|\n| `[[B|x]]` <!-- | [[B]] --> |",
        *("!!! note\n\n        [[B]]", "!!! note\n\n    ```\n    [[B]]\n    ```"),
        "!!! note\n\nText\n\n    [[B]]",
        "---\n# [[B]]\na: 1\n---\n",
    ],
)
def test_these_do_not_link(tmp_path, text):
    stream = note(tmp_path, text)
    assert not stream.links and not stream.keywords("a.md")


@pytest.mark.parametrize(
    ("link", "others", "target"),
    [
        ("[[N]]", ["N.md", "d/N.md"], "N.md"),
        ("[[N]]", ["d/N.md", "c/N.md"], "d/N.md"),
        ("[[N]]", ["b/b/N.md", "zebra/N.md"], "zebra/N.md"),
        ("[[e/N]]", ["x/e/N.md", "xe/N.md"], "x/e/N.md"),
        ("[[./N]]", ["N.md", "d/N.md"], "d/N.md"),
        ("[[../N]]", ["N.md", "d/N.md"], "N.md"),
        ("[[KÄSE]]", ["Ka\u0308se.md"], "Käse.md"),
        ("[[v1.2 [old] 5%20]]", ["v1.2 [old] 5%20.md"], "v1.2 [old] 5%20.md"),
        ("[[N\xa0b]]", ["N b.md"], "N b.md"),
        ("[x](N.md)", ["N.md", "d/N.md"], "d/N.md"),
        ("[x](N.md)", ["far/N.md"], "far/N.md"),
        ("[x](../e/)", ["e/README.md"], "e/README.md"),
        ("[x](p.html)", ["d/p.html"], "d/p.html"),
    ],
)
def test_resolution_order(tmp_path, link, others, target):
    stream = read_folder(tmp_path, dict.fromkeys(others, "") | {"d/a.md": link})
    assert stream.links == {("d/a.md", target)}


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ('[x]({{< ref "B.md" >}})', "import the built site"),
        ("[x]({% link B.md %})", "import the built site"),
        ("[x](my note.md#top)", "'my note.md' is no link"),
    ],
)
def test_what_was_meant_as_a_link_and_is_none_warns(tmp_path, text, warning):
    assert warning in note(tmp_path, text).warnings
    assert not note(tmp_path, f"`{text}`").warnings


def test_hidden_folders_are_skipped(tmp_path):
    stream = read_folder(tmp_path, {"a.md": "[[Old]]", ".trash/Old.md": ""})
    assert list(stream.objects) == ["a.md"] and stream.values("a.md", "broken") == ["Old"]
    assert ".trash: it is hidden" in stream.warnings


def test_outside_urls(tmp_path):
    stream = note(tmp_path, "[x](https://a.org/é) <mailto:b@b.org> (see https://c.org/a_b#d).")
    assert stream.values("a.md", "external") == [
        "https://a.org/é",
        "mailto:b@b.org",
        "https://c.org/a_b#d",
    ]


def test_tags(tmp_path):
    text = "---\ntags: a b\nkeywords: [c d, '#e']\n---\n#f/g, #été #123 h#i [#j](B.md) \\#k"
    assert note(tmp_path, text).keywords("a.md") == ["a", "b", "c d", "e", "f/g", "été"]


@pytest.mark.parametrize(
    ("text", "title"),
    [("---\ntitle: 1984\n---\n# H", "1984"), ("x\n# *A* `b` [[B|c]]\n# D", "A b c"), ("x", "a")],
)
def test_title(tmp_path, text, title):
    assert note(tmp_path, text).values("a.md", "title") == [title]


def test_front_matter_is_typed(tmp_path):
    text = (
        "---\nn: [1, 0.1, '2', 007]\nday: 2024-03-01\nbad: 2024-13-01\nok: no\nnone:\n"
        "by: {name: Ada}\nup: '[[B]]'\n---\nText\n"
    )
    assert note(tmp_path, text).objects["a.md"][1:] == [
        ("Text", "body", "Text\n"),
        ("Number", "n", 1),
        ("Number", "n", Decimal("0.1")),
        ("String", "n", "2"),
        ("String", "n", "007"),
        ("Date", "day", date(2024, 3, 1)),
        ("String", "bad", "2024-13-01"),
        ("String", "ok", "no"),
        ("String", "by.name", "Ada"),
        ("String", "up", "[[B]]"),
        ("Pointer", "link", "B.md"),
        ("Pointer", "up", "B.md"),
    ]


def test_one_bad_entry_leaves_the_others(tmp_path):
    stream = note(tmp_path, "---\ntitle: Dune: Part Two\nyear: 2024\n---\n")
    assert stream.values("a.md", "title") == ["Dune: Part Two"]
    assert stream.values("a.md", "year") == [2024] and "on line 2" in stream.warnings


ALIASES = "a0: &a0 x\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(12))


@pytest.mark.parametrize(
    "start",
    [
        f"---\n{ALIASES}---",
        "---\na: &a [*a]\n---",
        f"---\na: {'[' * 60}\n---",
        ">" * 5000,
        "[" * 50_000,
    ],
    ids=["aliases", "cycle", "deep front matter", "deep quotes", "brackets"],
)
def test_limits_warn_and_keep_the_other_links(tmp_path, start):
    stream = note(tmp_path, f"{start}\n\n[[B]]")
    assert stream.links == {("a.md", "B.md")} and "more than" in stream.warnings
