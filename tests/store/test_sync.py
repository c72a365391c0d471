"""Importing a source again."""

import random

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import hyperfile_blade as hf


def write(folder, **pages):
    folder.mkdir(exist_ok=True)
    for name, text in pages.items():
        file = folder / f"{name}.md"
        file.unlink() if text is None else file.write_text(text)
    return folder


def links(db, name):
    return db.query('{:n} | ^"link"', {"n": name}).names()


@pytest.fixture
def vault(db, tmp_path):
    folder = write(tmp_path / "vault", a="[[b]] [[c]] [[gone]]", b="#tag", c="text")
    report = db.import_path(folder)
    assert (report.objects, report.links, report.broken_links) == (3, 2, 1)
    return folder


def test_an_unchanged_source_changes_nothing(db, sql, vault):
    log = sql.execute("SELECT count(*) FROM hyperfile.changes").fetchone()
    report = db.import_path(vault / ".." / "vault")
    assert (report.objects_added, report.triples_added, report.triples_removed) == (0, 0, 0)
    assert sql.execute("SELECT count(*) FROM hyperfile.changes").fetchone() == log


def test_changes_keep_ids_and_the_users_triples(db, vault):
    a = db.get("a.md")
    db.add(a, ("Keyword", "mine", ""), ("Pointer", "link", a))
    db.query("Root -> everything")
    report = db.import_path(write(vault, a="[[b]] [[d]]", c=None, d="new"))
    assert (report.objects_added, report.objects_removed) == (1, 1)
    assert (db.get("a.md"), db.find("c.md")) == (a, None)
    assert links(db, "a.md") == ["a.md", "b.md", "d.md"]
    assert db.query('Root | (Keyword, "mine", ?) | not (String, "broken", ?)').names() == ["a.md"]


def test_a_vanished_page_stays_while_the_users_triples_need_it(db, vault):
    note = db.create("note", [("Pointer", "see", "c.md")])
    assert db.import_path(write(vault, c=None)).objects_kept == 1
    assert (len(db.triples(note)), db.triples("c.md")) == (1, [])
    db.delete(note)
    assert db.import_path(vault).objects_removed == 1


def test_a_triple_that_the_user_added_first_outlives_the_sources_copy(db, vault):
    db.add("b.md", ("Pointer", "link", "c.md"))
    db.import_path(write(vault, b="[[c]]"))
    db.import_path(write(vault, b="nothing"))
    assert links(db, "b.md") == ["c.md"]


def test_two_sources_that_disagree_need_a_decision(db, vault, tmp_path):
    other = write(tmp_path / "other", a="something else")
    with pytest.raises(hf.InputError, match=r"'a\.md'.*--prefix.*--merge.*--source"):
        db.import_path(other)
    assert db.import_path(other, prefix="other/").objects_added == 1
    db.import_path(other, merge=True)
    assert len(db.query('@"a.md" (Text, "body", ?)').triples()) == 2
    assert db.import_path(vault).triples_removed == 0


def test_a_moved_folder_can_continue_its_source(db, vault, tmp_path):
    (name,) = db.sources()
    moved = write(vault.rename(tmp_path / "moved"), a="changed")
    db.import_path(moved, source=name)
    assert (db.sources(), links(db, "a.md")) == ([name], [])


def test_a_file_that_has_become_empty_removes_nothing(db, tmp_path):
    file = tmp_path / "edges.csv"
    file.write_text("source,target\na,b\n")
    db.import_path(file)
    file.write_text("")
    with pytest.raises(hf.InputError, match="nothing was changed"):
        db.import_path(file)
    assert links(db, "a") == ["b"]


def test_removing_a_source_takes_back_only_its_own(db, vault):
    db.create("note")
    assert db.remove_source(db.sources()[0]).objects_removed == 3
    assert (db.query("Root").names(), db.sources()) == (["note"], [])


def test_an_imported_object_stops_being_a_replaceable_result(db, tmp_path):
    db.query('{} -> @"a.md"')
    db.import_path(write(tmp_path / "vault", a="precious"))
    with pytest.raises(hf.QueryError, match="not a stored result"):
        db.query('{} -> @"a.md"')


@settings(max_examples=8, phases=[Phase.generate])
@given(seed=st.integers(0, 2**32))
def test_the_store_is_always_the_union_of_its_sources(db, tmp_path, seed):
    rng = random.Random(seed)
    for name in db.sources():
        db.remove_source(name)
    supplied = {}
    for _ in range(6):
        file = tmp_path / rng.choice(["one.csv", "two.csv"])
        supplied[file] = {(rng.choice("abcde"), rng.choice("abcde")) for _ in range(4)}
        file.write_text("source,target\n" + "".join(f"{s},{t}\n" for s, t in supplied[file]))
        db.import_path(file)
        expected = set().union(*supplied.values())
        graph = db.query("Root").to_networkx()
        assert (set(graph.edges), set(graph)) == (expected, {n for link in expected for n in link})


def test_sources_that_stop_agreeing_give_a_warning(db, tmp_path):
    for name in ("first", "second"):
        assert not db.import_path(write(tmp_path / name, a="same")).notices
    (notice,) = db.import_path(write(tmp_path / "second", a="edited")).notices
    assert "'a.md' another (Text, 'body')" in notice.reason and "first" in notice.reason
    assert len(db.query('@"a.md" (Text, "body", ?)').triples()) == 2
