"""Facets, sorting, charts, paths and the graph."""

from urllib.parse import urlencode

import pytest

expect = pytest.importorskip("playwright.sync_api").expect


@pytest.fixture
def towns(db):
    for name, land, people in [("Ayr", "north", 5), ("Bude", "south", 20), ("Cove", "north", 9)]:
        db.create(name, [("String", "the land", land), ("Number", "people", people)])
    db.add("Ayr", ("Keyword", "port", ""), ("Pointer", "road", "Bude", [("Number", "km", 12)]))
    db.load_links([("Bude", "Cove"), ("Cove", "Deal"), ("Ayr", "Cove"), ("Eye", "Cove")], "rail")
    return db


def test_facets_sorting_and_a_chart_are_written_as_hil_and_read_back(towns, visit):
    page = visit("/query?" + urlencode({"q": 'Root | (Number, "people", ->people)'}))
    hil, names = page.get_by_label("HIL", exact=True), page.locator(".result tbody a")
    page.get_by_label("Sort by people").press("Enter")
    expect(names).to_have_text(["Ayr", "Cove", "Bude"])
    page.keyboard.press("Enter")
    expect(names).to_have_text(["Bude", "Cove", "Ayr"])
    expect(hil).to_have_value('Root | (Number, "people", ->people) order by people desc')
    north = page.get_by_label("the land: north")
    expect(north).to_have_text("north2")
    north.click()
    expect(names).to_have_text(["Cove", "Ayr"])
    page.reload()
    expect(page.get_by_label("Order", exact=True)).to_have_value("desc")
    expect(north).to_have_attribute("aria-pressed", "true")
    north.click()
    expect(names).to_have_count(3)
    page.get_by_label("Chart the land").click()
    expect(page.locator(".bars")).to_have_text("north2south1")
    page.reload()
    expect(page.get_by_label("Group by", exact=True)).to_have_value('."the land"')
    page.get_by_label("Chart Keywords").click()
    expect(page.locator(".bars")).to_have_text("port1")

    hil.fill("near = {Ayr} [ | ^? ]..1; near select it, hops(near) as limit # far\nlimit 2")
    expect(names).to_have_count(2)
    page.get_by_label("Sort by it").click()
    expect(page.locator("th[aria-sort=ascending]")).to_have_text("it")
    expect(names).to_have_text(["Ayr", "Bude"])


def test_a_path_is_built_read_back_and_drawn(towns, visit):
    # Compiling the kernels can take longer than a request may.
    towns.query("{Ayr} select path({Deal} [ | ^both ? ]*)")
    page = visit("/query")
    page.get_by_label("Start from").select_option("path")
    page.get_by_label("Start object").fill("Deal")
    page.get_by_label("End object").fill("Ayr")
    expect(page.locator(".result")).to_contain_text("There is no such path")
    page.get_by_label("Direction").select_option("both")
    expect(page.locator(".path li")).to_have_text(["Deal", "Cove", "Ayr"])
    page.reload()
    expect(page.get_by_label("End object")).to_have_value("Ayr")
    page.get_by_role("link", name="Show as a graph").click()
    expect(page.locator(".graph-status")).to_have_text("3 nodes and 2 links.")


def test_the_graph_is_explored_by_keyboard_on_a_narrow_dark_screen(towns, visit):
    page = visit("/")
    complaints = []
    page.on("console", lambda note: note.type == "error" and complaints.append(note.text))
    page.set_viewport_size({"width": 360, "height": 700})
    page.emulate_media(color_scheme="dark")
    page.goto(page.url + "graph?name=Bude&most=1")
    status, canvas = page.locator(".graph-status"), page.get_by_role("application")
    expect(status).to_have_text("2 nodes and 1 link. 1 of the query’s 3 objects are left out.")
    canvas.press("e")
    expect(status).to_contain_text("3 nodes and 3 links.")
    expect(page.locator("#selected")).to_contain_text("road · km: 12")
    canvas.press("p")
    expect(page.get_by_role("button", name="Unpin")).to_be_visible()
    page.get_by_label("Colour by").select_option(label="the land")
    expect(page.locator(".node-legend").first).to_have_text("north2south1")
    canvas.press("h")
    expect(status).to_contain_text("2 nodes and 1 link.")
    page.get_by_role("button", name="Show 1 hidden node").click()
    page.get_by_label("Links with the key rail").uncheck()
    expect(status).to_contain_text("3 nodes and 1 link.")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    canvas.press("n")
    canvas.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_have_text("Ayr")
    assert not complaints


def test_the_most_linked_neighbours_come_first_and_bad_arguments_are_named(towns, serve):
    client = serve()
    towns.load_links([("Ayr", "Bude"), ("Ayr", "Deal")], "rail")
    rail = next(group for group in towns.catalogue.link_groups("Ayr") if group.key == "rail")
    for by_importance, names in [(0, ["Bude", "Cove", "Deal"]), (1, ["Cove", "Bude", "Deal"])]:
        arguments = {"name": "Ayr", "group": rail.number, "by_importance": by_importance}
        items = client.get("/api/links", params=arguments).json()["items"]
        assert [item["object"]["name"] for item in items] == names
    refusal = client.post("/api/graph", json={"beside": ["Ayr"]})
    assert refusal.status_code == 400 and "beside" in refusal.json()["error"]["message"]
    assert client.post("/api/facets", json={"hil": "{}"}).json()["items"] == []


def test_packed_links_are_drawn_and_ranked(db):
    db.load_links((f"from {i}", f"to {j}") for i in range(6) for j in range(8))
    db.ace.build("site", "link", effort="fast")
    db.ace.pack("site")
    drawn = db.catalogue.graph(db.query("Root"), limit=10)
    assert (len(drawn.links), drawn.total, drawn.left_out) == (16, 14, 4)
