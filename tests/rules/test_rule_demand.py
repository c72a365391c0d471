import random
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import networkx as nx
import psycopg
import pytest

import hyperfile_blade as hf
from hyperfile_blade import BudgetError, NotMaterialisedError
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.rules import ledger, preparation

REACH = """realm graph
class Object { link: Object, reach: Object }
rule direct: X.reach = X.link for X is Object
rule further: X.reach = X.link.reach for X is Object
"""
COPY = """realm copies
class Object { link: Object, copy: Object }
rule copy: X.copy = X.link for X is Object
"""
ENDLESS = """realm endless
class Cell { next: Cell }
vertex first is Cell {}
rule grow: C.next = N for C is Cell make N is Cell {}
"""
TITLES = '{tods} | ^"issue" | ^"article" | (String, "title", ->t)'


def values(result, name="t"):
    return sorted(value for _, found in result.rows() for value in found[name])


def reach(db, name, engine="sql"):
    return set(db.query('{:x} | ^"reach"', {"x": name}, engine=engine).names())


def test_a_link_is_derived_only_for_the_objects_that_reach_it(db, journal, engine):
    query = '{tods} | ^"issue" | (Number, "year", 1995) | ^"article" | (String, "title", ->t)'
    assert values(db.query(query, engine=engine)) == ["Links", "Sets"]
    assert journal.log() == ["/index.html", "/95.html"]


@pytest.fixture
def partly_derived(db, monkeypatch):
    """Only `late` has yet to fire, and the connection has learnt that."""
    monkeypatch.setattr(preparation, "_SCAN_SECONDS_PER_BYTE", 0)
    db.load_links([("a", "b"), ("b", "c"), ("x", "b"), ("y", "late"), ("late", "c")])
    db.rules.define(COPY)
    for name in "abcxy":
        db.query('{:x} | ^"copy"', {"x": name})
    for _ in range(2):
        assert two_steps(db, "a") == ["c"]


def two_steps(db, name, engine="sql"):
    return db.query('{:x} | ^"copy" | ^"copy"', {"x": name}, engine=engine).names()


@pytest.mark.parametrize(
    ("query", "start", "statements"),
    [
        ('{:x} | ^"copy" | ^"copy"', "a", 1),
        ('{:x} | ^"copy"', "b", 1),
        ('{:x} | ^"copy" | ^"copy"', "x", 2),
    ],
)
def test_derived_edges_cost_few_statements(db, partly_derived, query, start, statements):
    with (
        mock.patch.object(Session, "rows", autospec=True, side_effect=Session.rows) as reads,
        mock.patch.object(Session, "_cursor", autospec=True, side_effect=Session._cursor) as others,
    ):
        result = db.query(query, {"x": start}, engine="sql")
    assert (reads.call_count + others.call_count, result.names()) == (statements, ["c"])


def test_a_new_closure_is_searched_once_for_its_answer_and_its_frontier(db, partly_derived):
    closure = '{:x} [ | ^^"copy" ]* | (Pointer, "link", ->to)'
    with mock.patch.object(Session, "rows", autospec=True, side_effect=Session.rows) as spy:
        result = db.query(closure, {"x": "x"}, engine="sql")
    assert sum("RECURSIVE" in call.args[1] for call in spy.call_args_list) == 1
    assert {one.name: [o.name for o in found["to"]] for one, found in result.rows()} == {
        "x": ["b"],
        "b": ["c"],
    }
    assert db.query('{y} [ | ^^"copy" ]*', engine="sql").names() == ["c", "late", "y"]


def test_a_query_that_loses_a_race_with_a_writer_tries_again(db, url, monkeypatch):
    db.load_links([("a", "b")])
    db.rules.define(COPY)
    snapshot, lock, late = Session.snapshot, ledger.lock, ["d", "c"]

    def after_a_write(step):
        def racing(session):
            if late and (step is snapshot) == (late[-1] == "c"):
                with hf.connect(url) as writer:
                    writer.load_links([("a", late.pop())])
            return step(session)

        return racing

    # One write withdraws the first firing, and the next outdates the snapshot of the second.
    monkeypatch.setattr(Session, "snapshot", after_a_write(snapshot))
    monkeypatch.setattr(ledger, "lock", after_a_write(lock))
    assert db.query('{a} | ^"copy"').names() == ["b", "c", "d"]


def test_a_new_start_still_fires_what_it_reaches(db, partly_derived, engine):
    assert two_steps(db, "x", engine) == two_steps(db, "y", engine) == ["c"]


def test_a_name_that_was_asked_for_may_come_to_mean_another_object(db, sql, partly_derived):
    sql.execute("UPDATE hyperfile.objects SET name = 'old' WHERE name = 'a'")
    sql.execute("UPDATE hyperfile.objects SET name = 'a' WHERE name = 'y'")
    assert two_steps(db, "a") == ["c"]


