"""Closures that take the largest component's reach from a bitmap, while links come and go."""

import random

import networkx as nx
import pytest

from hyperfile_blade.backends.memory import giant


@pytest.mark.parametrize("seed", range(2))
def test_closures_agree_with_networkx(db, monkeypatch, seed):
    for name, value in (
        ("_LONG_WALK", 0),
        ("_WALKS_TO_PAY", 1),
        ("_MOST_WALKS", 1),
        ("_FIRST_SLICE", 1),
    ):
        monkeypatch.setattr(giant, name, value)
    found, find = [], giant._find
    monkeypatch.setattr(giant, "_find", lambda *given: found.append(find(*given)) or found[-1])
    rng = random.Random(seed)
    graph = nx.relabel_nodes(nx.gnm_random_graph(60, 95, seed, directed=True), str)
    db.load((node, [("Pointer", "link", to) for to in graph[node]]) for node in graph)
    for step in range(60):
        source, target = rng.sample(list(graph), 2)
        if step % 4 == 0:
            source, target = rng.choice(list(graph.edges))
            db.remove(source, ("Pointer", "link", target))
            graph.remove_edge(source, target)
        else:
            if step % 4 == 1:
                db.create(f"new{step}")
                source, target = rng.sample([source, f"new{step}"], 2)
            db.add(source, ("Pointer", "link", target))
            graph.add_edge(source, target)
        for way, search in (("", nx.descendants), ("back", nx.ancestors)):
            starts = rng.sample(list(graph), 2)
            hil = f'{{:a, :b}} [ | ^^{way} "link" ]*'
            result = db.query(hil, dict(zip("ab", starts, strict=True)), engine="memory")
            assert result.names() == sorted({*starts}.union(*(search(graph, s) for s in starts)))
    assert sum(kept.uses for kept in found) > 30
