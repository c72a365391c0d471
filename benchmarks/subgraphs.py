"""Subgraphs at ten times the paper's scale: adding a leaf, and loading beside plain psycopg."""

import argparse
import random
import statistics

import psycopg
from harness import duration, fresh_database, print_table, scratch_folder, timed

import hyperfile_blade as hf

# The least that a client could fetch: finished rows of the derived tables, and the attributes.
ROWS = (
    "SELECT id, name FROM hyperfile.subgraph_nodes JOIN hyperfile.objects ON id = node "
    "WHERE subgraph = %s",
    "SELECT link, source, target, out_order, in_order FROM hyperfile.subgraph_links "
    "WHERE subgraph = %s",
    "SELECT object, attribute, string FROM hyperfile.subgraph_nodes "
    "JOIN hyperfile.value_triples ON object = node WHERE subgraph = %s",
)


def build(db, name, kind, links):
    graph = db.subgraphs.create(name, kind)
    seconds, _ = timed(graph.add_links, [(f"n{a}", f"n{b}") for a, b in links])
    print(f"Built {name}, with {len(links):,} links, in {duration(seconds)}", flush=True)
    return graph


def compare_leaves(db, trees, rng):
    """The trees take turns. Each leaf is a transaction, so its time includes the commit."""
    times = {size: [] for size in trees}
    for _ in range(200):
        for size, tree in trees.items():
            times[size].append(timed(tree.add_link, f"n{rng.randrange(size)}", db.create())[0])
    medians = {size: statistics.median(seconds) for size, seconds in times.items()}
    rows = [
        (f"{size:,}", duration(median), f"{median / medians[min(trees)]:.2f}")
        for size, median in medians.items()
    ]
    print_table(("nodes in the tree", "adding a leaf", "ratio"), rows)


def compare_loading(db, sql, graph, rounds):
    def fetch():
        return [sql.execute(rows, [graph.object.id], binary=True).fetchall() for rows in ROWS]

    ours, theirs = [], []
    for _ in range(rounds):
        db.create()  # Any write makes the cache stale.
        seconds, loaded = timed(graph.load)
        ours.append(seconds)
        sizes = len(loaded.nodes), len(loaded.links)
        cached = timed(graph.load)[0]
        db.create()
        del loaded
        db.subgraphs["empty"].load()  # Displaces it, so that psycopg runs on as small a heap.
        seconds, rows = timed(fetch)
        theirs.append(seconds)
        assert sizes == (len(rows[0]), len(rows[1]))
        del rows
    load, plain = statistics.median(ours), statistics.median(theirs)
    counts = (f"{size:,}" for size in sizes)
    return graph.name, *counts, *map(duration, (load, plain, cached)), f"{load / plain:.2f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="1 is 100,000 nodes")
    size = int(100_000 * parser.parse_args().scale)
    rng = random.Random(1991)
    with (
        scratch_folder() as folder,
        fresh_database(folder) as url,
        hf.connect(url) as db,
        psycopg.connect(url, autocommit=True) as sql,
    ):
        db.load((f"n{n}", [("String", "title", f"Node {n}")]) for n in range(size))
        db.subgraphs.create("empty")
        trees = {
            nodes: build(db, name, "tree", [(rng.randrange(n), n) for n in range(1, nodes)])
            for name, nodes in (("small tree", min(1000, size // 2)), ("large tree", size))
        }
        links = sorted((rng.randrange(size), rng.randrange(size)) for _ in range(10 * size))
        web = build(db, "graph", "graph", links)
        del links
        sql.execute("VACUUM ANALYZE")
        sql.execute("CHECKPOINT")
        print()
        rounds = zip((*trees.values(), web), (21, 5, 3), strict=True)
        print_table(
            ("subgraph", "nodes", "links", "load()", "psycopg", "cached", "ratio"),
            [compare_loading(db, sql, graph, count) for graph, count in rounds],
        )
        compare_leaves(db, trees, rng)


if __name__ == "__main__":
    main()
