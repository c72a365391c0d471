"""The map of regions, in the JSON API and in Chromium."""

import itertools
from urllib.parse import urlencode

import pytest

expect = pytest.importorskip("playwright.sync_api").expect

MARKUP = "<img src=x onerror=alert(1)>"
SHIPS = '{@"ships/hulls/a0.html"} | ^"link"'
LABELS = """() => [...document.querySelectorAll(".map-label")].map((label) => {
    const { left, right, top, bottom } = label.getBoundingClientRect();
    return [left + 1, right - 1, top + 1, bottom - 1];
})"""


@pytest.fixture
def site(db):
    """In each folder, every a links to every b. Many small folders have long names."""
    folders = ["ships/hulls", "ships/sails", "birds", MARKUP]
    sizes = dict.fromkeys(folders, 6) | {f"a folder with a long name {n}": 1 for n in range(20)}
    db.load_links(
        (f"{folder}/{kind}{i}.html", target)
        for folder, size in sizes.items()
        for i, j in itertools.product(range(size), repeat=2)
        for kind, target in [("a", f"{folder}/b{j}.html"), ("a", "home.html"), ("b", "home.html")]
    )
    db.load_links([("birds/a0.html", "ships/sails/b0.html")])
    db.add("birds/a1.html", ("Text", "body", "Puffins dive"))
    db.ace.build("site", "link", effort="fast", folders=True)


def assert_labels_apart(page):
    expect(page.locator(".map-label").first).to_be_attached()
    for a, b in itertools.combinations(page.evaluate(LABELS), 2):
        assert a[1] <= b[0] or b[1] <= a[0] or a[3] <= b[2] or b[3] <= a[2]


def test_queries_searches_and_objects_mark_regions(site, serve):
    client = serve()

    def marked(**wanted):
        drawn = client.post("/api/region-map", json={"summary": "site", **wanted}).json()
        return {place["label"]: place["marked"] for place in drawn["places"] if place["marked"]}

    assert marked(hil=SHIPS) == {"ships/": 6}
    assert marked(text="puffin") == marked(name="birds/b0.html") == {"birds/": 1}
    assert marked(text="sails") == {"ships/": 12}
    found = client.get("/api/whereabouts?summary=site&name=ships/sails/a0.html").json()
    assert [each["label"] for each in found["path"]] == ["ships/", "sails/"]
    assert client.get("/api/region-members?summary=site&region=999").status_code == 404


def test_the_keyboard_zooms_to_a_page_whose_view_leads_back(site, visit):
    page = visit("/map?" + urlencode({"q": SHIPS}))
    canvas, trail = page.locator(".canvas"), page.get_by_label("Where you are")
    expect(page.locator(".navigation")).to_contain_text("home.html")
    expect(page.get_by_label("Legend")).to_contain_text("share of the results")
    expect(page.locator(".places")).to_contain_text(MARKUP)
    for name in ("ships/, region of 24 objects, 86% of results", "hulls/", "6 objects, 86%"):
        canvas.get_by_role("button", name=name).press("Enter")
    expect(canvas.get_by_role("link")).to_have_count(6)
    page.keyboard.press("Escape")
    expect(trail.locator("strong")).to_have_text("hulls/")
    page.go_back()
    canvas.get_by_role("link", name="b3").press("Enter")
    expect(page.get_by_role("heading", level=1)).to_have_text("ships/hulls/b3.html")
    page.locator(".whereabouts").get_by_role("link", name="ships/").click()
    expect(page.locator(".place.here")).to_contain_text("hulls/")


def test_labels_never_overlap_and_the_wheel_opens_a_region(site, visit):
    page = visit("/search?text=puffin")
    page.get_by_role("link", name="Show on the map").click()
    expect(page.locator(".places li").first).to_have_text("birds/1 of 12")
    assert_labels_apart(page)
    page.locator(".canvas").get_by_role("button", name="birds/").hover()
    page.mouse.wheel(0, -1200)
    expect(page.locator(".trail strong")).to_have_text("birds/")
    page.get_by_role("button", name="Everything").click()
    expect(page.locator(".trail strong")).to_have_text("Everything")
    page.set_viewport_size({"width": 360, "height": 700})
    page.reload()
    for control in ("Fit the map", "Zoom out", "Zoom in"):
        page.get_by_role("button", name=control).click()
        assert_labels_apart(page)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.get_by_label("View", exact=True).select_option("clusters")
    expect(page.get_by_role("group", name="Map of clusters")).to_be_visible()
