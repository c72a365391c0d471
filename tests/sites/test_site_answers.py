"""A graph split among sites gives the answers that it gives in one database."""

import json
import random

import generators
import networkx
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from model import Model, Ref, members
from site_helpers import CASES, CLOSURE, for_the_server, home_of, load_split, seen_from

import hyperfile_blade as hf
from hyperfile_blade.hil import automaton, plan_builder
from hyperfile_blade.sites.peer import Member


@pytest.mark.usefixtures("_all_work_is_sent")
@pytest.mark.parametrize("suite", ["paper", "generated"])
def test_conformance_cases(three_sites, suite, tmp_path):
    """A sample. test_site_servers.py runs them all."""
    lines = (CASES / f"{suite}.cases.jsonl").read_text("utf-8").splitlines()
    load_split(three_sites, CASES / f"{suite}.objects.jsonl", tmp_path)
    for turn, case in enumerate(map(json.loads, lines[:: 1 if suite == "paper" else 20])):
        assert three_sites[turn % 3].query(case["query"]).names() == case["names"], case["query"]


def load_store(dbs, store):
    for here, db in enumerate(dbs):
        db._session.execute("DELETE FROM hyperfile.objects")
        part = {
            name: {
                tuple(Ref(seen_from(here, f.name)) if isinstance(f, Ref) else f for f in triple)
                for triple in triples
            }
            for name, triples in store.items()
            if home_of(name) == here
        }
        stand_ins = {seen_from(here, name): set() for name in store if home_of(name) != here}
        generators.load(db, part | stand_ins)


@pytest.fixture(params=["described", "carried"])
def variables(request, monkeypatch):
    def refuse(*_):
        raise automaton.NeedsValuesError("a test said so")

    if request.param == "carried":
        monkeypatch.setattr(plan_builder, "_compile", refuse)


@pytest.fixture
def _all_work_is_sent(monkeypatch):
    """Fails any statement that postgres_fdw would filter, join or aggregate at the asking site."""
    rows = Member.rows

    def explained(site, sql, *values):
        if site.name and "has_words" not in sql:
            [(plan,)] = rows(site, f"EXPLAIN (FORMAT json) {sql}", *values)
            top = plan[0]["Plan"]
            assert (top["Node Type"], top.get("Filter")) == ("Foreign Scan", None), sql
        return rows(site, sql, *values)

    monkeypatch.setattr(Member, "rows", explained)


@pytest.mark.usefixtures("variables", "_all_work_is_sent")
@settings(max_examples=6, phases=[Phase.generate])
@given(seed=st.integers(0, 2**32))
def test_random_queries_agree_with_the_model(three_sites, seed):
    rng = random.Random(seed)
    store = generators.store(rng)
    load_store(three_sites, store)
    for _ in range(10):
        text = generators.Queries(rng, store).query()
        triples, values = Model(store).answer(text)
        result = rng.choice(three_sites).query(text)
        assert result.names() == sorted(members(triples)), text
        assert len(result) == len(members(triples)), text
        found = map(generators.to_model, result.triples())
        assert sorted(found, key=repr) == sorted(triples, key=repr), text
        if result.retrieved:
            retrieved = {(owner.name, generators.to_model(v)) for owner, v in result.values("out")}
            assert retrieved == values, text


def test_a_cycle_through_another_site_ends(db, west):
    result = db.query(CLOSURE)
    assert (result.names(), result.engine, result.missing_sites) == (["a", "b", "c"], "sites", ())
    assert [db.sites.locate(member) for member in result] == [None, "west", "west"]
    assert "b" in result and "site://west/b" in result and "z" not in result
    assert west.query("{b} | ^back ?").names() == ["a"]


def test_results_and_their_members_serve_as_parameters(db, west):
    result = db.query(CLOSURE)
    _, b, c = result
    assert db.query('{:it} | ^"link"', {"it": b}).names() == ["c"]
    assert db.query("{:it}", {"it": db.get("site://west/b")}).names() == ["b"]
    west.delete("c")
    assert db.query(":all", {"all": result}).names() == ["a", "b"]
    with pytest.raises(hf.QueryError, match="'c' no longer exists"):
        db.query("{:it}", {"it": c})


