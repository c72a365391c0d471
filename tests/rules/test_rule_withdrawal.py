import pytest

import hyperfile_blade as hf

ARTICLES = '{tods} | ^"issue" | ^"article" | (String, "title", ->t)'
COPY = """realm r class Object { link: Object, copy: Object }
rule copies: X.copy = X.link for X is Object"""


def titles(db):
    return sorted(values["t"][0] for _, values in db.query(ARTICLES).rows())


def stored(sql, key):
    return sql.execute("SELECT count(*) FROM hyperfile.links WHERE key = %s", [key]).fetchone()[0]


@pytest.fixture
def copied(db):
    db.load_links([("a", "b"), ("b", "c")])
    db.rules.define(COPY)
    db.rules.materialise()


def test_a_changed_page_withdraws_its_own_vertices_alone(db, journal, sql):
    db.rules.materialise()
    ada = db.get("lib.Person/Ada")
    journal.replies["/95.html"] = "<li><b>Maps</b><i>Di</i>"
    assert [f.outcome for f in db.rules.refresh()] == ["unchanged", "changed", "unchanged"]
    assert stored(sql, "article") == 1
    assert (db.find("lib.Person/Bo"), db.find("lib.Person/Ada")) == (None, ada)
    assert titles(db) == ["Maps", "Trees"]
    assert db.check() == []


def test_withdrawal_passes_through_every_layer(db, journal, sql):
    db.rules.materialise()
    db.replace("tods", ("String", "url", f"{journal.url}/94.html"))
    assert db.rules.dot("lib").count(r"\nis lib.") == 1
    assert titles(db) == []
    assert sql.execute("SELECT count(*) FROM hyperfile.firing_writes").fetchone() == (0,)


@pytest.mark.parametrize(
    "statement",
    [
        "DELETE FROM hyperfile.links WHERE key = 'link'",
        "DELETE FROM hyperfile.objects WHERE name = 'b'",
        "UPDATE hyperfile.links SET key = 'other' WHERE key = 'link'",
        "SELECT hyperfile.intern_attribute('Pointer', 'member', NULL, NULL, NULL); "
        "UPDATE hyperfile.pointer_triples SET attribute = 1 WHERE attribute = "
        "hyperfile.find_attribute('Pointer', 'link', NULL, NULL, NULL)",
        "TRUNCATE hyperfile.pointer_triples",
    ],
)
def test_plain_sql_withdraws_too(db, copied, sql, statement):
    sql.execute(statement)
    assert stored(sql, "copy") == 0
    assert db.rules.match("Y = X.copy, X is Object") == []
    assert db.check() == []


def test_a_derived_triple_that_is_removed_comes_back(db, copied):
    db.remove("a", ("Pointer", "copy", "b"))
    assert db.query('{a} | ^"copy"').names() == ["b"]


def test_what_a_user_added_is_never_withdrawn(db, journal):
    db.rules.materialise()
    bo = db.get("lib.Person/Bo")
    db.add(bo, ("Keyword", "friend", ""))
    db.create("note", [("Pointer", "about", "lib.Person/Cy")])
    db.delete(f"{journal.url}/95.html")
    assert db.triples(bo) == [("Keyword", "friend", "")]
    assert len(db.triples("note")) == 1
    db.rules.materialise()
    assert ("String", "name", "Bo") in db.triples(bo)


def test_a_triple_that_was_there_before_the_rule_stays(db):
    db.load_links([("a", "b")])
    db.add("a", ("Pointer", "copy", "b"))
    db.rules.define(COPY)
    db.rules.materialise()
    db.rules.drop("r")
    assert db.query('{a} | ^"copy"').names() == ["b"]


def test_only_a_rule_whose_meaning_changed_fires_again(db, journal):
    db.rules.materialise()
    db.rules.define(journal.rules.replace("rule articles", "# A comment\nrule   articles"))
    assert db.rules.materialise() == 0
    db.rules.define(journal.rules.replace('select("b").text', 'select("b").text.upper'))
    assert db.rules.materialise() == 2
    assert titles(db) == ["LINKS", "SETS", "TREES"]


def test_a_new_rule_reaches_those_that_read_its_edge(db, copied):
    db.rules.define("""realm s class Object { again: Object }
        rule again: X.again = X.copy for X is Object""")
    assert db.query('{a} | ^"again"').names() == ["b"]
    db.rules.define(f"{COPY} rule own: X.copy = X for X is Object")
    assert db.query('{a} | ^"again"').names() == ["a", "b"]


def test_a_rule_that_reads_backwards_follows_new_links(db):
    db.load_links([("a", "b"), ("c", "a")])
    db.rules.define("""realm r class Object { cited: Object }
        rule cited: X.cited = Y for X is Object when Y (Pointer, "link", X)""")
    assert db.query('{b} | ^"cited"').names() == ["a"]
    db.add("c", ("Pointer", "link", "b"))
    assert db.query('{b} | ^"cited"').names() == ["a", "c"]


