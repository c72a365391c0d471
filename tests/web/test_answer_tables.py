from urllib.parse import urlencode

import pytest

RANKED = "Root select it, .lines, list(.Calls) as calls, .lines / 8 as pages order by lines desc"


def test_the_api_pages_and_downloads_an_answers_rows(routines, serve):
    client = serve()
    rows = list(routines.query(RANKED).records())
    page = client.post("/api/query", json={"hil": RANKED, "limit": 1, "offset": 1}).json()
    assert (page["shape"], page["row_count"], page["more"]) == ("table", len(rows), True)
    assert page["columns"] == ["it", "lines", "calls", "pages"]
    it, lines, calls, pages = page["items"][0]["cells"]
    assert (it["object"]["name"], lines, pages) == (rows[1].it.name, None, None)
    assert (calls["kind"], calls["count"]) == ("list", len(rows[1].calls))
    first = client.post("/api/query", json={"hil": RANKED}).json()["items"][0]["cells"]
    assert [first[1]["text"], first[3]["text"]] == ["120", "15.0"]
    saved = client.post("/api/download", json={"hil": RANKED, "format": "csv"}).text.splitlines()
    assert [line.split(",")[0] for line in saved] == ["it", *(row.it.name for row in rows)]
    asked = {"hil": 'Root | (Number, "lines", in :n) limit :k', "params": {"n": [120], "k": 1}}
    assert client.post("/api/query", json=asked).json()["row_count"] == 1


def test_times_and_booleans_are_typed_as_text(routines, serve):
    client = serve(write=True)
    for type_name, typed in (("Time", "2026-01-31T10:30+01:00"), ("Boolean", "false")):
        given = {"name": "main", "type": type_name, "key": "k", "data": typed}
        assert client.post("/api/add", json=given).json() == {"changed": 1}
    shown = [item["data"] for item in client.get("/api/values?name=main").json()["items"]]
    assert {"kind": "time", "text": "2026-01-31T09:30:00Z"} in shown
    assert {"kind": "boolean", "text": "false"} in shown
    assert client.get("/api/suggestions?type=Boolean&key=k").json()["items"] == [shown[-1]]


def test_the_browser_shows_the_columns(routines, visit):
    expect = pytest.importorskip("playwright.sync_api").expect
    page = visit("/query?" + urlencode({"q": RANKED}))
    expect(page.locator(".result th")).to_have_text(["it", "lines", "calls", "pages"])
    expect(page.locator(".result tbody tr").first).to_contain_text("120")
