"""Measures the ACE search on public graphs: cost, time, memory and growth.

    python benchmarks/ace_search.py --data PATH [--effort best] [--graph cora] [--scaling]

PATH holds one `NAME.tsv.gz` for each graph. Every graph is measured in a new process, so that its
peak memory is its own. Compiling and reading the file are not timed; all of `summarise` is.
"""

import argparse
import gzip
import resource
import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hyperfile_blade.ace.pairs import Integers
from hyperfile_blade.ace.search import EFFORTS, METHODS, summarise


class Reference(NamedTuple):
    """What Mags, Mags-DM and plain annealing reached; see docs/ace-search.md."""

    undirected: bool
    mags: int
    annealed: int | None
    mags_dm_seconds: float


REFERENCES = {
    "g124.16": Reference(True, 2_161, 2_117, 0.03),
    "cora": Reference(False, 4_813, 4_230, 0.05),
    "hollins": Reference(False, 9_231, 8_411, 0.09),
    "email-Eu-core": Reference(False, 18_836, 18_081, 0.25),
    "as-caida": Reference(True, 52_435, None, 0.81),
    "wikispeedia": Reference(False, 102_342, 98_541, 2.2),
    "ego-Facebook": Reference(True, 85_932, 82_994, 0.73),
    "cnr-2000": Reference(False, 676_888, None, 19),
}


class Measurement(NamedTuple):
    links: int
    cost: float
    seconds: float
    cpu_seconds: float
    megabytes: float


def read_links(path: Path, undirected: bool) -> Integers:
    """Numbers the nodes in order of first appearance, as an import does."""
    ids: dict[str, int] = {}
    with gzip.open(path, "rt", encoding="utf-8") as lines:
        names = (name for line in lines for name in line.rstrip("\n").split("\t"))
        links = np.fromiter((ids.setdefault(name, len(ids)) for name in names), np.int64)
    links = links.reshape(-1, 2)
    return np.concatenate((links, links[:, ::-1])) if undirected else links


def measure(
    folder: Path, name: str, part: float, runs: int, options: dict[str, Any]
) -> Measurement:
    links = read_links(folder / f"{name}.tsv.gz", REFERENCES[name].undirected)
    links = links[links.max(axis=1) <= part * links.max()]
    summarise(*links[:300].T, **{**options, "seconds": 1})
    walls, cpus = [], []
    for _ in range(runs):
        wall, cpu = time.perf_counter(), time.process_time()
        summary = summarise(*links.T, **options)
        walls.append(time.perf_counter() - wall)
        cpus.append(time.process_time() - cpu)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    distinct = np.unique(links, axis=0)
    if not np.array_equal(summary.links(), distinct):
        raise SystemExit(f"the summary of {name} does not give back its links")
    wall, cpu = statistics.median(walls), statistics.median(cpus)
    return Measurement(len(distinct), summary.cost, wall, cpu, megabytes)


def in_new_process(*arguments: Any) -> Measurement:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(measure, *arguments).result()


def print_row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def print_header(*titles: str) -> None:
    print_row(*titles)
    print_row("---", *["---:"] * (len(titles) - 1))


def compare(folder: Path, names: list[str], runs: int, options: dict[str, Any]) -> None:
    print_header(
        "graph", "links", "cost", "v. Mags", "v. annealed", "wall s", "CPU s", "Mags-DM s", "MB"
    )
    for name in names:
        known, found = REFERENCES[name], in_new_process(folder, name, 1, runs, options)
        print_row(
            name,
            f"{found.links:,}",
            f"{found.cost:,.0f}",
            f"{found.cost / known.mags - 1:+.1%}",
            f"{found.cost / known.annealed - 1:+.1%}" if known.annealed else "",
            f"{found.seconds:.2f}",
            f"{found.cpu_seconds:.2f}",
            f"{known.mags_dm_seconds:g}",
            f"{found.megabytes:.0f}",
        )


def show_growth(folder: Path, runs: int, options: dict[str, Any]) -> None:
    print_header("nodes of cnr-2000", "links", "wall s", "CPU s", "wall µs per link")
    for part in (1 / 8, 1 / 4, 1 / 2, 1):
        found = in_new_process(folder, "cnr-2000", part, runs, options)
        print_row(
            f"first {part:.1%}",
            f"{found.links:,}",
            f"{found.seconds:.2f}",
            f"{found.cpu_seconds:.2f}",
            f"{found.seconds / found.links * 1e6:.2f}",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description="Measures the ACE search on public graphs.")
    parser.add_argument("--data", type=Path, required=True, help="the folder of NAME.tsv.gz files")
    parser.add_argument("--graph", action="append", choices=REFERENCES, help="default: all")
    parser.add_argument("--scaling", action="store_true", help="time growing parts of cnr-2000")
    parser.add_argument("--runs", type=int, default=1, help="report the median time of this many")
    parser.add_argument("--effort", choices=EFFORTS, default="default")
    parser.add_argument("--method", choices=METHODS)
    parser.add_argument("--overlap", action="store_true")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int)
    options = vars(parser.parse_args())
    folder, names, scaling, runs = map(options.pop, ("data", "graph", "scaling", "runs"))
    names = ["cnr-2000"] if scaling else names or list(REFERENCES)
    if missing := [name for name in names if not (folder / f"{name}.tsv.gz").is_file()]:
        parser.error(f"{folder} has no {missing[0]}.tsv.gz")
    if scaling:
        show_growth(folder, runs, options)
    else:
        compare(folder, names, runs, options)


if __name__ == "__main__":
    main()
