import json
import random
import sys
from datetime import UTC, date, datetime
from decimal import Decimal
from functools import partial

import networkx as nx
import pytest
from reader_helpers import INPUTS, Stream, read_file, read_folder

from hyperfile_blade.errors import InputError
from hyperfile_blade.formats import write
from hyperfile_blade.kinds import normalise
from hyperfile_blade.store.records import Handle, Record

CASES = [
    case
    for case in json.loads((INPUTS / "dialects.json").read_bytes())
    if case["import"] == list(case["files"])[:1] and case["kind"] not in ("zip", "warc", "encoding")
]
WORDS = ["007", "1.0", "é", "小麦", "a&b", "<x>", "it's", "😀", "node", "a;b", "&amp;"]
PHRASES = [*WORDS, "two words", "a -> b", "[x]", "# y", 'say "hi" there']


def facts(stream):
    """The triples of objects and of links, with numbers as they are stored."""
    found = set()
    for item in stream.items:
        for kind, key, data, *own in getattr(item, "triples", ()):
            found.add((item.name, kind, key, data if kind == "Pointer" else normalise(data)))
            found |= {((item.name, key, data), *it[:2], normalise(it[2])) for o in own for it in o}
    names = []
    for batch in stream.batches:
        names = [*names[: batch.earlier], *batch.names]
        ends = zip(batch.sources, batch.targets, strict=True)
        links = [(names[a], batch.key, names[b]) for a, b in ends]
        found |= {(a, "Pointer", key, b) for a, key, b in links}
        for kind, key, data, rows in batch.columns:
            owners = links if rows is None else [links[row] for row in rows]
            found |= {(it, kind, key, normalise(d)) for it, d in zip(owners, data, strict=True)}
    return found


def write_json(graph, path):
    path.write_text(json.dumps(nx.node_link_data(graph, edges="edges")))


WRITERS = {
    "a.graphml": (nx.write_graphml, PHRASES),
    "a.gexf": (nx.write_gexf, PHRASES),
    "a.gml": (nx.write_gml, PHRASES),
    "a.json": (write_json, PHRASES),
    # NetworkX does not escape what is left out for these.
    "a.net": (nx.write_pajek, PHRASES[:-1]),
    "a.dot": (nx.nx_pydot.write_dot, [it for it in PHRASES if it not in ("<x>", "node")]),
    "a.edgelist": (nx.write_edgelist, WORDS),
    "a.multiline_adjlist": (nx.write_multiline_adjlist, WORDS),
    "a.adjlist": (nx.write_adjlist, WORDS),
    "a.csv": (partial(nx.write_weighted_edgelist, delimiter="\t"), WORDS),
}


@pytest.mark.parametrize("name", WRITERS)
def test_what_networkx_writes_comes_in_equal(tmp_path, name):
    writer, names = WRITERS[name]
    is_list = names is WORDS
    for seed in range(16):
        pick = random.Random(seed)
        graph = (nx.DiGraph, nx.Graph, nx.MultiDiGraph, nx.MultiGraph)[seed % 4]()
        texts = [it for it in names if it not in ("007", "1.0")]
        right = set()
        for _ in range(12):
            weight = pick.choice([pick.random(), -3.0, 1e-9, 2.5e20])
            graph.add_edge(*pick.choices(names, k=2), weight=weight, note=pick.choice(texts))
        for node in () if is_list else list(graph):
            graph.nodes[node]["colour"] = pick.choice(texts)
            right.add((node, "String", "colour", graph.nodes[node]["colour"]))
        for a, b, values in graph.to_directed().edges(data=True):
            right.add((a, "Pointer", "link", b))
            if name != "a.adjlist":
                right.add(((a, "link", b), "Number", "weight", normalise(values["weight"])))
            if name not in ("a.adjlist", "a.csv"):
                right.add(((a, "link", b), "String", "note", values["note"]))
        writer(graph, tmp_path / name)
        stream = Stream(tmp_path / name, undirected=is_list and not graph.is_directed())
        assert {
            it for it in facts(stream) if it[2] in ("link", "weight", "note", "colour")
        } == right


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_encodings_and_line_ends_change_nothing(tmp_path, case):
    [(name, text)] = case["files"].items()
    right = facts(read_file(tmp_path, text, name))
    for codec, end in (("utf-16", "\r\n"), ("utf-8-sig", "\r"), ("utf-16-be", "\n")):
        assert facts(read_file(tmp_path, text.replace("\n", end).encode(codec), name)) == right


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.graphml", '<graphml>\n<graph><edge source="a"/></graph></graphml>', "no target"),
        ("a.graphml", "<graphml>\n<graph>", "no element found"),
        ("a.gexf", '<!DOCTYPE gexf [\n<!ENTITY a "b">]><gexf>&a;</gexf>', "never expanded"),
        ("a.gexf", '<!DOCTYPE gexf SYSTEM "a.dtd">\n<gexf>&a;</gexf>', "never expanded"),
        ("a.gml", "graph [\nedge [ source 1 target 2 ] ]", "no node has the id 1"),
        ("a.dot", 'digraph {\na -> "b }', "not closed"),
        ("a.net", "*Vertices 1\n2 b", "from 1 to 1"),
        ("a.mtx", "%%MatrixMarket matrix coordinate real general\n2 2 1", "cut short"),
        ("a.gr", "p sp 2 1\na 1 3 1", "from 1 to 2"),
        ("a.json", '{"nodes": [\n,', "not JSON"),
        ("a.ttl", "@prefix a: <a:> .\na:b a:c b:d .", "prefix"),
    ],
)
def test_a_fault_names_its_line(tmp_path, name, content, message):
    with pytest.raises(InputError, match=f"{name}, line 2: .*{message}"):
        read_file(tmp_path, content, name)


