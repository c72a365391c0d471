"""Seeds, threads, time, interruption and bad arguments."""

import gc
import signal
import threading
import time

import numpy as np
import pytest
from ace_graphs import assert_exact, planted

from hyperfile_blade.ace.search import METHODS, summarise
from hyperfile_blade.errors import HyperFileError

LARGE = planted(0, nodes=1500, groups=150, noise=0.004, density=0.015)


@pytest.mark.parametrize(
    ("links", "method"), [(LARGE, None), (planted(0, nodes=25, noise=0.2), "kernighan-lin")]
)
def test_the_thread_count_does_not_change_the_result(links, method):
    one, *others = (
        summarise(*links.T, method=method, effort="fast", seed=5, threads=threads).home
        for threads in (1, 2, 5)
    )
    assert all(np.array_equal(one, other) for other in others)


def test_the_seed_changes_the_result():
    links = planted(0, noise=0.4)
    assert summarise(*links.T, seed=1).home.tolist() != summarise(*links.T, seed=2).home.tolist()


@pytest.mark.parametrize("method", [None, *METHODS])
def test_a_time_budget_is_kept(method):
    summarise([0], [0], method=method, effort="best", seconds=0)
    began = time.monotonic()
    summary = summarise(*LARGE.T, method=method, effort="best", seconds=0.2)
    assert time.monotonic() - began < 1.5
    assert_exact(summary, LARGE)


def test_a_short_budget_goes_to_the_stages_that_gain_most():
    quick = summarise(*LARGE.T, effort="fast")
    assert summarise(*LARGE.T, effort="best", seconds=1).cost < 1.05 * quick.cost


@pytest.mark.parametrize(
    ("links", "method"), [(LARGE, None), (planted(0, nodes=130, noise=0.3), "kernighan-lin")]
)
def test_ctrl_c_stops_the_search_and_its_threads(links, method):
    summarise([0], [0], method=method, effort="best", seconds=0)
    threads = threading.active_count()
    gc.collect()  # Python swallows an interrupt that strikes in an earlier test's finaliser.
    timer = threading.Timer(0.2, signal.raise_signal, [signal.SIGINT])
    began = time.monotonic()
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            summarise(*links.T, method=method, effort="best", threads=2)
    finally:
        timer.cancel()
        timer.join()
    assert time.monotonic() - began < 2
    assert threading.active_count() <= threads


def test_progress_names_each_stage_and_ends_at_one():
    reports = []
    summarise(*planted(0).T, overlap=True, progress=lambda *report: reports.append(report))
    assert dict(reports) == {"merging": 1, "annealing": 1, "overlapping": 1}
    assert all(0 <= done <= 1 for _, done in reports)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "anealing"}, "did you mean 'annealing'"),
        ({"effort": "most"}, "use fast, default, best"),
        ({"seed": -1}, "seed must be a whole number of at least 0"),
        ({"levels": 0}, "levels must be"),
        ({"threads": 1.5}, "threads must be"),
        ({"seconds": float("nan")}, "seconds must be a number"),
        ({"exclusive_weight": 0}, "exclusive_weight must be a number from 0.01 to 1000"),
        ({"targets": [1]}, "2 sources but 1 targets"),
        ({"targets": [0.5, 1]}, "targets must hold integers"),
        ({"sources": [[0, 1]]}, "sources must be a flat array"),
        ({"sources": [[0], [1, 2]]}, "sources must be a flat array"),
        ({"sources": np.array([0, 2**63], dtype=np.uint64)}, "does not fit"),
        ({"nodes": [0, 1]}, "node 2 at one end, which is not in nodes"),
        ({"nodes": []}, "which is not in nodes"),
        ({"nodes": [0, 1, 2, 1]}, "node 1 is listed twice"),
        ({"sides": [0, 1, 1]}, "pass nodes too"),
        ({"nodes": [0, 1, 2], "sides": [0, 1]}, "sides has 2 values for 3 nodes"),
        ({"nodes": [0, 1, 2], "sides": [0, 1, 2]}, "a side is 0 or 1, not 2"),
        ({"nodes": [0, 1, 2], "sides": [0, 1, 1], "start": [4, 4, 5]}, "cluster 4 .* both sides"),
    ],
)
def test_bad_arguments_name_the_cause(arguments, message):
    with pytest.raises(HyperFileError, match=message):
        summarise(**{"sources": [0, 1], "targets": [1, 2], **arguments})