READINGS = [
    ('{tods} | ^"issue" | (String, "heading", ->t)', ["New", "Old"]),
    ('{tods} | ^"issue" | (String, "heading", "Old") (Number, "year", ->t)', [1994]),
    ('{tods} | ^"issue" | not (String, "heading", "Old") | (Number, "year", ->t)', [1995]),
    ('{tods} | ^"issue" | (String, "heading", ->t) or (Number, "year", ?)', ["New", "Old"]),
    ('{tods} | ^"issue" | (String, /^head/, ->t)', ["New", "Old"]),
    ('{tods} | (Pointer, "issue", ?X) | ^X | (Number, "year", ->t)', [1994, 1995]),
    ('{tods} [ | ^^? ]* | (String, "name", ->t)', ["Ada", "Bo", "Cy"]),
    ('tods | (Number, "year", ->t)', [1994, 1995]),
    ('tods (Pointer, "issue", ?) | (Number, "year", ->t)', [1994, 1995]),
    ('Root | (String, "is", "lib.Person") (String, "name", ->t)', ["Ada", "Bo", "Cy"]),
    ('Root | (String, "name", "Bo") | ^back "author" | (String, "title", ->t)', ["Links"]),
]


def test_every_way_of_reading_an_edge_derives_it(db, journal, engine):
    for query, expected in READINGS:
        with db._session.transaction(undo=True):
            assert values(db.query(query, engine=engine)) == expected, query
        assert journal.log()[0] == "/index.html"


def test_a_basic_filter_derives_only_what_it_can_keep(db, journal):
    assert len(db.query('tods (String, "url", ?)').triples()) == 1
    assert len(db.query('tods not (Pointer, "issue", ?)').triples()) == 2
    assert journal.log() == []
    assert len(db.query("tods").triples()) == 4


def test_an_earlier_test_spares_the_derivation_for_a_later_one(db, journal, engine):
    db.query('{tods} | ^"issue" | (Number, "year", 1994) (String, "heading", ?)', engine=engine)
    assert journal.log() == ["/index.html", "/94.html"]


def test_a_key_given_as_a_parameter_decides_each_time(db, journal):
    assert len(db.query("{tods} | ^:key", {"key": "other"})) == 0
    assert journal.log() == []
    assert len(db.query("{tods} | ^:key", {"key": "issue"})) == 2


def test_queries_about_other_things_load_nothing(db, journal, engine):
    for query in ("Root", 'Root | (Keyword, "draft", ?)', '{tods} | ^back "link"'):
        db.query(query, engine=engine)
    assert journal.log() == []


def test_a_backward_follow_fires_for_every_anchor(db, engine):
    db.load_links([("a", "b"), ("b", "c"), ("d", "a")])
    db.rules.define(REACH)
    assert db.query('{c} | ^back "reach"', engine=engine).names() == ["a", "b", "d"]


def test_a_filter_that_carries_values_derives_what_it_reads(db, journal):
    query = """{tods} | (Pointer, "issue", ?I) | ^I | (Number, "year", ?Y) (Number, "year", 1995)
        [ | (Number, "year", Y != ?Y) or (Number, "year", ?) ]*
        | ^"article" | (String, "title", ->t)"""
    assert "SQL cannot" in db.explain(query).reason
    assert values(db.query(query)) == ["Links", "Sets"]
    assert journal.log() == ["/index.html", "/95.html"]


def test_ensure_reuses_a_vertex_whoever_made_it(db, journal):
    ada = db.create("ada", [("String", "is", "lib.Person"), ("String", "name", "Ada")])
    people = db.query('{tods} | ^"issue" | ^"article" | ^"author"')
    assert people.names() == ["ada", "lib.Person/Bo", "lib.Person/Cy"]
    db.rules.drop("lib")
    assert len(db.triples(ada)) == 2


def test_an_empty_answer_is_remembered(db, journal, url):
    journal.replies["/index.html"] = "<p>No issues yet"
    assert len(db.query('{tods} | ^"issue"')) == 0
    with hf.connect(url, read_only=True) as reader:
        assert len(reader.query('{tods} | ^"issue"')) == 0


@pytest.mark.parametrize("seed", range(2))
def test_recursive_rules_follow_random_changes(db, engine, seed):
    chance, names = random.Random(seed), [f"n{number}" for number in range(9)]
    graph = nx.DiGraph()
    graph.add_nodes_from(names)
    db.load((name, []) for name in names)
    db.rules.define(REACH)
    for _ in range(25):
        a, b = chance.choices(names, k=2)
        if graph.number_of_edges() > 9:
            a, b = chance.choice(list(graph.edges))
        is_there = graph.has_edge(a, b)
        (graph.remove_edge if is_there else graph.add_edge)(a, b)
        (db.remove if is_there else db.add)(a, ("Pointer", "link", b))
        asked = chance.choice(names)
        assert reach(db, asked, engine) == set(nx.transitive_closure(graph).successors(asked))
    assert db.check() == []


