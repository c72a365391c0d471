from itertools import product

import numpy as np
import pytest
from ace_graphs import HUANG_FIGURE_6, as_set, assert_exact, planted, public_graph, recount
from hypothesis import given, settings
from hypothesis import strategies as st

from hyperfile_blade.ace.search import EFFORTS, METHODS, summarise

methods = pytest.mark.parametrize("method", [None, *METHODS])


@settings(max_examples=120, deadline=None, derandomize=True, database=None)
@given(
    links=st.lists(st.tuples(st.integers(0, 8), st.integers(0, 8)), max_size=70),
    sides=st.lists(st.integers(0, 1), min_size=9, max_size=9),
    method=st.sampled_from([None, *METHODS]),
    weight=st.sampled_from([0.01, 0.3, 1, 4, 1000]),
    overlap=st.booleans(),
)
def test_any_graph_is_kept_exactly_with_its_sides_apart(links, sides, method, weight, overlap):
    links = np.array(links, dtype=np.int64).reshape(-1, 2)
    options = {"method": method, "exclusive_weight": weight, "overlap": overlap, "effort": "fast"}
    summary = summarise(*links.T, nodes=range(9), sides=sides, levels=3, **options)
    assert_exact(summary, links)
    clusters = {(cluster, sides[node]) for node, cluster in summary.membership.tolist()}
    assert len(clusters) == summary.cluster_count
    assert summary.cost <= recount(links, summary.home, weight) + 1e-9


@pytest.mark.parametrize("method", [None, "kernighan-lin", "annealing"])
def test_huangs_example_costs_at_most_ten(method):
    assert summarise(*HUANG_FIGURE_6.T, method=method).cost <= 10


@methods
@pytest.mark.parametrize("effort", EFFORTS)
def test_planted_blocks_are_found(method, effort):
    group = np.arange(24) % 4
    matrix = np.array([[1, 1, 0, 0], [0, 0, 1, 0], [0, 0, 1, 1], [1, 0, 0, 0]])[group][:, group]
    matrix[[0, 5, 10], [1, 3, 20]] ^= 1
    links = np.argwhere(matrix)
    assert summarise(*links.T, method=method, effort=effort).cost == recount(links, group) == 13


def test_empty_graphs():
    nothing = summarise([], [], levels=2, overlap=True)
    assert (nothing.cost, nothing.links().shape, nothing.upper) == (0, (0, 2), None)
    assert summarise([], [], nodes=[7, 3, 5], sides=[1, 0, 1]).home.tolist() == [0, 1, 1]


@methods
@pytest.mark.parametrize(
    ("links", "cost"),
    [
        pytest.param([(0, leaf) for leaf in range(1, 400)], 3, id="hub"),
        pytest.param(list(product(range(30), repeat=2)), 2, id="complete"),
        pytest.param(np.argwhere(1 - np.eye(30)), 32, id="complete without self-links"),
        pytest.param([(node, node) for node in range(30)], 31, id="self-links alone"),
        pytest.param([(5, 5)], 2, id="one node"),
    ],
)
def test_extreme_graphs_get_their_optimum(links, cost, method):
    summary = summarise(*np.array(links).T, method=method, effort="fast")
    assert_exact(summary, links)
    assert summary.cost == cost


def test_ids_may_be_any_integers_in_any_order_with_repeats():
    ids = np.array([-(2**63), -1, 0, 2**31, 2**40, 2**63 - 1])
    links = ids[np.concatenate((HUANG_FIGURE_6[::-1], HUANG_FIGURE_6))]
    summary = summarise(*links.T)
    assert_exact(summary, links)
    assert summary.home.tolist() == summarise(*HUANG_FIGURE_6.T).home.tolist()


@methods
def test_sides_never_mix_even_where_that_would_be_cheaper(method):
    links, sides = planted(1, nodes=200), np.arange(200) % 2
    summary = summarise(*links.T, nodes=range(200), sides=sides, method=method, effort="fast")
    assert len(as_set(np.column_stack((summary.home, sides)))) == summary.cluster_count
    assert summary.cost < len(links) / 2


def test_a_heavier_weight_gives_fewer_exclusive_links():
    links = planted(2, noise=0.15)
    light, even, heavy = (summarise(*links.T, exclusive_weight=k) for k in (0.2, 1, 50))
    assert len(light.exclusive) > len(even.exclusive) > len(heavy.exclusive) == 0
    assert light.cost == pytest.approx(recount(links, light.home, 0.2))


@methods
@pytest.mark.parametrize("seconds", [None, 0])
def test_the_result_is_never_worse_than_the_start(method, seconds):
    links = planted(3, noise=0.25)
    good = summarise(*links.T)
    options = {"nodes": good.nodes, "start": good.home, "method": method, "seconds": seconds}
    assert summarise(*links.T, effort="fast", seed=1, **options).cost <= good.cost


def test_a_start_is_improved_and_new_nodes_are_placed():
    links = np.array(list(product(range(10), range(10, 20))))
    start = [77] * 8 + [-1, -1] + [5] * 5 + [6] * 5
    summary = summarise(*links.T, nodes=range(19, -1, -1), start=start[::-1])
    assert summary.home.tolist() == [0] * 10 + [1] * 10


def test_levels_summarise_the_aggregation_graph():
    # Pairs of nodes, told apart by a pair of their own, in a complete bipartite graph.
    shared = list(product(range(16), range(16, 32)))
    own = [(node, 32 + 40 * (node // 2) + leaf) for node in range(32) for leaf in range(40)]
    summary = summarise(*np.array(shared + own).T, levels=5)
    assert_exact(summary, shared + own)
    assert summary.upper.cluster_count < summary.cluster_count
    assert summary.upper.cost < len(summary.aggregation) / 2
    assert summarise(*np.array(shared + own).T).upper is None


def test_a_node_in_two_communities_is_a_guest_of_one():
    # Each group links to six hubs. Node 0 links to the hubs of both.
    links = [*product(range(10), range(20, 26)), *product([0, *range(10, 20)], range(26, 32))]
    start = [0] * 10 + [1] * 10 + [2] * 6 + [3] * 6
    options = {"nodes": range(32), "start": start, "method": "greedy"}
    summary = summarise(*np.array(links).T, overlap=True, **options)
    assert_exact(summary, links)
    assert (summary.guests.tolist(), summary.cost) == ([[0, 1]], 7)


@pytest.mark.parametrize("seed", range(4))
def test_overlap_lowers_the_cost(seed):
    interests = np.random.default_rng(seed).random((70, 9)) < 0.2
    links = np.argwhere(interests @ interests.T)
    summary = summarise(*links.T, overlap=True, effort="fast")
    assert_exact(summary, links)
    assert summary.cost < summarise(*links.T, effort="fast").cost


@pytest.mark.parametrize(
    ("name", "mags"),
    {
        "g124.16": 2_161,
        "cora": 4_813,
        "hollins": 9_231,
        "email-Eu-core": 18_836,
        "as-caida": 52_435,
        "wikispeedia": 102_342,
        "ego-Facebook": 85_932,
    }.items(),
)
def test_default_effort_costs_less_than_mags(name, mags):
    assert summarise(*public_graph(name).T).cost < mags


def test_kernighan_lin_alone_matches_the_paper():
    assert summarise(*public_graph("g124.16").T, method="kernighan-lin").cost <= 2_164


def test_best_effort_on_the_papers_random_graph():
    assert summarise(*public_graph("g124.16").T, effort="best").cost <= 2_125
