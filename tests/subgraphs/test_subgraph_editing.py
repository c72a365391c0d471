import io
from datetime import date
from decimal import Decimal

import pytest
from subgraph_helpers import BOOK, make, names, pairs, problems, reading_order

import hyperfile_blade as hf


def test_a_database_without_subgraphs_has_only_built_in_types(db):
    assert list(db.subgraphs) == [] and "g" not in db.subgraphs
    assert len(db.types()) == 9
    assert problems(db) == []


def test_nodes_may_wait_for_their_links_until_the_commit(db):
    a, b = db.create("a"), db.create()
    with db.transaction():
        outline = db.subgraphs.create("outline", kind="tree", triples=[("String", "title", "T")])
        outline.add_node(a)
        outline.add_node(b)
        link = outline.add_link(a, b)
    assert db.subgraphs["outline"].load().links == (link,)
    assert outline.load().triples() == [("String", "title", "T")]
    assert db.subgraphs.containing(a) == db.subgraphs.containing(link) == [outline]
    assert outline.counts() == (2, 1)


def test_hil_starts_at_the_nodes_and_follows_just_the_links(db, book, engine):
    db.add("one", ("Pointer", "link", "x"))
    make(db, "graph", ["one y"], "other")
    assert db.query("outline | (?, ?, ?) or not (?, ?, ?)", engine=engine).names() == names(book)
    assert db.query('{one} [ | ^^"outline" ]*', engine=engine).names() == ["a", "b", "one"]


def test_a_key_that_is_in_use_is_not_taken_over(db, book):
    db.add("x", ("Pointer", "link", "y"))
    assert [db.subgraphs.create(name).key for name in ("link", "member")] == ["link 2", "member 2"]


@pytest.mark.parametrize(
    ("kind", "links", "refused", "message"),
    [
        ("acyclic", ["a b", "b c", "a c"], "c a", "cycle 'c' -> 'a' -> 'c'"),
        ("acyclic", ["a b"], "a a", "cycle 'a' -> 'a'"),
        ("tree", ["a b", "b c"], "c a", "cycle 'c' -> 'a' -> 'b' -> 'c'"),
        ("tree", ["a b", "a c"], "b c", "'c' would have two parents"),
        ("tree", ["a b"], "x y", "two roots"),
        ("list", ["a b"], "a x", "'a' would have two successors"),
        ("connected", ["a b"], "x y", "would be cut off"),
    ],
)
def test_a_refusal_names_the_fault_and_changes_nothing(db, kind, links, refused, message):
    db.load((name, []) for name in "xy")
    graph = make(db, kind, links)
    before = db.stats().objects
    with pytest.raises(hf.DataError, match=message):
        graph.add_link(*refused.split())
    assert (pairs(graph), db.stats().objects) == (sorted(links), before)


def test_a_long_cycle_among_many_new_links_is_found_and_abridged(db):
    ring = [f"n{i} n{(i + 1) % 100}" for i in range(100)] + ["n5 tail", "head n7"]
    with pytest.raises(hf.DataError, match=r"cycle 'n\d+' .* \(88 more\)"):
        make(db, "acyclic", ring)
    assert make(db, "acyclic", ring[1:], "open").counts() == (102, 101)


def test_a_refusal_leaves_the_transaction_usable(db, book):
    with db.transaction():
        with pytest.raises(hf.DataError):
            book.add_link("a", "c")
        book.add_link("a", "x")
    assert "x" in book


def test_links_are_ordered_at_both_ends(db):
    graph = make(db, "graph", ["a b", "a c", "d c", "a c"])
    ab, ac, again = graph.out_links("a")
    dc = graph.out_links("d")[0]
    graph.reorder(again, out_position=1, in_position=0)
    graph.reorder(ab, out_position=99)
    for reader in (graph, graph.load()):
        assert reader.out_links("a") == [again, ac, ab]
        assert reader.in_links("c") == [again, ac, dc]


def test_order_survives_more_insertions_than_a_gap_can_be_halved(db):
    graph = make(db, "graph", ["a b", "a b"])
    expected = graph.out_links("a")
    with db.transaction():
        for _ in range(25):
            expected.insert(1, graph.add_link("a", "b", position=1))
    assert graph.out_links("a") == expected


def test_a_link_in_two_subgraphs_has_common_and_own_attributes(db, book):
    link = book.out_links("book")[0]
    other = db.subgraphs.create("other")
    other.include_link(link)
    db.add(link.object, ("String", "label", "first"))
    book.set_attributes(link, {"weight": 1.5, "due": date(2030, 1, 2), "note": "n"})
    book.set_attributes(link, {"note": None})
    other.set_attributes(link, {"weight": "heavy"})
    own = {"weight": Decimal("1.5"), "due": date(2030, 1, 2)}
    assert book.attributes(link) == book.load().attributes(link) == own
    assert other.load().attributes(link) == {"weight": "heavy"}
    assert other.load().triples(link) == book.load().triples(link) == [("String", "label", "first")]
    other.remove_link(link)
    assert link in book and link not in other
    assert not [t for t in db.triples(link.object) if t.key == "other/weight"]


