import random
from contextlib import suppress
from datetime import date

import pytest
from subgraph_helpers import BOOK, insert_link, make, names, pairs, problems, reading_order

import hyperfile_blade as hf


def summary(changes):
    return [f"{change.action} {change.item}" for change in changes]


def test_edits_show_at_once_in_the_parent_and_in_the_branch(db, book):
    chapter = book.branch("chapter", "one")
    with db.transaction():
        chapter.add_link("one", "x", {"weight": 2}, position=0)
        book.add_link("b", "y")
        chapter.remove_node("a")
        assert reading_order(chapter) == "one x b y"
        assert reading_order(book) == "book one x b y two c"
    assert book.attributes(book.in_links("x")[0]) == {"weight": 2}
    assert db.query('{y} [ | ^^back "chapter" ]*').names() == ["b", "one", "y"]
    assert (chapter.parent(), chapter.counts(), chapter.in_links("one")) == (book, (4, 3), [])


def test_a_branch_of_a_tree_follows_what_moves_in_and_out(book):
    chapter = book.branch("chapter", "one")
    section = chapter.branch("section", "a")
    book.move("two", "a")
    assert (pairs(section), names(chapter)) == (["a two", "two c"], ["a", "b", "c", "one", "two"])
    chapter.move("two", "b")
    assert names(section) == ["a"]
    book.move("b", "book")
    assert pairs(chapter) == ["one a"]
    assert reading_order(book) == "book one a b two c"


def test_a_branch_obeys_the_kind_of_the_whole(db):
    plan = make(db, "acyclic", ["a b", "b c"])
    part = plan.branch("part", nodes=["a", "c"])
    with pytest.raises(hf.DataError, match="cycle"):
        part.add_link("c", "a")
    with pytest.raises(hf.DataError, match="outside the branch"):
        part.add_link("a", "b")
    part.add_node("b")
    assert pairs(part) == pairs(plan) and problems(db) == []


def test_plain_sql_on_a_branchs_key_reaches_the_parent(db, sql, book):
    book.branch("chapter", "one")
    with pytest.raises(Exception, match="two parents"):
        insert_link(sql, "a", "chapter", "b")
    with sql.transaction():
        sql.execute(
            "DELETE FROM hyperfile.links WHERE key = 'chapter' AND target = %s", [db.get("b").id]
        )
        insert_link(sql, "a", "chapter", "b")
    assert "a b" in pairs(book) and "one b" not in pairs(book)


def test_dropping_a_branch_leaves_the_parent_as_it_was(db, book):
    book.set_attributes("a", {"status": "done"})
    book.branch("chapter", "one").branch("section", "a")
    db.subgraphs.drop("chapter")
    assert (list(db.subgraphs), pairs(book)) == ([book], BOOK)
    assert book.attributes("a") == {"status": "done"}


def test_a_version_is_edited_apart_compared_and_merged(book):
    book.set_attributes("a", {"status": "idea", "due": date(2030, 1, 1)})
    draft = book.branch("draft", "one", bound=False)
    draft.add_link("one", "x", position=0)
    draft.remove_node("b")
    draft.set_attributes("a", {"status": "done"})
    book.add_link("two", "y")
    book.set_attributes("a", {"due": None})
    assert reading_order(book) == "book one a b two c y"
    changes = ["changed a", "removed b", "added x", "removed one -> b", "added one -> x"]
    assert sorted(summary(draft.compare())) == sorted(changes)
    assert "removed book" in summary(draft.compare(book))
    assert sorted(summary(draft.merge())) == sorted(changes)
    assert reading_order(book) == "book one x a two c y"
    assert book.attributes("a") == {"status": "done"}
    assert draft.compare() == draft.merge() == []


def test_a_new_order_is_merged(book):
    draft = book.branch("draft", bound=False)
    draft.move("two", "book", position=0)
    assert summary(draft.merge()) == ["moved book -> two"]
    assert reading_order(book) == "book two c one a b"


@pytest.mark.parametrize(
    ("prefer", "status", "order"),
    [("version", "mine", "book one a two c x"), ("parent", "theirs", "book one a b y two")],
)
def test_conflicts_are_reported_and_settled_by_preference(book, prefer, status, order):
    draft = book.branch("draft", bound=False)
    draft.set_attributes("a", {"status": "mine"})
    book.set_attributes("a", {"status": "theirs"})
    draft.add_link("c", "x")
    book.remove_node("c")
    draft.remove_node("b")
    book.add_link("b", "y")
    before = pairs(book)
    with pytest.raises(hf.ConflictError, match="'mine' in the version and 'theirs' in") as caught:
        draft.merge()
    assert sorted(str(conflict.item) for conflict in caught.value.conflicts) == ["a", "b", "c"]
    assert pairs(book) == before
    draft.merge(prefer=prefer)
    assert (book.attributes("a"), reading_order(book)) == ({"status": status}, order)


