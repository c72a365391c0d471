"""The entry point of the search."""

import math
import os
import random
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from hyperfile_blade.ace import pairs
from hyperfile_blade.ace.search import arguments, relations, rows
from hyperfile_blade.ace.search.arguments import EFFORTS, METHODS, Problem
from hyperfile_blade.ace.search.overlap import find_guests
from hyperfile_blade.ace.search.run import Progress, Run
from hyperfile_blade.ace.search.schedules import find_clusters
from hyperfile_blade.ace.summary import Summary

# Applying proposals is sequential, so further threads would add little but their scratch space.
_MOST_THREADS = 8


@dataclass(frozen=True)
class _Options:
    method: str | None
    effort: str
    weight: float
    overlap: bool


def summarise(
    sources: ArrayLike,
    targets: ArrayLike,
    *,
    nodes: ArrayLike | None = None,
    sides: ArrayLike | None = None,
    start: ArrayLike | None = None,
    method: str | None = None,
    effort: str = "default",
    seed: int = 0,
    seconds: float | None = None,
    exclusive_weight: float = 1,
    overlap: bool = False,
    levels: int = 1,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Summary:
    """Summarises the links from `sources[i]` to `targets[i]`. Ids are any 64-bit integers.

    `nodes` lists every node, with links or not. `sides` (0 or 1) and `start` (a cluster number, or
    a negative one for a node that has none yet) give one value for each of them. The result never
    costs more than `start` does. It depends only on the set of links, the options and the seed,
    unless `seconds` is given. `levels` is the most zoom levels to make.
    """
    if method is not None:
        arguments.check_choice("method", method, METHODS)
    arguments.check_choice("effort", effort, EFFORTS)
    arguments.check_integer("seed", seed, 0)
    arguments.check_integer("levels", levels, 1)
    arguments.check_number("exclusive_weight", exclusive_weight, 0.01, 1000)
    if threads is not None:
        arguments.check_integer("threads", threads, 1)
    options = _Options(method, effort, float(exclusive_weight), bool(overlap))
    if seconds is not None:
        arguments.check_number("seconds", seconds, 0, math.inf)
        _compile(method, effort, options.overlap)
    deadline = math.inf if seconds is None else time.monotonic() + seconds
    problem = arguments.read_problem(sources, targets, nodes, sides, start)
    threads = min(int(threads or os.cpu_count() or 1), _MOST_THREADS)
    with ThreadPoolExecutor(threads) as executor:
        run = Run(executor, threads, random.Random(int(seed)), progress, deadline)
        try:
            return _summarise_levels(problem, options, levels, run)
        finally:
            # After Ctrl-C, the executor would otherwise wait for its threads to finish searching.
            run.stopped.set()


def _summarise_levels(problem: Problem, options: _Options, levels: int, run: Run) -> Summary:
    summary = _summarise_level(problem, options, run.share(0.8) if levels > 1 else run)
    # Above a level that groups nothing, every level would be the same.
    if levels == 1 or not len(summary.aggregation) or summary.cluster_count == len(problem.nodes):
        return summary
    clusters = np.arange(summary.cluster_count)
    sides = np.zeros_like(clusters)
    sides[summary.home] = problem.sides
    above = Problem(clusters, pairs.pack(*summary.aggregation.T), sides, None)
    upper = _summarise_levels(above, options, levels - 1, run)
    return replace(summary, upper=upper) if len(upper.aggregation) else summary


def _summarise_level(problem: Problem, options: _Options, run: Run) -> Summary:
    ids, links, sides, _ = problem
    weight = options.weight
    if len(links):
        share = run.share(0.8) if options.overlap else run
        home = find_clusters(problem, options.method, options.effort, weight, share)
    else:
        home = relations.renumber(sides)
    aggregation, _ = relations.dense_blocks(links, home, weight)
    guests = np.empty((0, 2), dtype=np.int64)
    if options.overlap and len(aggregation):
        guests = find_guests(links, home, sides, aggregation, weight, run)
    membership = np.concatenate((np.column_stack((np.arange(len(ids)), home)), guests))
    inclusive, exclusive = relations.exceptions(links, membership, aggregation)
    guests[:, 0] = ids[guests[:, 0]]
    return Summary(ids, home, aggregation, ids[inclusive], ids[exclusive], guests, weight)


@cache
def _compile(method: str | None, effort: str, overlap: bool) -> None:
    """Searches a tiny graph, so that compiling the kernels does not use up a time budget."""
    rows.compact(rows.empty_rows(1, 1), 1)  # No tiny graph would need this one.
    sources, targets = np.nonzero(1 - np.eye(6))
    summarise(sources, targets, method=method, effort=effort, overlap=overlap)
