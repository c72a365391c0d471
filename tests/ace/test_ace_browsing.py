"""What a map of a summary needs, and the commands."""

import json
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from ace_store_helpers import planted, two_blocks
from click.testing import CliRunner

import hyperfile_blade as hf
from hyperfile_blade.cli import hyperfile


@pytest.fixture
def ace(db):
    db.load_links(two_blocks())
    db.ace.build("s", "link")
    return db.ace


def number(ace, name):
    (found,) = ace.clusters_of("s", name)
    return found


def test_clusters_members_and_aggregation_come_in_pages(ace):
    a, b, c = (number(ace, name) for name in ("a1", "b1", "c1"))
    assert [cluster.size for cluster in ace.clusters("s")] == [5, 5, 5]
    assert ace.clusters("s", limit=1, offset=1) == ace.clusters("s")[1:2]
    assert {cluster.number: cluster.label[0] for cluster in ace.clusters("s")}[b] == "b"
    assert [member.name for member in ace.members("s", b, limit=2, offset=1)] == ["b1", "b2"]
    assert set(ace.aggregation("s")) == {(a, b), (b, c)}
    assert ace.aggregation("s", c) == [(b, c)]


def test_exceptions_are_the_same_when_packed(ace):
    for change in (ace.pack, ace.unpack):
        change("s")
        found = [(k, s.name, t.name) for k, s, t in ace.exceptions("s", number(ace, "a1"))]
        assert found == [("exclusive", "a0", "b0"), ("inclusive", "c0", "a0")]


def test_a_results_members_are_grouped_by_cluster(db, ace):
    db.create("new", [("Pointer", "link", "b2")])
    found = ace.clusters_of("s", db.query('{@"new"} | ^^"link"'))
    assert found == {number(ace, "b2"): [db.get("b2")]}


def test_the_map_places_each_cluster_and_leaves_out_newcomers(db, ace):
    db.create("new", [("Pointer", "link", "b2")])
    drawn = ace.map("s")
    assert {c.number for c in drawn.clusters} == {c.number for c in ace.clusters("s")}
    assert len({cluster.centre for cluster in drawn.clusters}) == 3
    assert sorted(connection.forward for connection in drawn.connections) == [24, 25]


def test_zoom_levels_nest_also_after_writes_and_a_refresh(db):
    db.load_links(planted(1, groups=14))
    assert db.ace.build("s", "link", levels=2).levels == 2
    db.delete(*(f"n{n}" for n in range(14)))
    db.create("new", [("Pointer", "link", "n20")])
    for _ in range(2):
        assert db.ace.map("s", level=1).clusters
        for upper in db.ace.clusters("s", level=1):
            inner = db.ace.clusters("s", parent=upper.number)
            members = db.ace.members("s", upper.number, level=1)
            assert set(members) == {m for c in inner for m in db.ace.members("s", c.number)}
            assert len(members) == upper.size
            assert set(db.ace.clusters_of("s", members, level=1)) <= {upper.number}
        db.ace.refresh("s")


def test_unknown_levels_clusters_and_pages_are_errors(ace):
    for ask, message in (
        (lambda: ace.clusters("s", level=1), "its highest is 0"),
        (lambda: ace.members("s", 99), "no cluster 99"),
        (lambda: ace.members("s", 0, limit=-1), "whole numbers"),
        (lambda: ace.overview("s", format="png"), "svg, dot, matrix"),
        (lambda: ace.map("s", most_clusters=10**6), "2 to 500"),
    ):
        with pytest.raises(hf.HyperFileError, match=message):
            ask()


def test_the_commands(db, url, tmp_path):
    def run(*arguments, status=0):
        done = CliRunner().invoke(hyperfile, ["--db", url, "ace", *map(str, arguments)])
        assert done.exit_code == status, done.output
        return done.output

    db.load_links(two_blocks())
    assert "known keys are 'link', 'member'" in run("build", "s", "--link", "lnk", status=1)
    assert "the cost is 7." in run("build", "s", "--link", "link", "--method", "greedy")
    assert "the cost is 7." in run("refresh", "s", "--effort", "fast", "--seconds", 5)
    assert "warning: packing saves no space" in run("pack", "s")
    assert json.loads(run("list", "--format", "jsonl"))["packed"] is True
    assert json.loads(run("stats", "s", "--format", "jsonl"))["links"] == 50
    assert "predicted size" in run("stats", "s")
    assert ElementTree.fromstring(run("overview", "s")).tag.endswith("svg")
    run("overview", "s", "-o", tmp_path / "s.dot")
    assert (tmp_path / "s.dot").read_text().startswith("digraph")
    run("unpack", "s")
    run("drop", "s")
    assert run("list") == "" and db.stats().links == 50


def test_reading_a_summary_does_not_load_numba(ace, url):
    script = (
        "import sys, hyperfile_blade as hf; ace = hf.connect(sys.argv[1]).ace; "
        "ace.stats('s'); ace.overview('s'); ace.pack('s'); print('numba' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script, url], text=True) == "False\n"
