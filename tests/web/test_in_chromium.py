import re
from urllib.parse import urlencode

import pytest

expect = pytest.importorskip("playwright.sync_api").expect

SCRIPT = "<script>alert(1)</script><img src=x onerror=alert(2)>"


def press(place, name):
    place.get_by_role("button", name=name, exact=True).last.click()


def labelled(place, label):
    return place.get_by_label(label, exact=True).last


def pick(place, label, suggestion):
    labelled(place, label).click()
    place.get_by_role("listbox").get_by_text(suggestion, exact=True).click()


def expect_query(page, hil, members):
    spaced = r"\s+".join(re.sub(r"([^\w\s])", r"\\\1", word) for word in hil.split())
    expect(labelled(page, "HIL")).to_have_value(re.compile(f"^{spaced}$"))
    expect(page.locator(".result[aria-busy=false] a[href^='/object']")).to_have_text(members)


def test_the_papers_two_queries_are_built_by_clicking(routines, visit):
    page = visit("/query")
    labelled(page, "Start from").select_option(label="what an object points to")
    pick(page, "Start object", "Program")
    press(page, "Repeat")
    loop = page.locator(".step.repeat")
    press(loop, "Filter")
    labelled(loop, "Type").select_option("Pointer")
    pick(loop, "Key", "Calls")
    labelled(loop, "Data test").select_option(label="goes into variable")
    press(loop, "Follow")
    labelled(loop, "Keep the objects it starts from").check()
    expect_query(page, '@"Program" [ | (Pointer, "Calls", ?X) | ^^X ]2', ["draw", "main", "menu"])

    press(page, "Keep on the shelf")
    page.get_by_role("link", name="Start from Set1").click()
    expect(labelled(page, "HIL")).to_have_value(":Set1")
    press(page, "Filter")
    pick(page, "Key", "Author")
    pick(page, "Data", "David Bloom")
    press(page, "Show a value")
    labelled(page, "Type").select_option("Sources")
    pick(page, "Key", "Eiffel")
    labelled(page, "Data").fill("code")
    second = ':Set1 | (String, "Author", "David Bloom") | (Sources, "Eiffel", ->code)'
    expect_query(page, second, ["menu"])
    expect(page.get_by_role("cell", name="class MENU end")).to_be_visible()

    # The address alone brings all of it back, for somebody with another shelf.
    page.evaluate("localStorage.clear(); sessionStorage.clear()")
    page.reload()
    expect_query(page, second, ["menu"])
    expect(labelled(page, "Key")).to_have_value("Eiffel")
    with page.expect_download() as saving:
        press(page, "CSV")
    assert saving.value.path().read_text().splitlines() == ["name,code", "menu,class MENU end"]


def test_typed_hil_moves_the_menus_and_has_its_faults_marked(routines, visit):
    page = visit("/query")
    text = labelled(page, "HIL")
    text.fill('Root | (String, "😀", ?)\n | (Strng, ?, ?)')
    expect(page.locator(".editor .fault")).to_have_text("Strng")
    expect(page.get_by_role("alert")).to_contain_text("did you mean 'String'")
    for hil, step_count in [
        ('{@"draw"} [ | ^^back "Calls" [ | ^? ]..1 ]1..3 | not (Number, ?, 1..20)', 5),
        ('Root | (Text, "notes", /so on\\./i) or (Date, != "x", <= 1995-02-15)', 2),
        ('@"draw" (?, ->key, matches "a \\"b\\"")', 1),
        ("Root | (Number, ?, ?) (String, ?, ->name) and (Date, ?, ?) | ^?", 4),
        ('@"draw" (Date, ?, ?) or (Text, ?, ?) (?, "notes", ?)', 0),
        ("Root minus {main}", 0),
    ]:
        text.fill(hil)
        expect(page.locator("li.step")).to_have_count(step_count)
    press(page, "Follow")
    expect_query(page, "(Root minus {main}) | ^?", ["draw", "main", "pixel"])


def test_the_map_leads_to_a_page_and_shows_where_it_lies(db, visit):
    links = {(f"guide/{i}", f"api/{j}") for i in range(8) for j in range(9)}
    db.load_links(sorted(links - {("guide/0", "api/0")}))
    db.ace.build("site", "link", effort="fast")
    page = visit("/map?" + urlencode({"q": '{@"guide/0"} | ^"link"'}))
    page.get_by_role("button", name="8 of 9 in the result").click()
    press(page, "Exceptions")
    expect(page.locator(".exception")).to_have_text("missingguide/0 → api/0")
    page.locator(".opened").get_by_role("link", name="api/3").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("api/3")
    expect(page.locator("#backlinks li")).to_have_count(8)
    page.get_by_role("link", name="Show on the map").click()
    expect(page.locator(".cluster.here")).to_contain_text("api/")
    expect(page.locator(".opened .current")).to_have_text("api/3")