def test_a_node_that_leaves_loses_only_its_attributes_for_that_subgraph(db, book):
    db.add("a", ("String", "title", "A"))
    book.set_attributes("a", {"status": "draft"})
    assert db.query('outline | (SubgraphString, "outline/status", "draft")').names() == ["a"]
    book.remove_node("a")
    assert db.triples("a") == [("String", "title", "A")]


def test_contents_are_a_blob_or_a_subgraph_to_any_depth(db, book):
    inner = make(db, "list", ["x y"], "inner")
    link = inner.out_links("x")[0]
    book.set_contents("a", b"old")
    book.set_contents("a", inner)
    inner.set_contents(link, io.BytesIO(b"deep"))
    assert bytes(book.contents("a").contents(link)) == b"deep"
    assert bytes(inner.load().triples(link)[0].data) == b"deep"
    db.subgraphs.drop(inner)
    assert book.contents("a") is None


def test_moving_and_splicing_in_a_tree(book):
    book.move("one", "two", position=0)
    assert reading_order(book) == "book two one a b c"
    book.move("a", "one")
    book.remove_node("one", splice=True)
    assert reading_order(book) == "book two b a c"
    with pytest.raises(hf.DataError, match="cycle"):
        book.move("two", "a")


def test_moving_and_splicing_in_a_list(db):
    db.create("x")
    line = make(db, "list", ["a b", "b c"])
    for node, after, order in [
        ("a", "c", "b c a"),
        ("c", None, "c b a"),
        ("x", "b", "c b x a"),
        ("x", "b", "c b x a"),
        ("a", None, "a c b x"),
    ]:
        line.move(node, after)
        assert reading_order(line) == order
    line.remove_node("a", "b", splice=True)
    assert reading_order(line) == "c x"


def test_an_outline_comes_in_pages(book):
    whole = book.outline()
    assert [(str(node), *rest) for node, *rest in whole[:3]] == [
        ("book", 0, True),
        ("one", 1, True),
        ("a", 2, False),
    ]
    for start, entry in enumerate(whole):
        assert book.outline(after=entry.node, limit=2) == whole[start + 1 : start + 3]
    assert reading_order(book, depth=1) == "book one two"
    assert reading_order(book, "one") == "one a b"
    with pytest.raises(hf.NotFoundError, match="not in this outline"):
        book.outline("one", after="c")


def test_hyperlinks_are_free_anchored_and_leave_no_node_unconnected(db, book):
    book.set_contents("a", b"see chapter two")
    db.add("two", ("Text", "body", "Zwölf"))
    notes = db.subgraphs.create("notes", "hypergraph")
    link = notes.add_link("a", "two", source_anchor=(4, 15), target_anchor=(0, 5, "body"))
    back = notes.add_link("x", "a")
    notes.add_link("x", "y")
    assert (link.source_anchor, link.target_anchor) == ((4, 15, "contents"), (0, 5, "body"))
    assert set(book.hyperlinks()) == {link, back} and link in notes.load().links
    db.delete("x")
    assert names(notes) == ["a", "two"]
    with pytest.raises(hf.DataError, match="'y' would have no link"):
        notes.add_node("y")
    with pytest.raises(hf.DataError, match="0:5"):
        notes.add_link("two", "a", source_anchor=(0, 6, "body"))
    with pytest.raises(hf.DataError, match="both structural and a hyperlink"):
        book.include_link(link)


def test_dropping_keeps_the_nodes_and_nothing_else(db, book):
    book.set_attributes("a", {"status": "draft"})
    book.branch("chapter", "one")
    db.subgraphs.drop(book.branch("draft", bound=False))
    db.subgraphs.drop("outline")
    assert (db.stats().objects, db.query("Root | (?, ?, ?)").names()) == (9, [])
    for use in (book.load, book.outline, lambda: book.add_link("a", "b")):
        with pytest.raises(hf.NotFoundError, match="no longer exists"):
            use()


def test_bad_input_is_explained(db, book):
    link = book.out_links("book")[0]
    for attempt, message in [
        (lambda: db.subgraphs["outlin"], "did you mean 'outline'"),
        (lambda: db.subgraphs.create("g", "forest"), "one of graph, acyclic"),
        (lambda: db.subgraphs.create("a"), "exists already"),
        (lambda: book.add_link("a", "nobody"), "no object is named"),
        (lambda: book.add_link("a", ["x"]), "neither an object"),
        (lambda: book.add_link("a", "x", position=-1), "whole number"),
        (lambda: book.add_link("a", "x", source_anchor=(0, 1)), "only hyperlinks"),
        (lambda: book.add_link("outline", "book"), "no link can leave"),
        (lambda: book.add_links(["ab"]), "source, target"),
        (lambda: book.remove_link("a", "b"), "not in the subgraph"),
        (lambda: book.remove_link("a"), "not a link"),
        (lambda: book.remove_node("x"), "not a node"),
        (lambda: book.set_attributes(link, {"a/b": 1}), "without '/'"),
        (lambda: book.set_attributes(link, {"a": b""}), "string, number, date, time or boolean"),
        (lambda: book.set_contents("a", "text"), "contents are bytes"),
        (lambda: book.lock(), "db.transaction"),
        (lambda: book.grant("nobody at all"), "no role"),
        (lambda: book.merge(), "no version"),
        (lambda: book.branch("b2"), "give its root"),
    ]:
        with pytest.raises(hf.HyperFileError, match=message):
            attempt()
    assert pairs(book) == BOOK
