"""Which methods each effort runs, in what order and for how long."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from hyperfile_blade.ace.pairs import Integers
from hyperfile_blade.ace.search import relations
from hyperfile_blade.ace.search.annealer import anneal
from hyperfile_blade.ace.search.arguments import EFFORTS, Problem
from hyperfile_blade.ace.search.graph import Graph, build_graph
from hyperfile_blade.ace.search.greedy_merge import merge
from hyperfile_blade.ace.search.kernighan_lin import first_clusters, is_one_region, kernighan_lin
from hyperfile_blade.ace.search.partition import FIRST_CLUSTER
from hyperfile_blade.ace.search.run import Run
from hyperfile_blade.ace.search.similarity import twin_clusters

# A graph with less work than this in a sweep gets more sweeps, since they are nearly free.
_SMALL_WORK = 200_000
_MOST_EXTRA_SWEEPS = 32


@dataclass(frozen=True)
class Stage:
    """Rounds of merging, then sweeps of annealing, then Kernighan-Lin. Any of them may be 0."""

    rounds: int = 0
    sweeps: int = 0
    heat: float = 0.15
    patience: int = 0


# Merging and moving take turns, because each frees the other from its dead ends.
_DEFAULT = (Stage(8, 4), Stage(8, 10, 0.3))
_BEST = (*_DEFAULT, Stage(8, 100, 0.45), Stage(16, 160, 0.4), Stage(16, 40, 0.25, patience=1))
_SCHEDULES: dict[str | None, tuple[tuple[Stage, ...], ...]] = {
    None: ((Stage(5, 2), Stage(4, 2)), _DEFAULT, _BEST),
    "greedy": ((Stage(rounds=8),), (Stage(rounds=30),), (Stage(rounds=120),)),
    "annealing": ((Stage(sweeps=8),), (Stage(0, 40, 0.25),), (Stage(0, 400, 0.4),)),
    "kernighan-lin": ((Stage(patience=1),), (Stage(patience=2),), (Stage(patience=4),)),
}


def find_clusters(
    problem: Problem, method: str | None, effort: str, weight: float, run: Run
) -> Integers:
    """The cheapest partition seen on the way, which includes the one that the search began with."""
    graph = build_graph(problem.links, problem.sides)
    if problem.start is not None:
        clusters = FIRST_CLUSTER + problem.start
    else:
        clusters = first_clusters(graph) if method == "kernighan-lin" else twin_clusters(graph)

    def score(candidate: Integers) -> relations.Scored:
        return relations.score(problem.links, candidate, problem.sides, weight)

    best = score(FIRST_CLUSTER + problem.sides if problem.start is None else clusters)
    # Earlier stages gain the most for their time, so each may use all that is left of a budget.
    for stage in _SCHEDULES[method][EFFORTS.index(effort)]:
        attempt = partial(_run_stage, graph, clusters, weight, stage)
        # A tiny graph cannot be shared out, and luck matters: the cores make separate attempts.
        attempts = run.twice(attempt) if is_one_region(graph) else [attempt(run)]
        found = min(map(score, attempts), key=lambda scored: scored.cost)
        if found.cost <= best.cost:
            best = found
        # Go on from the best so far, unless that is only the lump that was there to be beaten.
        clusters = (best if (best.clusters >= FIRST_CLUSTER).any() else found).clusters
        if run.is_over():
            break
    return relations.renumber(best.clusters)


def _run_stage(graph: Graph, clusters: Integers, weight: float, stage: Stage, run: Run) -> Integers:
    if stage.rounds:
        share = 0.6 if stage.sweeps else 1
        clusters = merge(graph, _set_apart(clusters), weight, stage.rounds, run.share(share))
    if stage.sweeps and not run.is_over():
        work = len(graph.ends) + 8 * len(clusters)
        sweeps = round(stage.sweeps * min(max(1, _SMALL_WORK / work), _MOST_EXTRA_SWEEPS))
        clusters = anneal(graph, clusters, weight, sweeps, stage.heat, run)
    if stage.patience and not run.is_over():
        clusters = kernighan_lin(graph, clusters, weight, stage.patience, run)
    return clusters


def _set_apart(clusters: Integers) -> Integers:
    """Gives each loose node a cluster of its own, so that it can be merged."""
    apart = np.where(clusters < FIRST_CLUSTER, -1 - np.arange(len(clusters)), clusters)
    return FIRST_CLUSTER + relations.renumber(apart)
