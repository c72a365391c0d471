import pytest

from hyperfile_blade.formats.pages.base_url import BaseUrl
from hyperfile_blade.formats.pages.links import _absolute, _follow


@pytest.mark.parametrize(
    ("url", "place"),
    [
        ("a//../b.html", "d/a/b.html"),
        ("a//b.html", "d/a/b.html"),
        ("..\\%2E/é b.html?x#y", "é b.html"),
        ("./a:b %25.html", "d/a:b %.html"),
        ("../../up.html", "../up.html"),
        ("/../top.html", "top.html"),
        ("..", ""),
    ],
)
def test_a_relative_link_names_the_file_that_a_server_would_give(url, place):
    assert _follow("d", url) == place


def test_links_under_an_outside_base_resolve_as_in_a_browser():
    assert _absolute("https://example.org/d/", "a//b\\c") == "https://example.org/d/a//b/c"
    assert _absolute("//example.org/d/", "..\\c") == "//example.org/c"


def test_every_spelling_of_the_sites_address_leads_into_the_folder():
    site = BaseUrl("https://faß.example/docs/")
    for url in ("https://xn--fa-hia.example/x/../docs/a", "\\docs\\a", "\\\\FAß.example\\docs/a"):
        assert site.from_folder(url) == "/a"
