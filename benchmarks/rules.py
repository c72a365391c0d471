"""Queries over materialised edges beside ordinary ones, and the statements that a rule takes.

python benchmarks/rules.py [--scale 0.1]
"""

import argparse
import random
import statistics
from functools import partial
from itertools import product
from unittest import mock

from harness import duration, fresh_database, print_table, scratch_folder, timed

import hyperfile_blade as hf
from hyperfile_blade.postgres.session import Session

NODES, DEGREE = 50_000, 4
COPY = """realm copies
class Node { link: Node, copy: Node }
rule copy: X.copy = X.link for X is Node
"""
TAGS = """realm tags
class Object { link: Object, tag: Tag }
class Tag { of: Object, label: String }
rule tag: X.tag = T for X is Object
  when Y = X.link
  ensure T is Tag { of = Y }
  add T.label = "tag".upper
"""
STATES = (
    "whole rule",
    "whole rule, after an unrelated write",
    "in part, asked before",
    "in part, new start",
)
QUERIES = {
    "one step": '{:start} | ^"KEY"',
    "three steps": '{:start} [ | ^"KEY" ]3',
    "closure": '{:start} [ | ^^"KEY" ]*',
}


def load_graph(db, count):
    chance = random.Random(1)
    db.load(
        (
            f"n{number}",
            [("String", "is", "copies.Node")]
            + [("Pointer", "link", f"n{chance.randrange(count)}") for _ in range(DEGREE)],
        )
        for number in range(count)
    )


def compare(plain, ruled, engine, query, starts, *, after_writes):
    """The two take turns, so that a busy machine slows both alike."""
    times = {"link": [], "copy": []}
    for start in starts:
        sizes = set()
        for db, key in ((plain, "link"), (ruled, "copy")):
            if after_writes:
                db.create()
            run = partial(db.query, query.replace("KEY", key), {"start": start}, engine=engine)
            seconds, result = timed(run)
            times[key].append(seconds)
            sizes.add(len(result))
        assert len(sizes) == 1
    ordinary, derived = (statistics.median(found[3:]) for found in times.values())
    return duration(ordinary), duration(derived), f"{derived / ordinary:.2f}"


def materialised_edges(folder, count):
    with (
        fresh_database(folder) as one,
        fresh_database(folder) as other,
        hf.connect(one) as plain,
        hf.connect(other) as ruled,
    ):
        load_graph(plain, count)
        load_graph(ruled, count)
        ruled.rules.define(COPY)
        seconds, firings = timed(ruled.rules.materialise)
        print(
            f"Materialised {firings:,} anchors with {DEGREE} links each in {duration(seconds)}.\n"
        )
        starts, rows = [f"n{number}" for number in range(min(count, 1000))], []
        for state in STATES:
            if state == "in part, asked before":
                ruled.create("unasked", [("String", "is", "copies.Node")])
            for engine, (name, query) in product(("sql", "memory"), QUERIES.items()):
                chosen = starts[:20] if (name, engine) == ("closure", "sql") else starts
                if state == "in part, asked before":
                    chosen = chosen[:1] * len(chosen)
                ruled.create()  # Any change makes it forget what was asked.
                writes = state == "whole rule, after an unrelated write"
                times = compare(plain, ruled, engine, query, chosen, after_writes=writes)
                rows.append([state, engine, name, *times])
        print_table(["materialised", "engine", "query", "ordinary", "derived", "ratio"], rows)


def statements(folder, largest):
    rows = []
    with fresh_database(folder) as url, hf.connect(url) as db:
        db.rules.define(TAGS)
        for size in (1, 10, largest // 10, largest):
            root = f"root{len(rows)}"
            db.load_links((root, f"{root}/{n}") for n in range(size))
            db.load_links((f"{root}/{n}", f"{root}/{n}/leaf") for n in range(size))
            ask = partial(db.query, '{:root} | ^"link" | ^"tag"', {"root": root}, engine="sql")
            # Every statement goes through one of these two.
            with spy_on("rows") as reads, spy_on("_cursor") as others:
                seconds, result = timed(ask)
            assert len(result) == size
            rows.append([f"{size:,}", reads.call_count + others.call_count, duration(seconds)])
    print_table(["frontier", "statements", "time"], rows)


def spy_on(method):
    return mock.patch.object(Session, method, autospec=True, side_effect=getattr(Session, method))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0)
    scale = parser.parse_args().scale
    with scratch_folder() as folder:
        materialised_edges(folder, max(20, int(NODES * scale)))
        statements(folder, max(1000, int(20_000 * scale)))


if __name__ == "__main__":
    main()
