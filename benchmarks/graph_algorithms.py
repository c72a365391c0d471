"""Shortest paths, costs, PageRank and components against igraph, and backlinks against SQL.

python benchmarks/graph_algorithms.py [--links 1000000]
"""

import argparse
import statistics
import time

import igraph
import numpy as np
import psycopg
from harness import duration, fresh_database, print_table, scratch_folder, timed

import hyperfile_blade as hf
from hyperfile_blade.postgres.arrays import array_text

WALK = '{:a} [ | ^"link" ]*'
BACKLINKS = 'Root select it, count(it | ^back "link") as n order by n desc limit 10'
GROUP_BY = "SELECT target, count(*) AS n FROM edges GROUP BY target ORDER BY n DESC LIMIT 10"


def random_links(count, rng):
    """Five links for each object. A few objects attract many, as pages do."""
    objects = count // 5
    sources = rng.integers(objects, size=count)
    targets = rng.permutation(objects)[(objects * rng.random(count) ** 2).astype(int)]
    links = np.unique(np.column_stack([sources, targets]), axis=0)
    return objects, links, rng.integers(1, 100, len(links))


def load(db, sql, links, costs):
    rows = zip(links.tolist(), costs.tolist(), strict=True)
    db.load_links((str(a), str(b), [("Number", "km", km)]) for (a, b), km in rows)
    sql.execute(
        "CREATE TABLE edges AS SELECT * FROM unnest(%s::int[], %s::int[]) e (source, target)",
        [array_text(end) for end in links.T],
    )
    sql.execute("CREATE INDEX ON edges (target)")
    sql.execute("VACUUM ANALYZE")


def cases(graph, sql):
    """A name, the query, whether it keeps a result, the rival, and what both must agree on."""

    def top(column):
        return f"Root select it, {column} as value order by value desc limit 10"

    def greatest(values):
        return sorted((value for value in values if value != np.inf), reverse=True)[:10]

    def largest(mode):
        return lambda *_: graph.connected_components(mode).sizes()

    def sizes(function):
        return f'Root group by {function}("link") select count(it) as n order by n desc limit 10'

    def length(way):
        return [len(way) or None]

    # fmt: off
    return [
        ("shortest path between two objects", f"{{:b}} select path({WALK})", False,
         graph.get_shortest_path, length),
        ("cost between two objects", f'{{:b}} select cost({WALK}, "km")', False,
         lambda a, b: graph.distances(a, b, "km"), lambda d: greatest(d[0]) or [None]),
        ("cost to all objects", top(f'coalesce(cost({WALK}, "km"), 0)'), False,
         lambda a, _: graph.distances(a, weights="km"), lambda d: greatest(d[0])),
        ("PageRank", top('pagerank("link")'), True, lambda *_: graph.pagerank(), greatest),
        ("weak components", sizes("component"), True, largest("weak"), greatest),
        ("strong components", sizes("strong_component"), True, largest("strong"), greatest),
        ("most backlinks, against GROUP BY", BACKLINKS, False,
         lambda *_: sql.execute(GROUP_BY).fetchall(), lambda rows: [n for _, n in rows]),
    ]
    # fmt: on


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--links", type=int, default=1_000_000)
    parser.add_argument("--runs", type=int, default=7)
    options, rng = parser.parse_args(), np.random.default_rng(1)
    objects, links, costs = random_links(options.links, rng)
    # As in the store, an object without any link does not exist.
    used, ends = np.unique(links, return_inverse=True)
    links, objects = ends.reshape(-1, 2), len(used)
    graph = igraph.Graph(objects, links, directed=True, edge_attrs={"km": costs.tolist()})
    with (
        scratch_folder() as folder,
        fresh_database(folder) as url,
        hf.connect(url) as db,
        psycopg.connect(url, autocommit=True) as sql,
    ):
        load(db, sql, links, costs)
        print(f"{objects:,} objects, {len(links):,} links\n")
        rows = [compare(db, graph, case, rng, options.runs) for case in cases(graph, sql)]
    print_table(["work", "computed", "rival", "ratio", "ratio in CPU time", "cached"], rows)


def compare(db, graph, case, rng, runs):
    name, text, is_kept, rival, expected = case

    def ask(a, b):
        records = db.query(text, params={"a": str(a), "b": str(b)}).records()
        return [len(row[-1]) if isinstance(row[-1], list) else row[-1] for row in records]

    def measured(work, *pair):
        started = time.process_time()
        return *timed(work, *pair), time.process_time() - started

    db.query(text, params={"a": "0", "b": "1"}, engine="memory")
    samples = []
    for pair in rng.integers(graph.vcount(), size=(runs + 1, 2)).tolist():
        if is_kept:  # A link that comes and goes makes the cache drop what it has computed.
            for change in db.add, db.remove:
                change("0", ("Pointer", "link", "0"))
                db.query('{@"0"} | ^"link"', engine="memory")
            graph.add_edge(0, 0)  # igraph too remembers whether its graph is connected.
            graph.delete_edges(graph.ecount() - 1)
        ours, found, our_cpu = measured(ask, *pair)
        theirs, outcome, their_cpu = measured(rival, *pair)
        wanted = expected(outcome)
        assert found[: len(wanted)] == wanted or np.allclose(found, wanted, 1e-8, 0), (name, found)
        samples.append((ours, theirs, our_cpu, their_cpu, timed(ask, *pair)[0]))
    ours, theirs, our_cpu, their_cpu, again = map(statistics.median, zip(*samples[1:], strict=True))
    in_cpu = "" if text == BACKLINKS else f"{our_cpu / their_cpu:.2f}"
    cached = duration(again) if is_kept else ""
    return name, duration(ours), duration(theirs), f"{ours / theirs:.2f}", in_cpu, cached


if __name__ == "__main__":
    main()
