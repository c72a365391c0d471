"""The rules hold for those who go round the API."""

import uuid

import psycopg
import pytest
from subgraph_helpers import BOOK, insert_link, make, names, pairs, problems

import hyperfile_blade as hf

ID = "(SELECT id FROM hyperfile.objects WHERE name = '{}')".format


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        (f"INSERT INTO hyperfile.links VALUES ({ID('a')}, 'outline', {ID('book')})", "cycle"),
        (f"INSERT INTO hyperfile.links VALUES ({ID('a')}, 'outline', {ID('x')})", "of its nodes"),
        (f"INSERT INTO hyperfile.links VALUES ({ID('outline')}, 'member', {ID('x')})", "two roots"),
        (f"INSERT INTO hyperfile.links VALUES ({ID('outline')}, 'see', {ID('x')})", "only with"),
        (f"DELETE FROM hyperfile.links WHERE key = 'outline' AND target = {ID('c')}", "two roots"),
        (f"DELETE FROM hyperfile.links WHERE key = 'member' AND target = {ID('one')}", "two roots"),
        ("DELETE FROM hyperfile.objects WHERE name = 'two'", "two roots"),
        ("DELETE FROM hyperfile.objects WHERE name IS NULL", "two roots"),
        (
            f"UPDATE hyperfile.pointer_triples SET target = {ID('a')} "
            f"WHERE target = {ID('c')} AND attribute <> 1",
            "two parents",
        ),
        ("UPDATE hyperfile.triples SET string = 'graph' WHERE key = 'kind'", "are fixed"),
        ("DELETE FROM hyperfile.attributes WHERE key_string = 'source'", "subgraphs use"),
        ("TRUNCATE hyperfile.pointer_triples", "use DELETE"),
        (
            "SET CONSTRAINTS ALL IMMEDIATE; SET hyperfile.subgraph_absorbed = 999999; "
            "DELETE FROM hyperfile.objects WHERE name = 'two'",
            "two roots",
        ),
    ],
)
def test_plain_sql_cannot_break_a_tree(sql, book, statement, message):
    with pytest.raises(psycopg.IntegrityError, match=message):
        sql.execute(statement)
    assert pairs(book) == BOOK


def test_a_plain_pointer_becomes_a_link_and_a_deleted_link_takes_its_pointer(db, sql, book):
    with sql.transaction():
        insert_link(sql, "one", "outline", "x")
        insert_link(sql, "outline", "member", "x")
    link = book.out_links("one")[-1]
    assert link.target.name == "x"
    with db.transaction():
        db.delete(link.object)
        db.remove("outline", ("Pointer", "member", "x"))
    assert db.query('{one} | ^"outline"').names() == ["a", "b"]


def test_a_deleted_leaf_takes_its_link_along(db, book):
    before = db.stats().objects
    db.delete("a")
    assert (book.counts(), db.stats().objects) == ((5, 4), before - 2)


@pytest.mark.parametrize(
    "damage",
    [
        "DELETE FROM hyperfile.subgraph_nodes",
        "UPDATE hyperfile.subgraph_links SET out_order = 7",
        "DELETE FROM hyperfile.subgraph_catalogue",
    ],
)
def test_check_finds_and_repairs_damage_to_derived_tables(db, sql, book, damage):
    book.branch("chapter", "one")
    sql.execute(damage)
    assert any("'outline'" in problem for problem in problems(db, repair=True))
    assert pairs(book) == BOOK


@pytest.fixture
def roles(url, sql, book):
    """Connections as two roles that have every right on the tables."""
    made = [f"{name}_{uuid.uuid4().hex}" for name in ("ann", "bob")]
    connections = []
    for role in made:
        sql.execute(
            f"CREATE ROLE {role}; GRANT {role} TO current_user; "
            f"GRANT USAGE ON SCHEMA hyperfile TO {role}; "
            f"GRANT ALL ON ALL TABLES IN SCHEMA hyperfile TO {role}"
        )
        connections.append(psycopg.connect(url, autocommit=True))
        connections[-1].execute(f"SET ROLE {role}")
    yield [(role, hf.connect(c), c) for role, c in zip(made, connections, strict=True)]
    for role, connection in zip(made, connections, strict=True):
        connection.close()
        sql.execute(f"DROP OWNED BY {role}; DROP ROLE {role}")


def test_only_writers_change_a_guarded_subgraph(book, roles):
    (ann, as_ann, _), (bob, as_bob, plain) = roles
    book.grant(ann)
    link = as_ann.subgraphs["outline"].add_link("a", "x")
    theirs = as_bob.subgraphs["outline"]
    for attempt in (
        lambda: theirs.add_link("a", "y"),
        lambda: theirs.move("two", "book", position=0),
        lambda: theirs.set_attributes("a", {"status": "mine"}),
        lambda: theirs.grant(bob),
        lambda: theirs.branch("mine", "one"),
        lambda: as_bob.remove("outline", ("Subgraph", "writer", ann)),
        lambda: as_bob.add("a", ("Blob", "contents", b"mine")),
        lambda: as_bob.add(link.object, ("String", "label", "mine")),
        lambda: as_bob.delete("x"),
        lambda: as_bob.delete("outline"),
        lambda: as_bob.rename("outline", "mine"),
    ):
        with pytest.raises(hf.AccessError, match=f"{bob} may not change the subgraph 'outline'"):
            attempt()
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        plain.execute("DELETE FROM hyperfile.links WHERE key = 'member'")
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        plain.execute("UPDATE hyperfile.subgraph_catalogue SET writers = '{}'")
    draft = theirs.branch("draft", bound=False)
    draft.remove_node("x")
    with pytest.raises(hf.AccessError, match="may not change"):
        draft.merge()
    book.grant(bob)
    draft.merge()
    book.revoke(ann)
    assert pairs(book) == BOOK and ann not in book.writers() and bob in book.writers()


def test_the_writers_of_a_branch_may_change_just_that(book, roles):
    (ann, as_ann, _), (bob, as_bob, _) = roles
    book.branch("chapter", "one").grant(bob)
    with pytest.raises(hf.AccessError, match="may not change the subgraph 'chapter'"):
        as_ann.subgraphs["outline"].add_link("a", "x")
    book.grant(ann)
    chapter = as_bob.subgraphs["chapter"]
    chapter.add_link("a", "x")
    chapter.remove_node("b")
    as_bob.delete("x")
    for attempt in (
        lambda: chapter.add_node("c"),
        lambda: as_bob.subgraphs["outline"].add_link("c", "y"),
        lambda: as_bob.subgraphs["outline"].move("c", "a"),
    ):
        with pytest.raises(hf.AccessError, match="may not change the subgraph 'outline'"):
            attempt()
    assert names(chapter) == ["a", "one"]


def test_a_role_needs_only_to_read_the_derived_tables(db, sql, roles):
    ann, as_ann, _ = roles[0]
    sql.execute(
        f"REVOKE ALL ON ALL TABLES IN SCHEMA hyperfile FROM {ann}; "
        f"GRANT SELECT ON ALL TABLES IN SCHEMA hyperfile TO {ann}; "
        "GRANT INSERT, UPDATE, DELETE ON hyperfile.objects, hyperfile.attributes, "
        f"hyperfile.pointer_triples, hyperfile.value_triples, hyperfile.triples TO {ann}"
    )
    make(as_ann, "list", ["x y"]).move("x", "y")
    assert pairs(db.subgraphs["g"]) == ["y x"]
