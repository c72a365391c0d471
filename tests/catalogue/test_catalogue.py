from datetime import date

import pytest

import hyperfile_blade as hf


def found(db, text, **options):
    return [hit.object.name for hit in db.catalogue.search(text, **options).hits]


def test_search_puts_names_before_values_and_long_texts(db):
    db.load(
        {
            "essay": [("Text", "body", "x " * 300 + "a Pear tree" + " y" * 300)],
            "note": [("String", "title", "On pears")],
            "tagged": [("Keyword", "pear", "")],
            "prickly pear": [],
            "pear": [],
            "apple": [],
        }.items()
    )
    everything = ["pear", "prickly pear", "note", "tagged", "essay"]
    assert found(db, "PEAR") == everything
    assert found(db, "pear", limit=2, offset=2) == everything[2:4]
    assert found(db, "pear", names_only=True) == everything[:2]
    assert found(db, "", limit=2) == ["apple", "essay"]
    (hit,), is_complete = db.catalogue.search("tree pear")
    assert is_complete and "a Pear tree" in hit.excerpt and len(hit.excerpt) < 230


@pytest.mark.parametrize("text", ["a.c", "100%", "(x", "\\d", "***:", "'", "naïve…"])
def test_search_takes_its_words_literally(db, text):
    db.load([(f"so {text}", []), ("so abc 1000 7", [])])
    assert found(db, text) == [f"so {text}"]


def test_a_search_that_runs_out_of_time_says_so_and_still_finds_prefixes(db):
    db.load((f"page {n}", []) for n in range(1000))
    last = max(db.query("Root"))
    hits, is_complete = db.catalogue.search(last.name, seconds=0)
    assert hits[0].object == last and not is_complete


def test_values_are_cut_and_their_handles_give_the_whole(routines):
    listed = routines.catalogue.values("draw", longest=20)
    whole = [routines.catalogue.triple("draw", each.handle) for each in listed]
    assert set(whole) == {t for t in routines.triples("draw") if t.type != "Pointer"}
    assert [each.triple.data for each in listed if each.is_cut] == ["Paints the Überblick"]
    assert routines.catalogue.values("draw", longest=20, limit=2, offset=1) == listed[1:3]
    for handle in (listed[0].handle, "", "1-v0", "99999999999-p1"):
        with pytest.raises(hf.NotFoundError, match="handle"):
            routines.catalogue.triple("Program", handle)


@pytest.mark.parametrize("is_packed", [False, True])
def test_pages_of_backlinks_hold_each_link_once(db, is_packed):
    many = {f"p{n}" for n in range(2100)}
    db.load_links((source, target) for source in many for target in ("hub", "a", "b"))
    db.load_links([("z", "hub"), ("y", "hub")], key="cites")
    if is_packed:
        db.ace.build("all", "link", effort="fast")
        db.ace.pack("all")
    links, cites = db.catalogue.link_groups("hub", backwards=True)
    assert (links.key, links.size, cites.key, cites.size) == ("link", None, "cites", 2)
    pages = [
        db.catalogue.links("hub", links.number, backwards=True, limit=500, offset=offset)
        for offset in range(0, 2500, 500)
    ]
    assert sorted(link.object.name for page in pages for link in page) == sorted(many)
    first, second = db.catalogue.links("hub", cites.number, backwards=True)
    assert (first.object.name, second.object.name) == ("y", "z")
    assert db.catalogue.triple("y", first.handle) == ("Pointer", "cites", db.get("hub"))
    assert db.catalogue.link_groups("hub") == []


@pytest.mark.parametrize(
    "hil", ['Root | (String, "Author", ->who)', "Root", "draw (Number, ?, ->lines)"]
)
def test_a_page_of_a_result_is_a_slice_of_its_rows(routines, engine, hil):
    result = routines.query(hil, engine=engine)
    rows = list(result.rows())
    assert rows and routines.catalogue.rows(result) == rows
    assert routines.catalogue.rows(result, limit=2, offset=1) == rows[1:3]


def test_suggestions_come_from_the_data(routines):
    catalogue = routines.catalogue
    routines.add("Program", ("String", "Author", "David Bloom"), ("String", "gone", "x"))
    routines.remove("Program", ("String", "gone", "x"))
    assert set(catalogue.suggest_keys("string")) == {"Author", "title"}
    assert catalogue.suggest_keys("Pointer", "CALL") == ["Calls"]
    assert catalogue.suggest_keys(text="eif") == ["Eiffel"]
    assert catalogue.suggest_values("String", "Author") == ["David Bloom", "Chris Clifton"]
    assert catalogue.suggest_values("String", "Author", "clif") == ["Chris Clifton"]
    assert catalogue.suggest_values("Date", "written", "1991") == [date(1991, 3, 1)]
    assert catalogue.suggest_values("Text", "notes") == []
    assert catalogue.titles(routines.query("Root")) == {routines.get("main"): "The main loop"}
    routines.add("main", ("Pointer", "Calls", "pixel"))
    assert catalogue.hubs(limit=1) == [routines.get("pixel")]


def test_a_time_limit_stops_a_look_up_that_waits(routines, sql):
    with sql.transaction():
        sql.execute("LOCK hyperfile.value_triples")
        with pytest.raises(hf.QueryTimeoutError), routines.catalogue.time_limit(0.05):
            routines.catalogue.values("draw")
    assert routines.catalogue.values("draw")


def test_a_bad_window_is_refused(routines):
    with pytest.raises(hf.DataError, match="an offset is a whole number"):
        routines.catalogue.values("draw", offset=-1)