def test_a_missing_library_gives_the_install_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyoxigraph", None)
    with pytest.raises(InputError, match=r"pip install 'hyperfile-blade\[rdf\]'"):
        read_file(tmp_path, "", "a.ttl")


def test_parallel_edges_keep_all_their_typed_values(db, tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("source,target,w,on,code\na,b,1.250,2024-03-01,007\na,b,2,,x\n")
    assert "parallel edges" in db.import_path(path).notices[0].reason
    assert {it.data for it in db.link_triples("a", "link", "b")} == {
        *(Decimal("1.25"), 2, date(2024, 3, 1), "007", "x")
    }


def test_turtle_with_blank_nodes_can_be_imported_again(db, tmp_path):
    (path := tmp_path / "a.ttl").write_text("<a:a> <a:p> [ <a:n> 5 ; <a:q> <a:b> ] ; <a:t> true .")
    report = db.import_path(path)
    assert (report.objects, report.links, report.triples_added) == (3, 2, 4)
    assert db.import_path(path).triples_added == 0


def test_ldbc_nodes_join_their_edges(tmp_path):
    files = {"person_0_0.csv": "id|name\n1|Ann\n", "k_0_0.csv": "Person.id|Person.id\n1|2\n"}
    assert facts(read_folder(tmp_path, files)) == {
        ("Person/1", "String", "name", "Ann"),
        ("Person/1", "Pointer", "link", "Person/2"),
    }


def test_a_name_with_one_spelling_stays_as_written(tmp_path):
    assert read_file(tmp_path, "e\u0301,b\n").links == {("e\u0301", "b")}


def test_our_graphml_reads_back(tmp_path):
    own = [("Number", "label", Decimal("0.1")), ("Date", "on", date(2024, 3, 1))]
    values = [
        ("Text", "t", " a\r\n"),
        ("String", "n", "5"),
        ("Number", "n", 5),
        ("Keyword", "k", ""),
    ]
    moment = ("Time", "at", datetime(2024, 3, 1, tzinfo=UTC))
    records = [
        Record("#3", [*values, ("Pointer", "cites", "b", own), ("Pointer", "k", Handle(3), own)]),
        Record("b", [moment, ("Boolean", "is", False)]),
        Record(Handle(3)),
    ]
    write(records, tmp_path / "a.graphml")
    write(records, tmp_path / "a.jsonl")
    assert facts(Stream(tmp_path / "a.graphml")) == facts(Stream(tmp_path / "a.jsonl"))


@pytest.mark.parametrize(("form", "name"), [("csv", "'=1+1"), ("parquet", "=1+1")])
def test_exported_tables_read_back_and_hold_no_formula(tmp_path, form, name):
    link = ("Pointer", "cites", "b", [("Number", "w", Decimal("-0.5"))])
    day = ("Date", "on", date(2024, 3, 1))
    records = [Record("a", [("String", "name", "=1+1"), link]), Record("b", [day])]
    write(records, tmp_path / f"g.{form}")
    assert facts(Stream(tmp_path)) == {
        ("a", "String", "name", name),
        ("a", *link[:3]),
        (("a", "cites", "b"), *link[3][0]),
        ("b", *day),
    }


@pytest.mark.parametrize(
    "content",
    ["\n a b {'x': 1, 'y': 2} \nb a {} \n", "Source,Target,Type\na,b,Undirected\na,b,?\n"],
)
def test_stray_blanks_and_words_lose_no_link(tmp_path, content):
    assert read_file(tmp_path, content, "a.txt").links == {("a", "b"), ("b", "a")}


def test_an_edge_list_beside_a_readme_is_not_passed_over_in_silence(tmp_path):
    found = read_folder(tmp_path, {"README.md": "# Data", "edges.csv": "source,target\na,b\n"})
    assert list(found.objects) == ["README.md"]
    assert "edges.csv: the folder has pages" in found.warnings
