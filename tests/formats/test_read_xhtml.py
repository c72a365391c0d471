"""XHTML is XML: elements may close themselves, and nothing is loaded or expanded."""

import pytest
from reader_helpers import read_folder

PAGE = '{}<html xmlns="http://www.w3.org/1999/xhtml"><head>{}</head><body>{}</body></html>'
DOCTYPE = '<!DOCTYPE html PUBLIC "-//W3C//DTD XHTML 1.1//EN" "xhtml11.dtd">'
LINK = '<p><a href="b.html">Next</a></p>'


def read(folder, body, head="", start="", **options):
    return read_folder(folder, {"a.xhtml": PAGE.format(start, head, body), "b.html": ""}, **options)


@pytest.mark.parametrize("tag", ["script", "title", "style", "textarea", "iframe"])
@pytest.mark.parametrize("flaw", ["", "<br>"])
def test_a_self_closed_element_ends_at_once(tmp_path, tag, flaw):
    stream = read(tmp_path, LINK + flaw, head=f'<{tag} id="x"/>')
    assert stream.links == {("a.xhtml", "b.html")} and stream.values("a.xhtml", "body") == ["Next"]
    assert ("read as HTML, because its XML is not well formed" in stream.warnings) == bool(flaw)


@pytest.mark.parametrize("start", ["", DOCTYPE])
def test_text_is_what_a_reader_sees(tmp_path, start):
    body = (
        "<p>caf&eacute;<b>s</b></p><p><![CDATA[<i>&eacute;]]></p><script>no</script>"
        '<template><a href="b.html">no</a></template><a href="&eacute;.html"/>'
    )
    stream = read(tmp_path, body, "<title>A &amp; B</title>", start)
    assert not stream.notices and stream.objects["a.xhtml"] == [
        ("String", "title", "A & B"),
        ("Text", "body", "cafés <i>&eacute;"),
        ("String", "broken", "é.html"),
    ]


def test_a_selector_chooses_among_xml_elements(tmp_path):
    stream = read(tmp_path, f"<nav/>Menu<main>{LINK}</main>", selector="html > body > main")
    assert stream.values("a.xhtml", "body") == ["Next"]


@pytest.mark.parametrize("value", ['"SECRET"', 'SYSTEM "secret.txt"'])
def test_declared_entities_are_not_expanded(tmp_path, value):
    (tmp_path / "secret.txt").write_text("SECRET")
    stream = read(tmp_path, f"&e;{LINK}", start=f"<!DOCTYPE html [<!ENTITY e {value}>]>")
    assert "SECRET" not in str(stream.objects) and "declares entities" in stream.warnings
    assert stream.links == {("a.xhtml", "b.html")}


def test_deep_xml_is_refused(tmp_path):
    assert "nest more than 5,000 deep" in read(tmp_path, "<i>" * 6000 + "</i>" * 6000).warnings
