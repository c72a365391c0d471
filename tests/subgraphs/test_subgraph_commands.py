import json
import shlex

import pytest
from click.testing import CliRunner
from subgraph_helpers import make, pairs

from hyperfile_blade.cli import hyperfile


@pytest.fixture
def run(url):
    def invoke(line, status=0, stdin=None):
        arguments = ["--db", url, "subgraph", *shlex.split(line)]
        done = CliRunner().invoke(hyperfile, arguments, input=stdin, catch_exceptions=False)
        assert done.exit_code == status, done.output
        return done.output

    return invoke


def rows(text):
    return [json.loads(line) for line in text.splitlines()]


def test_a_tree_is_built_versioned_and_dropped(db, run):
    run("create doc --kind tree")
    run("link doc top one two --create")
    assert "two roots" in run("link doc lost found --create", status=1)
    assert db.find("lost") is None
    assert "3 nodes" in run("branch doc draft --unbound")
    run("move draft two one")
    run("set draft two pages=12 code=007")
    changes = rows(run("compare draft --format jsonl"))
    assert [change["after"] for change in changes[:2]] == ["007", 12]
    run("set doc two pages=3")
    assert "'pages' is 12 in the version and 3 in the parent" in run("merge draft", status=1)
    run("merge draft --prefer version")
    assert run("outline doc") == "top\n  one\n    two\n"
    run("remove doc one --splice")
    listed = rows(run("list --containing one --format jsonl"))
    assert [(row["name"], row["branch"]) for row in listed] == [("draft", "version of doc")]
    run("drop draft")
    assert run("list --format names") == "doc\n"


def test_links_are_addressed_as_they_are_shown(db, run):
    graph = make(db, "hypergraph", ["a b"])
    run("contents g a --file -", stdin=b"some text")
    run("link g a b --source-anchor 5:9")
    first, second = run("show g --format names").split()
    run(f"contents g '{second}' --file -", stdin=b"why")
    run(f"unlink g '{first}'")
    assert run(f"contents g '{second}'") == "why" and pairs(graph) == ["a b"]
    assert "5:9:contents" in run("show g --part hyperlinks")
    assert "START:END" in run("link g a b --source-anchor five", status=2)


def test_imported_links_are_copied_in(db, run):
    db.load_links([("a", "b"), ("a", "c"), ("b", "c")], key="needs")
    run("create plan --kind acyclic")
    assert "3 nodes and 3 links" in run("add plan --links needs")
    assert "no link has the key" in run("add plan --links need", status=1)


def test_locks_and_grants(db, sql, run, book):
    role = sql.execute("SELECT current_user").fetchone()[0]
    assert role in run(f"grant outline {role}")
    assert "no longer shuts anyone out" in run(f"revoke outline {role}")
    assert "Locked" in run("lock outline", stdin="\n")
    with db.transaction():
        book.lock()
        assert f"by {role} (process" in run("lock outline --shared --timeout 0", status=1)


def test_names_cannot_steer_the_terminal(db, run):
    make(db, "tree", ["a \x1b[2J"])
    assert "\x1b" not in run("outline g") + run("show g") + run("link g '\x1b[2J' a", status=1)
