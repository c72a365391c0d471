"""A small database with every feature in use, and the means to tell that it is whole."""

import datetime
import tempfile
from pathlib import Path

import hyperfile_blade as hf

QUERIES = [
    "Root",
    '{hub0} [ | ^^"link" ]*',
    '{hub0} [ | ^^"link" ]* | (Keyword, "red", ?)',
    '{leaf1} | ^back "link"',
    '{book} [ | ^^"outline" ]*',
    '{hub0} | ^"cited"',
    'Root | (Text, "body", matches "garden")',
    'Root | (String, "title", /^Hub/)',
    'Root where score(.body, "walks") > 0',
    "Root | (Rating, ?, > 4)",
    "reds",
]
RULES = """
realm notes
class Object { cites: Object, cited: Object }
rule far: X.cited = X.cites.cites for X is Object
"""


def fill(db):
    block = {(f"hub{i}", f"leaf{j}") for i in range(6) for j in range(8)} - {("hub0", "leaf0")}
    with tempfile.TemporaryDirectory() as folder:
        edges = Path(folder, "edges.csv")
        edges.write_text("".join(f"{a},{b}\n" for a, b in [*sorted(block), ("leaf1", "hub1")]))
        db.import_path(edges, source="edges")
    db.define_type("Rating", "date", "numeric")
    db.add(
        "hub0",
        ("String", "title", "Hub: 100% 'né'"),
        ("Text", "body", "A long walk through the gardens. " * 4),
        ("Rating", datetime.date(2026, 1, 31), 4.5),
        ("Date", "seen", datetime.date(1995, 1, 1)),
        ("Time", "edited", datetime.datetime(2026, 1, 31, 9, 30, tzinfo=datetime.UTC)),
        ("Boolean", "draft", False),
        ("Blob", "picture", bytes(range(256))),
    )
    db.create(None, [("Pointer", "about", "hub0")])
    for name in ("leaf0", "leaf2"):
        db.add(name, ("Keyword", "red", ""))
    db.load_links([("hub0", "hub1"), ("hub1", "hub2")], "cites")
    db.add("hub2", ("Pointer", "link", "leaf2", [("Number", "cost", 2.5), ("Blob", "b", b"\0")]))
    db.query('Root | (Keyword, "red", ?) -> reds')
    for layout in ("replicated", "chained", "multi"):
        anchors = ["hub0", "hub1"]
        db.indexes.create(layout, anchors=anchors, link="link", type="Keyword", layout=layout)
    db.indexes.text("body")
    db.indexes.set_language("title", "simple")
    with db.transaction():
        outline = db.subgraphs.create("outline", kind="tree")
        outline.add_link(db.create("book"), db.create("chapter"), {"label": "first"})
        outline.branch("draft", bound=False)
        db.subgraphs.create("remarks", kind="hypergraph").add_link("chapter", "hub0")
    db.ace.build("blocks", "link", effort="fast")
    db.ace.pack("blocks")
    db.ace.build("citations", "cites", effort="fast")
    db.rules.define(RULES)
    db.rules.materialise()


def contents(db, queries=QUERIES):
    """All that a user can read, as JSON, and the same on both engines."""
    with tempfile.TemporaryDirectory() as folder:
        db.export(Path(folder, "all.jsonl"))
        exported = sorted(Path(folder, "all.jsonl").read_text("utf-8").splitlines())
    answers = {text: db.query(text, engine="sql").names() for text in queries}
    assert answers == {text: db.query(text, engine="memory").names() for text in queries}
    return {
        "objects": exported,
        "answers": answers,
        "sources": db.sources(),
        "indexes": sorted(index.name for index in db.indexes),
        "summaries": sorted([summary.name, summary.packed] for summary in db.ace),
        "outline": list(db.subgraphs["outline"].counts()),
        "realms": db.rules.realms(),
    }


def write_to_every_feature(db):
    """Changes that each kind of derived data has to follow. A writer role may make them."""
    reds = '{hub0} [ | ^^"link" ]* | (Keyword, "red", ?)'
    assert db.query(reds, engine="memory").names() == ["leaf0", "leaf2"]
    db.remove("hub1", ("Pointer", "link", "leaf0"))
    db.create("new", [("Keyword", "red", ""), ("Text", "body", "Quinces")])
    assert db.query('Root | (Text, "body", matches "quince")').names() == ["new"]
    db.add("leaf3", ("Pointer", "link", "new"))
    if db.ace["blocks"].has_regions:
        assert len(db.ace.regions_of("blocks", "new")) == 1
    db.replace_link_triples("hub2", "link", "leaf2", ("Number", "cost", 3))
    db.remove("hub1", ("Pointer", "cites", "hub2"))
    db.subgraphs["outline"].add_link("chapter", "new")
    for engine in ("sql", "memory"):
        assert db.query(reds, engine=engine).names() == ["leaf2", "new"]
    assert db.explain(reds, engine="sql").index
    assert not [triple for triple in db.triples("hub0") if triple.key == "cited"]
    try:
        db.subgraphs["outline"].add_link("new", "book")
    except hf.DataError:
        return
    raise AssertionError("a tree took a cycle")
