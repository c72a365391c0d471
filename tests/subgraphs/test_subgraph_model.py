"""Random transactions, through the API and around it, against NetworkX."""

import networkx as nx
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test
from subgraph_helpers import problems

import hyperfile_blade as hf

NODES = st.sampled_from("abcde")
STEPS = st.tuples(
    st.sampled_from(
        ["link"] * 5 + ["pointer"] * 2 + ["unlink", "unpoint", "node", "remove", "delete"]
    ),
    NODES,
    NODES,
)
SOUND = {
    "graph": lambda g: True,
    "acyclic": nx.is_directed_acyclic_graph,
    "connected": nx.is_weakly_connected,
    "tree": nx.is_arborescence,
    "list": lambda g: nx.is_arborescence(g) and max(dict(g.out_degree).values()) <= 1,
    "hypergraph": lambda g: not list(nx.isolates(g)),
}


def is_sound(kind, model):
    return not model or SOUND[kind](model)


def can_become_sound(kind, model):
    """Whether more links could mend it. If not, the library refuses at once."""
    if kind not in ("acyclic", "tree", "list"):
        return True
    parts = (model.subgraph(part) for part in nx.weakly_connected_components(model))
    return all(SOUND[kind](part) for part in parts)


def step_model(kind, model, action, a, b):
    """Returns False if the step does not apply."""
    linked = {node for node in model if model.degree(node)}
    if action == "link" or (action == "pointer" and not model.has_edge(a, b)):
        model.add_edge(a, b)
    elif action in ("unlink", "unpoint") and model.has_edge(a, b):
        model.remove_edges_from([(a, b)] * model.number_of_edges(a, b))
    elif action == "node":
        model.add_node(a)
    elif action in ("remove", "delete") and a in model:
        model.remove_node(a)
    else:
        return False
    if kind == "hypergraph":
        model.remove_nodes_from(linked & set(nx.isolates(model)))
    return True


def step_database(db, graph, action, a, b):
    if action == "link":
        graph.add_link(a, b)
    elif action == "pointer":
        db.add(graph.object, ("Pointer", "member", a), ("Pointer", "member", b))
        db.add(a, ("Pointer", graph.key, b))
    elif action == "unlink":
        graph.remove_link(a, b)
    elif action == "unpoint":
        db.remove(a, ("Pointer", graph.key, b))
    elif action == "node":
        graph.add_node(a)
    elif action == "remove":
        graph.remove_node(a)
    else:
        db.delete(a)
        db.create(a)
    graph.counts()  # A read, which makes the step count on its own.


@pytest.mark.parametrize("kind", SOUND)
def test_a_transaction_commits_exactly_if_networkx_finds_the_kind_kept(db, kind):
    db.load((name, []) for name in "abcde")
    verdicts = set()

    class Machine(RuleBasedStateMachine):
        def __init__(self):
            super().__init__()
            self.graph = db.subgraphs.create("g", kind)
            self.model = nx.MultiDiGraph()

        @rule(steps=st.lists(STEPS, min_size=1, max_size=3))
        def transact(self, steps):
            model, doomed, refused = self.model.copy(), False, False
            try:
                with db.transaction():
                    for step in steps:
                        if not doomed and step_model(kind, model, *step):
                            doomed = not can_become_sound(kind, model)
                            step_database(db, self.graph, *step)
            except hf.DataError:
                refused = True
            assert refused == (not is_sound(kind, model))
            verdicts.add(refused)
            if not refused:
                self.model = model

        @invariant()
        def agrees(self):
            loaded = self.graph.load()
            assert sorted(map(str, loaded.nodes)) == sorted(self.model)
            links = [(link.source.name, link.target.name) for link in loaded.links]
            assert sorted(links) == sorted(self.model.edges())

        def teardown(self):
            assert problems(db) == []
            db.subgraphs.drop("g")
            assert (db.stats().objects, db.query("Root | (?, ?, ?)").names()) == (5, [])

    run_state_machine_as_test(Machine, settings=settings(max_examples=4, stateful_step_count=15))
    assert verdicts == ({False} if kind == "graph" else {False, True})