def test_recursion_is_not_limited_by_pythons_stack(db):
    db.load_links((f"n{n}", f"n{n + 1}") for n in range(150))
    db.create("end", [("Pointer", "link", "n0")])
    db.add("n150", ("Number", "depth", 0))
    db.rules.define("""realm chain class Object { link: Object, depth: Number }
        rule deeper: X.depth = X.link.depth + 1 for X is Object""")
    assert db.rules.match('D = @"end".depth') == [{"D": 151}]


def test_a_rule_that_reads_a_whole_class_sees_it_grow(db):
    db.rules.define("""realm crew class Team { member: Person } class Person {}
        vertex all is Team {} rule everybody: T.member = P for T is Team when P is Person""")
    for count in (1, 2):
        db.create(None, [("String", "is", "crew.Person")])
        assert len(db.query('{all} | ^"member"')) == count


@pytest.mark.parametrize("limit", ["vertices", "rounds"])
def test_the_budget_stops_endless_rules_and_keeps_nothing(db, engine, limit):
    db.rules.define(ENDLESS)
    db.rules.set_limits(**{limit: 10})
    before = db.stats().objects
    with pytest.raises(BudgetError, match=f"endless.grow .* budget of 10 {limit}"):
        db.query('{first} [ | ^^"next" ]*', engine=engine)
    assert db.stats().objects == before
    assert len(db.query('{first} [ | ^^"next" ]3', engine=engine)) == 4


def test_a_string_cannot_double_without_end(db):
    db.rules.define("""realm r class C { s: String } vertex v is C { s = "ab" }
        rule double: X.s = S + S for X is C when S = X.s""")
    db.rules.set_limits(page_bytes=1000)
    with pytest.raises(BudgetError, match="longer than any page"):
        db.rules.materialise()


def test_a_read_only_connection_says_what_to_materialise(db, journal, url, engine):
    with hf.connect(url, read_only=True) as reader:
        with pytest.raises(NotMaterialisedError, match=r"lib\.Journal\.issue.*rules materialise"):
            reader.query(TITLES, engine=engine)
        with pytest.raises(NotMaterialisedError, match="needs loading"):
            reader.rules.match('T = @"tods".url.page.title')
        with pytest.raises(hf.ServerError, match="read-only"):
            reader.rules.fetch(f"{journal.url}/index.html")
        assert journal.log() == []
        assert db.rules.materialise("lib.Issue.article") == 3
        for _ in range(3):
            assert values(reader.query(TITLES, engine=engine)) == ["Links", "Sets", "Trees"]
        db.delete(f"{journal.url}/94.html")
        with pytest.raises(NotMaterialisedError):
            reader.query(TITLES, engine=engine)


def test_what_was_rolled_back_is_derived_again(db, journal, engine):
    with pytest.raises(ZeroDivisionError), db.transaction():
        for _ in range(4):
            db.query(TITLES, engine=engine)
        raise ZeroDivisionError
    assert len(db.query(TITLES, engine=engine)) == 3


def test_concurrent_askers_make_no_duplicates(db, journal, url):
    def ask(_):
        with hf.connect(url) as own:
            return list(own.query(TITLES, engine="sql"))

    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(ask, range(4)))
    assert len(answers[0]) == 3
    assert all(answer == answers[0] for answer in answers)
    assert sorted(journal.log()) == ["/94.html", "/95.html", "/index.html"]


def test_a_firing_waits_for_a_writer_but_writers_do_not_wait_for_each_other(db, url):
    db.load_links([("a", "b"), ("c", "d")])
    db.rules.define(REACH)
    with hf.connect(url) as one, hf.connect(url) as two, ThreadPoolExecutor(1) as pool:
        with one.transaction():
            one.add("b", ("Pointer", "link", "c"))
            two.add("d", ("Pointer", "link", "a"))
            asking = pool.submit(reach, db, "a")
            with pytest.raises(TimeoutError):
                asking.result(0.2)
        assert asking.result() == {"a", "b", "c", "d"}


@pytest.mark.parametrize("late", ["writer", "asker"])
def test_an_old_snapshot_loses_instead_of_leaving_a_stale_edge(db, url, late):
    db.load_links([("a", "b"), ("c", "d")])
    db.rules.define(REACH)
    acts = {
        "writer": lambda d: d.add("b", ("Pointer", "link", "c")),
        "asker": lambda d: reach(d, "a"),
    }
    with psycopg.connect(url) as connection:
        connection.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
        old = hf.connect(connection)
        old.get("a")
        acts["writer" if late == "asker" else "asker"](db)
        with pytest.raises(hf.RetryError):
            acts[late](old)