def test_a_merge_that_would_break_the_kind_is_a_conflict(book):
    draft = book.branch("draft", bound=False)
    draft.move("one", "two")
    book.move("two", "one")
    with pytest.raises(hf.ConflictError, match="cycle"):
        draft.merge(prefer="version")
    assert reading_order(book) == "book one a b two c"


def test_export_and_import_reproduce_subgraphs_and_their_rules(db, book, new_database, tmp_path):
    book.move("two", "book", position=0)
    book.set_contents("a", b"text")
    book.set_attributes("a", {"rank": 1})
    db.subgraphs.create("notes", "hypergraph").add_link("a", "c", source_anchor=(0, 2))
    book.branch("chapter", "one")
    book.branch("draft", bound=False).remove_node("b")
    db.add(book.object, ("Subgraph", "writer", "editors"))
    db.export(tmp_path / "all.jsonl")
    with new_database() as url, hf.connect(url) as copy:
        copy.import_path(tmp_path / "all.jsonl")
        outline = copy.subgraphs["outline"]
        assert outline.outline()[1].node.name == "two" and outline.writers() == ["editors"]
        assert outline.hyperlinks()[0].source_anchor == (0, 2, "contents")
        assert copy.stats().objects == db.stats().objects
        assert copy.import_path(tmp_path / "all.jsonl").triples_added == 0
        with pytest.raises(hf.DataError, match="two parents"):
            copy.add("a", ("Pointer", "outline", "c"))
        assert summary(copy.subgraphs["draft"].merge()) == ["removed b", "removed one -> b"]
        assert pairs(copy.subgraphs["chapter"]) == ["one a"]
        assert problems(copy) == []


def shuffle_tree(db, rng, editors, rounds):
    """Random edits through any of these subgraphs, of which some are refused."""
    for _ in range(rounds):
        editor = rng.choice(editors)
        nodes = editor.load().nodes
        with suppress(hf.DataError, hf.NotFoundError), db.transaction():
            for action in rng.choices(["leaf", "move", "splice", "set"], [3, 3, 1, 1], k=2):
                a, b = rng.choice(nodes), rng.choice(nodes)
                if action == "leaf":
                    editor.add_link(a, db.create(f"n{rng.random()}"), position=rng.randrange(3))
                elif action == "move":
                    editor.move(a, b, position=rng.randrange(3))
                elif action == "set":
                    editor.set_attributes(a, {"rank": rng.randrange(3)})
                elif a.name not in ("book", "one", "two"):
                    editor.remove_node(a, splice=True)


def test_after_random_edits_each_branch_is_what_lies_under_its_root(db, book):
    rng = random.Random(1991)
    branches = {root: book.branch(f"under {root}", root) for root in ("one", "two")}
    for _ in range(6):
        shuffle_tree(db, rng, [book, *branches.values()], 3)
        for root, branch in branches.items():
            assert branch.outline() == book.outline(root)
            assert set(branch.load().nodes) == {entry.node for entry in book.outline(root)}


def test_a_merge_into_an_unchanged_parent_makes_it_equal_to_the_version(db, book):
    draft, rng = book.branch("draft", bound=False), random.Random(6)
    for _ in range(2):
        shuffle_tree(db, rng, [draft], 5)
        assert draft.merge() != []
        assert draft.compare(book) == [] and draft.outline() == book.outline()


def test_importing_a_newer_export_brings_the_copy_up_to_date(db, book, new_database, tmp_path):
    chapter, rng = book.branch("chapter", "one"), random.Random(2)
    with new_database() as url, hf.connect(url) as copy:
        for _ in range(3):
            db.export(tmp_path / "all.jsonl")
            copy.import_path(tmp_path / "all.jsonl")
            for graph in (book, chapter):
                assert reading_order(copy.subgraphs[graph.name]) == reading_order(graph)
            shuffle_tree(db, rng, [book, chapter], 3)
        assert problems(copy) == []
        copy.remove_source(copy.sources()[0])
        assert list(copy.subgraphs) == problems(copy) == []