def test_a_name_here_hides_others_and_two_elsewhere_are_ambiguous(three_sites):
    for number, db in enumerate(three_sites):
        db.create("index", [("Number", "site", number)])
        db.create("twice" if number else "once")
    db = three_sites[0]
    assert db.query("index").triples() == [("Number", "site", 0)]
    assert db.query('@"site://next2/index"').triples() == [("Number", "site", 2)]
    assert set(db.query("Root | (Number, ?, < 2)").to_networkx()) == {"index", "site://next1/index"}
    with pytest.raises(hf.QueryError, match=r'next1 and next2 each .* @"site://next1/twice"'):
        db.query("{twice}")
    with pytest.raises(
        hf.QueryError, match=r"column 2: .* 'onse' at any site; did you mean 'once'"
    ):
        db.query("{onse}")


def test_text_search_regexes_and_blobs(db, west):
    west.add("b", ("Text", "body", "Émile keeps bees"), ("Blob", "scan", bytes(range(256)) * 9))
    west.add("c", ("Text", "body", "filler " * 20_000 + "keeping wasps"))
    for pattern, names in [
        ('matches "keep"', ["b", "c"]),
        ('matches "wasp -bee"', ["c"]),
        ("/^émile/i", ["b"]),
        ("""'it\\'s {0} $1 %s'""", []),
    ]:
        assert db.query(f"Root | (Text, ?, {pattern})").names() == names
    [(_, blob)] = db.query("Root | (Blob, ?, ->scan)").values("scan")
    blob.seek(257)
    assert (blob.read(2), bytes(blob)) == (b"\1\2", bytes(range(256)) * 9)


def test_basic_filters_retrieve_from_a_remote_object(db, west):
    [(owner, title)] = db.query('b (String, "title", ->title)').values("title")
    assert (owner.name, title) == ("b", "Bees")


def test_links_among_the_members_cross_sites(db, west):
    graph = db.query(CLOSURE).to_networkx("link")
    assert networkx.utils.edges_equal(graph.edges, [("a", "b"), ("b", "c"), ("c", "a")])


def test_packed_links_at_a_site_are_followed(db, west):
    west.load_links((f"s{i}", f"t{j}") for i in range(6) for j in range(6))
    west.ace.build("all", link="link", effort="fast")
    west.ace.pack("all")
    assert db.query('{s0} | ^"link" | ^back "link"').names() == [f"s{i}" for i in range(6)]


def test_a_query_that_cannot_leave_keeps_the_local_engines(db, west):
    db.delete("site://west/b")
    assert db.query(CLOSURE, engine="memory").engine == "memory"
    assert db.explain("Root").engine == db.explain("{b}").engine == "sites"


def test_a_handle_notices_a_site_that_another_has_attached(db, url, west, west_url):
    db.sites.detach("west")
    for _ in range(2):
        assert db.query('{a} | ^"link"').names() == ["site://west/b"]
    with hf.connect(url) as other:
        other.sites.attach("west", for_the_server(west_url))
    assert db.query('{a} | ^"link"').names() == ["b"]


def test_rules_fire_here_for_objects_reached_through_another_site(db, west):
    db.rules.define("""
        realm r
        class Page { title: String, copy: String }
        vertex home is Page { title = "Home" }
        rule copy: P.copy = T for P is Page when T = P.title
    """)
    west.load_links([("c", "site://east/home")])
    [(page, copy)] = db.query(f'{CLOSURE} | (String, "copy", ->it)').values("it")
    assert (page.name, copy) == ("home", "Home")


def test_without_sites_a_small_query_is_still_one_statement(db, monkeypatch):
    db.load_links([("a", "b")])
    db.query("{a}")
    statements, rows = [], db._session.rows
    monkeypatch.setattr(db._session, "rows", lambda *call: statements.append(call) or rows(*call))
    assert (len(db.query('{a} | ^"link"', engine="sql")), len(statements)) == (1, 1)