def test_the_number_of_statements_does_not_grow_with_the_frontier(db, monkeypatch):
    db.rules.define("""realm r class Object { link: Object, tag: Tag } class Tag { of: Object }
        rule tags: X.tag = T for X is Object when Y = X.link ensure T is Tag { of = Y }""")
    # When the unfired anchors are listed depends on the clock.
    monkeypatch.setattr(preparation, "_SCAN_SECONDS_PER_BYTE", float("inf"))
    counts = []

    def counted(method):
        return lambda *args, **named: counts.append(counts.pop() + 1) or method(*args, **named)

    for name in ("rows", "_cursor"):
        monkeypatch.setattr(Session, name, counted(getattr(Session, name)))
    for size in (1, 3, 300):
        counts.append(0)
        db.load_links(
            p
            for n in range(size)
            for p in [(f"s{size}", f"{size}a{n}"), (f"{size}a{n}", f"{size}b{n}")]
        )
        counts[-1] = 0
        assert len(db.query('{:s} | ^"link" | ^"tag"', {"s": f"s{size}"}, engine="sql")) == size
    assert counts[1] == counts[2]


def test_a_connection_that_knows_the_unfired_anchors_still_fires_them(db, engine):
    db.load_links([(f"n{n}", f"n{n + 1}") for n in range(8)] + [("x", "y"), ("y", "z")])
    db.rules.define(REACH)
    query = '{:x} | ^"link" | ^"reach"'
    sizes = [len(db.query(query, {"x": f"n{n}"}, engine=engine)) for n in range(8)]
    assert sizes == [7, 6, 5, 4, 3, 2, 1, 0]
    assert db.query(query, {"x": "x"}, engine=engine).names() == ["z"]


def test_a_writer_needs_no_rights_on_the_record_of_firings(db, sql):
    if not sql.execute("SELECT rolsuper FROM pg_roles WHERE rolname = current_user").fetchone()[0]:
        pytest.skip("it takes a superuser to make a role")
    db.load_links([("a", "b")])
    db.rules.define(REACH)
    db.rules.materialise()
    with sql.transaction(force_rollback=True):
        sql.execute("""CREATE ROLE rules_writer; GRANT USAGE ON SCHEMA hyperfile TO rules_writer;
            GRANT SELECT, DELETE ON hyperfile.objects, hyperfile.pointers TO rules_writer;
            SET LOCAL ROLE rules_writer; DELETE FROM hyperfile.objects WHERE name = 'b';
            RESET ROLE""")
        assert sql.execute("SELECT count(*) FROM hyperfile.firing_writes").fetchone() == (0,)


def test_an_answer_is_whole_though_a_writer_withdraws_it_just_before(db, url, engine, monkeypatch):
    db.load_links([("a", "b"), ("b", "c"), ("d", "d")])
    db.rules.define(REACH)
    assert reach(db, "a", engine) == {"b", "c"}
    derive, interruptions = db.rules._derive, [("Pointer", "link", "c")]

    def derive_then_lose_it(demand):
        wrote = derive(demand)
        if demand.run and interruptions:
            with hf.connect(url) as other, other.transaction():
                other.remove("b", interruptions.pop())
                other.add("b", ("Pointer", "link", "d"))
        return wrote

    monkeypatch.setattr(db.rules, "_derive", derive_then_lose_it)
    db.create("unrelated")
    assert reach(db, "a", engine) == {"b", "d"}


def test_only_writes_that_concern_the_rules_make_a_handle_look_again(db, url, engine, monkeypatch):
    node = ("String", "is", "r.Node")
    db.load([("a", [node, ("Pointer", "link", "b")]), ("b", [node]), ("c", [])])
    db.add("c", ("Pointer", "link", "a"))
    db.rules.define(
        "realm r class Node { link: Node, copy: Node } rule c: X.copy = X.link for X is Node"
    )
    monkeypatch.setattr(preparation, "_SCAN_SECONDS_PER_BYTE", 0)

    def copies(name):
        return db.query('{:x} | ^"copy"', {"x": name}, engine=engine).names()

    def settle():
        db.rules.materialise()
        db.rules._server._scan_seconds = 0
        assert copies("b") == copies("b") == []

    with hf.connect(url) as other:
        settle()
        other.add("a", ("Keyword", "unrelated", ""))
        with mock.patch.object(ledger, "unfired", side_effect=ledger.unfired) as looked:
            assert copies("a") == ["b"]
        assert not looked.called
        other.add("c", node)
        assert copies("c") == ["a"]
        settle()
        with db.transaction():
            for target, expected in (("a", ["a", "b"]), ("c", ["a", "b", "c"])):
                db.add("a", ("Pointer", "link", target))
                assert copies("a") == expected
                settle()
        settle()
        other.remove("a", ("Pointer", "link", "b"))
        assert copies("a") == ["a", "c"]
