from urllib.parse import urlencode

import pytest


def test_the_api_gives_warnings_and_takes_lists(routines, serve):
    body = {"hil": "{main} | ^in :keys", "params": {"keys": ["Calls", "Cals"]}}
    answer = serve().post("/api/query", json=body).json()
    assert answer["count"] == len(routines.query('{main} | ^"Calls"')) > 0
    assert answer["warnings"] == [
        "line 1, column 14: no link has the key 'Cals'; did you mean 'Calls'?"
    ]


def test_the_browser_shows_them_as_text(routines, visit):
    expect = pytest.importorskip("playwright.sync_api").expect
    page = visit("/query?" + urlencode({"q": '{main} | ^"<b>Calls"'}))
    expect(page.locator(".result .warning")).to_contain_text("'<b>Calls'; did you mean 'Calls'?")
