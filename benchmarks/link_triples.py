"""What link triples cost: loading a weighted graph, and writing links that have none."""

import argparse
import statistics
from collections import defaultdict

import numpy as np
import psycopg
from harness import duration, fresh_database, print_table, scratch_folder, timed

import hyperfile_blade as hf
from hyperfile_blade.store import bulk
from hyperfile_blade.store.records import LinkBatch, LinkColumn

WITHOUT_TRIGGERS = "DROP FUNCTION hyperfile.drop_link_values CASCADE"


def loads(folder, count, rounds):
    random = np.random.default_rng(1)
    names = [f"n{n}" for n in range(count // 10)]
    ends = random.integers(0, len(names), (2, count), np.int32)
    edges = folder / "edges.csv"
    edges.write_text("".join(f"n{a},n{b}\n" for a, b in ends.T.tolist()))

    def weighted(digits):
        path = folder / f"weights{digits}.csv"
        rows = zip(*ends.tolist(), random.random(count).round(digits).tolist(), strict=True)
        path.write_text("source,target,weight\n" + "".join(f"n{a},n{b},{w}\n" for a, b, w in rows))
        return lambda db: db.import_path(path)

    def batch(weights):
        columns = [LinkColumn("Number", "weight", weights)]
        batches = [LinkBatch("link", names, *ends, columns)]
        return lambda db: bulk.load(db._session, batches, source_name="graph")

    ways = {
        "a plain edge list, from its file": lambda db: db.import_path(edges),
        "weights of three digits, from a file": weighted(3),
        "weights of 17 digits, from a file": weighted(17),
        "weights of three digits, from arrays": batch(random.random(count).round(3)),
        "weights of 17 digits, from arrays": batch(random.random(count)),
    }
    times = defaultdict(list)
    for _ in range(rounds):
        for name, load in ways.items():
            with fresh_database(folder) as url, hf.connect(url) as db:
                times[name].append(timed(load, db)[0])
    report(f"loading {count:,} links", times, min)


def plain_writes(folder):
    def add_and_remove(db, link):
        db.add("n0", link)
        db.remove("n0", link)

    with fresh_database(folder) as a, fresh_database(folder) as b, fresh_database(folder) as c:
        with psycopg.connect(a) as connection:
            connection.execute(WITHOUT_TRIGGERS)
        names = ["without the triggers", "no link has triples", "other links have triples"]
        stores = dict(zip(names, map(hf.connect, (a, b, c)), strict=True))
        for name, db in stores.items():
            own = [("Number", "weight", 1)] * (name == names[2])
            db.load_links((f"n{n}", f"n{n + 1}", own) for n in range(1000))
        times = defaultdict(list)
        for n in range(2, 600):
            for name, db in stores.items():
                times[name].append(timed(add_and_remove, db, ("Pointer", "link", f"n{n}"))[0])
        for db in stores.values():
            db.close()
    report("adding and removing a plain link", times, statistics.median)


def report(work, times, summarise):
    seconds = {name: summarise(each) for name, each in times.items()}
    first = next(iter(seconds.values()))
    rows = [(name, duration(one), f"{one / first:.2f}") for name, one in seconds.items()]
    print_table([work, "time", "ratio"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--links", type=int, default=1_000_000)
    parser.add_argument("--rounds", type=int, default=2)
    arguments = parser.parse_args()
    with scratch_folder() as scratch:
        plain_writes(scratch)
        loads(scratch, arguments.links, arguments.rounds)
