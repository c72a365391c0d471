"""A subgraph's pointers are ordinary ones, which summaries may pack and indexes may follow."""

import pytest
from subgraph_helpers import BOOK, make, pairs

import hyperfile_blade as hf


def pack(db, key):
    db.ace.build(f"packed {key}", key, method="greedy", effort="fast")
    db.ace.pack(f"packed {key}")


@pytest.mark.parametrize("key", ["outline", "member", "chapter"])
def test_the_kind_is_enforced_while_a_key_is_packed(db, book, key):
    chapter = book.branch("chapter", "one")
    links = book.load().links
    pack(db, key)
    assert book.load().links == links
    for attempt in (
        lambda: db.add("a", ("Pointer", "outline", "book")),
        lambda: db.remove("one", ("Pointer", "outline", "a")),
        lambda: db.remove("one", ("Pointer", "chapter", "a")),
        lambda: db.remove("outline", ("Pointer", "member", "two")),
        lambda: db.delete("two"),
    ):
        with pytest.raises(hf.DataError, match=r"cycle|two roots"):
            attempt()
    assert pairs(book) == BOOK
    chapter.move("a", "b")
    db.delete("c")
    assert db.query('{one} | ^"outline"').names() == db.query('{one} | ^"chapter"').names() == ["b"]
    db.ace.unpack(f"packed {key}")
    assert pairs(book) == ["b a", "book one", "book two", "one b"] and db.check() == []


def test_links_that_a_summary_merely_implies_can_be_removed(db):
    dense = [f"s{i} t{j}" for i in range(5) for j in range(5)]
    graph = make(db, "acyclic", dense)
    pack(db, "g")
    with pytest.raises(hf.DataError, match="cycle"):
        db.add("t0", ("Pointer", "g", "s0"))
    db.remove("s0", ("Pointer", "g", "t0"))
    db.add("t0", ("Pointer", "g", "s0"))
    assert pairs(graph) == [*dense[1:], "t0 s0"]
    db.subgraphs.drop(graph)
    assert db.query("Root | (?, ?, ?)").names() == db.check() == []


def test_an_anchored_index_follows_a_subgraph(db, book):
    db.add("x", ("Keyword", "new", ""))
    db.indexes.create("tags", anchors="one", link="outline", type="Keyword")
    book.add_link("a", "x")
    assert db.query('{one} [ | ^^"outline" ]* | (Keyword, "new", ?)').names() == ["x"]
    assert db.check() == []
