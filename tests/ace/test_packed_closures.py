"""Both engines have their own way through packed links."""

import random

import networkx as nx
import pytest

import hyperfile_blade as hf


def blocky_graph(rng):
    groups = [[f"{group}{n}" for n in range(rng.choice([1, 15, 25]))] for group in "abcdefgh"]
    graph = nx.DiGraph()
    for _ in range(16):
        sources, targets = rng.choice(groups), rng.choice(groups)
        graph.add_edges_from((s, t) for s in sources for t in targets if rng.random() < 0.997)
    graph.add_edges_from(rng.sample(sorted(graph), 2) for _ in range(4))
    return graph


@pytest.mark.parametrize("overlap", [False, True])
def test_closures_agree_with_networkx_under_writes(db, url, overlap):
    rng = random.Random(overlap)
    graph = blocky_graph(rng)
    db.load_links(list(graph.edges))
    db.load((name, [("Keyword", "k", "")]) for name in graph)
    anchor = min(graph)
    db.indexes.create("i", anchors=anchor, link="link", type="Keyword")
    db.ace.build("s", "link", effort="fast", overlap=overlap)
    db.ace.pack("s")
    with hf.connect(url) as reader:
        for step in range(8):
            for start in [anchor, *rng.sample(sorted(graph), 2)]:
                for hil, expected in (
                    ('[ | ^^"link" ]*', nx.descendants(graph, start) | {start}),
                    ('[ | ^^"link" ]* | (Keyword, "k", ?)', nx.descendants(graph, start) | {start}),
                    ('[ | ^^back "link" ]*', nx.ancestors(graph, start) | {start}),
                    ('| ^"link"', set(graph[start])),
                ):
                    for engine in ("sql", "memory"):
                        found = reader.query(f"{{{start}}} {hil}", engine=engine)
                        assert set(found.names()) == expected, (start, hil, engine)
            node = rng.choice(sorted(set(graph) - {anchor}))
            if step % 3:
                leaving = [("Pointer", "link", target) for target in graph[node]]
                db.remove(node, *leaving)
                db.add(node, ("Pointer", "link", anchor))
                graph.remove_edges_from(list(graph.out_edges(node)))
                graph.add_edge(node, anchor)
            else:
                db.delete(node)
                graph.remove_node(node)
            if step == 4:
                reader._runner._executor.shelf.copies = ()
        held = reader._runner._executor.shelf.copies[0].held.values()
        assert any(getattr(item.entry, "_condensed", None) for item in held)
    assert db.check() == []
