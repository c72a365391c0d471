import json
from datetime import date
from decimal import Decimal
from pathlib import Path

import networkx as nx
import psycopg
import pytest

import hyperfile_blade as hf

NAMED_LINKS = """
SELECT s.name, t.name FROM hyperfile.links l
JOIN hyperfile.objects s ON s.id = l.source JOIN hyperfile.objects t ON t.id = l.target
"""
SHAPE = """
SELECT pg_get_constraintdef(oid) FROM pg_constraint
WHERE conrelid = 'hyperfile.pointer_triples'::regclass
UNION ALL SELECT indexdef FROM pg_indexes WHERE tablename = 'pointer_triples' ORDER BY 1
"""


def assert_closures_agree(db, graph):
    for start in sorted(graph)[:: len(graph) // 4]:
        for engine in ("sql", "memory"):
            for hil, expected in (
                ('{:s} [ | (Pointer, "link", ?X) | ^^X ]*', nx.descendants(graph, start)),
                ('{:s} [ | ^^back "link" ]*', nx.ancestors(graph, start)),
                ('{:s} [ | ^^"link" ]2', set(nx.single_source_shortest_path(graph, start, 2))),
            ):
                assert set(db.query(hil, {"s": start}, engine=engine).names()) == expected | {start}


def test_pythons_manual(db, sql, python_manual):
    report = db.import_path(python_manual)
    graph = nx.DiGraph(sql.execute(NAMED_LINKS).fetchall())
    assert report.objects == 530
    assert 15_000 < report.links == graph.number_of_edges() < 16_000
    assert_closures_agree(db, graph)


def test_wikispeedia(db, public_data):
    file = public_data / "wikispeedia" / "links.tsv"
    assert db.import_path(file).links == db.stats().links == 119_882
    assert_closures_agree(db, nx.read_edgelist(file, delimiter="\t", create_using=nx.DiGraph))


@pytest.mark.parametrize("is_a_target_older", [False, True])
def test_a_large_first_load_leaves_every_constraint_in_place(db, sql, is_a_target_older):
    before = sql.execute(SHAPE).fetchall()
    db.create("7" if is_a_target_older else "unrelated")
    assert db.load_links((str(n % 500), str(n // 500)) for n in range(25_000)).links == 25_000
    assert sql.execute(SHAPE).fetchall() == before
    with pytest.raises(psycopg.errors.ForeignKeyViolation):
        sql.execute("INSERT INTO hyperfile.pointer_triples VALUES (1, 99999, 1)")


def test_a_large_load_goes_ahead_beside_an_open_reader(db, sql):
    sql.execute("BEGIN; SELECT FROM hyperfile.links")
    assert db.load_links((str(n % 500), str(n // 500)) for n in range(20_000)).links == 20_000


def test_load_takes_forward_pointers_repeats_and_existing_objects(db):
    old = db.create("old", [("String", "k", "v")])
    rows = [("a", [("Pointer", "p", "b"), ("Pointer", "p", old)]), ("b", []), (None, [])]
    report = db.load([*rows, ("a", [("Pointer", "p", "b")]), (old, [("String", "k", "v")] * 2)])
    assert (report.objects_added, report.triples_added) == (3, 2)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('{"name": "b", "triples": [["Pointer", "p", "fine!"]]}', "did you mean 'fine'"),
        ('{"name": "b", "triples": [["Number", "n", "x"]]}', "Number"),
        ('{"type": "String", "key": "string", "data": "date"}', "String"),
        ('{"name": "b", ', "JSON"),
    ],
)
def test_a_failed_import_names_file_and_line_and_changes_nothing(db, tmp_path, line, message):
    file = tmp_path / "in.jsonl"
    file.write_text('{"type": "New", "key": "string", "data": "blob"}\n{"name": "fine"}\n' + line)
    with pytest.raises(hf.InputError, match=rf"in\.jsonl, line 3.*{message}"):
        db.import_path(file)
    assert (db.stats().objects, len(db.types()), db.sources()) == (0, 9, [])


def test_an_unknown_option_suggests_the_nearest(db):
    with pytest.raises(hf.InputError, match="did you mean 'prefix'"):
        db.import_path("anything", prefx="x")


def test_export_then_import_reproduces_everything(db, new_database, tmp_path):
    db.define_type("Remark", "pointer", "numeric")
    db.define_type("Unused", "date", "blob")
    unnamed = db.create(None, [("Date", "d", date(1995, 2, 15)), ("Blob", "b", bytes(range(99)))])
    named = db.create("line\nbreak 😀", [("Remark", unnamed, Decimal("0.1000000000000000000001"))])
    db.add(unnamed, ("Pointer", "", named), ("Pointer", "self", unnamed), ("Keyword", "k", ""))
    db.query("Root -> T")
    db.export(tmp_path / "first.jsonl")
    with new_database() as url, hf.connect(url) as copy:
        copy.import_path(tmp_path / "first.jsonl")
        copy.export(tmp_path / "second.jsonl")
        assert copy.import_path(tmp_path / "first.jsonl").objects_added == 0
        assert (copy.types(), copy.query("{} -> T").stored.name) == (db.types(), "T")
    first, second = (Path(tmp_path, f"{n}.jsonl").read_text("utf-8") for n in ("first", "second"))
    assert sorted(first.split("\n")) == sorted(second.split("\n"))
    assert len([json.loads(line) for line in first.split("\n") if line]) == 5


def test_a_pointer_cell_that_names_nothing_is_a_broken_link(db, tmp_path):
    db.create("stored")
    table = tmp_path / "papers.csv"
    table.write_text(f"name,cites\na,gone\nb,stored\nc,{'x' * 3000}\n")
    report = db.import_path(table, pointer_columns="cites")
    assert (report.objects, report.links, report.broken_links) == (3, 1, 2)
    assert db.triples("a") == [("String", "broken", "gone")]
    assert "line 2" in report.notices[0].origin
    db.create("gone")
    db.import_path(table, pointer_columns="cites")
    assert db.triples("a") == [("Pointer", "cites", db.get("gone"))]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pointer_columns": ["cites"]}, "commas between names"),
        ({"header": "no"}, "True or False"),
        ({"separator": 9}, "is text"),
        ({"key": None}, "is text"),
    ],
)
def test_an_option_of_the_wrong_kind_is_refused(db, options, message):
    with pytest.raises(hf.InputError, match=message):
        db.import_path("table.csv", **options)


def test_options_are_given_by_name_only():
    with pytest.raises(TypeError, match="positional"):
        hf.ReadOptions("link")