def test_the_map_makes_room_for_the_current_object(db, visit):
    for part, size in (("large", 9), ("middle", 6), ("small", 3)):
        db.load_links(
            (f"{part}/from{i}", f"{part}/to{j}") for i in range(size) for j in range(size)
        )
    db.ace.build("site", "link", effort="fast")
    page = visit(f"/map?most=4&object={db.get('small/to0').id}")
    expect(page.locator(".cluster.here")).to_contain_text("small/")


def test_stored_markup_stays_text_in_every_view(db, visit, tmp_path):
    triples = [
        ("String", "title", SCRIPT),
        ("Text", SCRIPT, SCRIPT * 9),
        ("Pointer", SCRIPT, SCRIPT),
    ]
    db.load([(SCRIPT, [*triples, ("String", "url", "javascript:alert(3)")])])
    db.subgraphs.create("list", kind="list").add_node(SCRIPT)
    db.ace.build("site", SCRIPT, effort="fast")
    db.rules.define("realm books class Book { title: String } vertex home is Book {}")
    (tmp_path / "index.html").write_text(f"<h1>Books</h1>{SCRIPT}")
    page = visit("/sites/books/", templates=str(tmp_path))
    expect(page.get_by_role("heading")).to_have_text("Books")
    origin = page.url.removesuffix("/sites/books/")
    for path, parameters in [
        ("object", {"name": SCRIPT}),
        ("object", {"name": SCRIPT + "!"}),
        ("search", {"text": "alert"}),
        ("query", {"q": "Root | (?, ->key, ->data)"}),
        ("subgraph", {"name": "list"}),
        ("map", {}),
        ("", {}),
    ]:
        page.goto(f"{origin}/{path}?{urlencode(parameters)}")
        expect(page.locator("main")).to_contain_text(SCRIPT)
        assert page.locator("main :is(script, img, a[href^=javascript])").count() == 0


def test_the_keyboard_finds_an_object_and_pages_have_addresses(db, visit):
    db.load_links((f"page {n:02}", "the hub") for n in range(40))
    page = visit("/")
    expect(page.get_by_role("heading", level=1)).to_be_visible()
    page.keyboard.press("/")
    page.keyboard.type("hub")
    expect(page.get_by_role("option")).to_have_text(["the hub"])
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    labelled(page, "Next page").press("Enter")
    expect(page.locator("#backlinks .pager")).to_have_text("16–30 of 40")
    expect(labelled(page, "Next page")).to_be_focused()
    page.set_viewport_size({"width": 360, "height": 700})
    page.reload()
    expect(page.locator("#backlinks li").first).to_have_text("page 15")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_edits_need_a_press_and_a_link_never_stores(routines, visit):
    page = visit("/query?" + urlencode({"q": "{main} -> kept"}), write=True)
    expect(page.get_by_role("alert")).to_contain_text("press Run")
    assert routines.find("kept") is None
    press(page, "Run")
    expect_query(page, '@"kept"', ["main"])

    press(page, "New object")
    labelled(page, "Name").fill("note")
    press(page, "Create")
    expect(page.get_by_role("heading", level=1)).to_have_text("note")
    press(page, "Add a triple")
    labelled(page, "Type").select_option("Number")
    pick(page, "Key", "lines")
    labelled(page, "Data").fill("few")
    press(page, "Add")
    expect(page.get_by_role("alert")).to_contain_text("is not a number")
    labelled(page, "Data").fill("3")
    labelled(page, "Data").press("Enter")
    expect(page.get_by_role("cell", name="3", exact=True)).to_be_visible()
    assert routines.triples("note") == [("Number", "lines", 3)]
    press(page, "Remove this triple")
    press(page, "Remove")
    expect(page.get_by_role("table")).to_have_count(0)
    assert routines.triples("note") == []


def test_an_object_opens_on_its_commonest_key_and_its_picture_counts_every_key(db, visit):
    db.load_links([("shelf", "hub")], "holds")
    db.load_links((f"page {n}", "hub") for n in range(9))
    page = visit("/object?name=hub")
    expect(page.locator("#backlinks li")).to_have_count(9)
    expect(page.locator(".neighbourhood text.rest")).to_have_text("3 more")
