"""Anchored indexes, subgraphs and rules follow packed links like any others."""

import psycopg
import pytest
from ace_store_helpers import assert_exact, two_blocks

import hyperfile_blade as hf

TAGGED = '{a1} [ | ^^"link" ]* | (Keyword, "k", ?)'


def test_an_anchored_index_follows_packed_links(db, sql):
    db.load_links(two_blocks())
    db.load((name, [("Keyword", "k", "")]) for name in ("b1", "b2", "c3"))
    db.indexes.create("tags", anchors=["a1"], link="link", type="Keyword")
    db.ace.build("s", "link", effort="fast")
    db.ace.pack("s")
    assert db.query(TAGGED).names() == ["b1", "b2", "c3"]
    db.remove("c0", ("Pointer", "link", "a0"))
    db.remove("a1", ("Pointer", "link", "b1"))
    db.delete("b0", "b2")
    assert (db.query(TAGGED).names(), list(db.check())) == (["c3"], [])
    db.ace.refresh("s")
    db.add("a1", ("Pointer", "link", "b1"))
    assert (db.query(TAGGED).names(), list(db.check())) == (["b1", "c3"], [])
    assert_exact(db, sql)


def test_a_subgraph_keeps_its_rules_when_its_links_are_packed(db):
    forward = [link for link in two_blocks() if link != ("c0", "a0")]
    db.load((name, []) for name in sorted({name for link in forward for name in link}))
    with db.transaction():
        plan = db.subgraphs.create("plan", kind="acyclic")
        for name in db.query("Root").names():
            if name != "plan":
                plan.add_node(name)
        plan.add_links(forward)
    db.ace.build("s", "plan", effort="fast")
    db.ace.pack("s")
    assert (plan.counts(), db.ace.stats("s").inclusive_links) == ((15, 49), 0)
    with pytest.raises(hf.DataError, match="cycle"):
        plan.add_link("c1", "a1")
    plan.remove_link("a1", "b1")
    plan.add_link("a0", "b0")
    db.delete("c2")
    assert (plan.counts(), db.ace.stats("s").links, list(db.check())) == ((14, 44), 44, [])
    db.ace.drop("s")
    assert (plan.counts(), list(db.check())) == ((14, 44), [])


def test_packing_and_unpacking_withdraw_nothing_that_rules_derived(db):
    db.load_links(two_blocks())
    db.rules.define("""
        realm copies
        class Object { link: Object, copy: Object }
        rule copy: X.copy = X.link for X is Object
    """)
    db.rules.materialise()
    db.ace.build("s", "link", effort="fast")
    for step in (db.ace.pack, db.ace.refresh, db.ace.unpack):
        step("s")
        assert db.rules.materialise() == 0
    db.ace.pack("s")
    db.remove("a1", ("Pointer", "link", "b1"))
    assert db.query('{a1} | ^"copy"').names() == db.query('{a1} | ^"link"').names()
    assert list(db.check()) == []


def test_unpacking_leaves_the_foreign_keys_in_force(db, sql):
    db.load_links(two_blocks())
    db.ace.build("s", "link", effort="fast")
    db.ace.pack("s")
    with db.transaction():
        db.add("a1", ("Pointer", "link", "a2"))
        db.ace.unpack("s")
    assert_exact(db, sql)
    with pytest.raises(psycopg.errors.ForeignKeyViolation):
        sql.execute(
            "INSERT INTO hyperfile.pointer_triples (object, attribute, target) "
            "SELECT object, attribute, 999999 FROM hyperfile.pointer_triples LIMIT 1"
        )


def test_unpacking_makes_no_link_to_an_object_that_is_gone(db, sql):
    db.load_links(two_blocks())
    db.ace.build("s", "link", effort="fast")
    db.ace.pack("s")
    sql.execute("SET session_replication_role = replica")
    sql.execute("DELETE FROM hyperfile.objects WHERE name = 'b1'")
    with pytest.raises(hf.HyperFileError):
        db.ace.unpack("s")
    assert db.ace["s"].packed