def test_a_rule_that_names_an_object_follows_the_name(db):
    db.load_links([("a", "b"), ("home", "b")])
    db.rules.define('realm r class Object { up: Object } rule up: X.up = @"home" for X is Object')
    assert db.query('{a} | ^"up"').names() == ["home"]
    db.rename("home", "old")
    with pytest.raises(hf.NotFoundError, match="home"):
        db.query('{a} | ^"up"')
    db.rename("b", "home")
    assert db.query('{a} | ^"up"').names() == ["home"]


def test_dropping_a_realm_leaves_only_the_pages(db, journal, sql):
    db.rules.materialise()
    db.rules.drop("lib")
    assert db.query("Root").names() == [f"{journal.url}/{n}.html" for n in ("94", "95", "index")]
    assert sql.execute("SELECT hyperfile.has_rules()").fetchone() == (False,)


def test_why_names_the_rule_and_the_pages_behind_it(db, journal):
    db.rules.materialise()
    (origin,) = db.rules.why("lib.Person/Bo", "name")
    assert (origin.triple, origin.rule) == (("String", "name", "Bo"), "lib.articles")
    assert (origin.anchor, "url") in origin.read
    assert origin.pages == (f"{journal.url}/95.html", f"{journal.url}/index.html")
    assert len(db.rules.why("lib.Person/Ada", "name")) == 2
    assert db.rules.why("tods", "url") == []


@pytest.mark.parametrize("key", ["link", "copy"])
def test_check_finds_and_repairs_what_bypassed_the_triggers(db, copied, sql, key):
    sql.execute("ALTER TABLE hyperfile.pointer_triples DISABLE TRIGGER rules_delete_old")
    sql.execute("DELETE FROM hyperfile.links WHERE key = %s", [key])
    sql.execute("ALTER TABLE hyperfile.pointer_triples ENABLE TRIGGER rules_delete_old")
    (problem,) = db.check()
    assert "r.copies" in problem
    assert db.check(repair=True) == [problem]
    assert db.check() == []
    assert db.query('{a} | ^"copy"').names() == ([] if key == "link" else ["b"])


@pytest.mark.parametrize("key", ["link", "copy"])
def test_packed_links_are_read_and_withdrawn_like_any_other(db, sql, key):
    db.load_links((f"a{a}", f"b{b}") for a in range(6) for b in range(6))
    db.rules.define(COPY)
    db.rules.materialise()
    db.ace.build("s", link=key, effort="fast")
    db.ace.pack("s")
    assert stored(sql, "copy") == 36
    db.remove("a0", ("Pointer", "link", "b0"))
    assert stored(sql, "copy") == 30
    assert len(db.query('{a0} | ^"copy"')) == 5
    db.ace.unpack("s")
    db.rules.materialise()
    assert (stored(sql, "copy"), db.check()) == (35, [])


@pytest.fixture
def kept(db, journal):
    """A stored result points to the people, and then the page above theirs changes."""
    db.query('{tods} | ^"issue" | (Number, "year", 1995) | ^"article" | ^"author" -> kept')
    journal.replies["/index.html"] += "<p>News"
    db.rules.refresh()
    journal.log()


def kept_names(db, engine="sql"):
    rows = db.query('{kept} | ^"member" | (String, "name", ->n)', engine=engine).rows()
    return sorted(name for _, found in rows for name in found["n"])


def test_a_stored_result_gets_its_vertices_edges_back(db, journal, kept, engine):
    assert kept_names(db, engine) == ["Ada", "Bo", "Cy"]
    assert (journal.log(), list(db.check())) == ([], [])
    db.rules.define(journal.rules.replace('select("b").text', 'select("b").text.upper'))
    assert kept_names(db, engine) == ["Ada", "Bo", "Cy"]


def test_a_pattern_gets_a_kept_vertexs_edges_back(db, kept):
    rows = db.rules.match('@"kept" (Pointer, "member", _P), _P (String, "name", N)')
    assert [row["N"] for row in rows] == ["Ada", "Bo", "Cy"]


def test_a_reader_is_told_that_kept_vertices_need_materialising(db, url, kept):
    with hf.connect(url, read_only=True) as reader:
        assert len(reader.query('{kept} | ^"member"')) == 3
        with pytest.raises(hf.NotMaterialisedError, match="sources have changed"):
            kept_names(reader)
        db.rules.materialise("lib.issues")
        assert kept_names(reader) == ["Ada", "Bo", "Cy"]


def test_why_takes_a_string_for_a_key(db, journal):
    with pytest.raises(hf.DataError, match="5"):
        db.rules.why("tods", 5)
