"""Queries with clauses, against hand-written SQL on ordinary indexed tables and against Ladybug.

    python benchmarks/answers.py DATA/snb [--cases 10] [--engine auto]

The rivals take turns, warm. A figure is the mean over the cases of each case's best run. The
data is LDBC's, but these are not LDBC benchmark results.
"""

import argparse
import json
import statistics
import time
from collections import defaultdict
from pathlib import Path

import snb
from harness import duration, fresh_database, print_table, scratch_folder, timed

import hyperfile_blade as hf

WARM_UP_RUNS = 40
SECONDS_EACH = 2
TOP_TEN = "Root select it, .creationDate order by .creationDate desc limit 10"
TOP_TEN_SQL = "SELECT id, name, created FROM dated ORDER BY created DESC, name LIMIT 10"
DATED = """
CREATE TABLE IF NOT EXISTS dated AS SELECT id, name, time AS created
FROM hyperfile.triples JOIN hyperfile.objects ON id = object WHERE key = 'creationDate';
CREATE INDEX IF NOT EXISTS dated_by_time ON dated (created);
ANALYZE dated
"""


def load(db, tables, folder, scratch):
    added = scratch / "added.jsonl"
    lines = map(json.loads, (folder / "cases.jsonl").read_text("utf-8").splitlines())
    added.write_text(
        "".join(json.dumps(it) + "\n" for line in lines for it in line.get("load", ()))
    )
    db.import_path(folder / "objects.jsonl.gz")
    db.import_path(added)
    tables.load(folder)
    tables.connection.execute("VACUUM ANALYZE")


def best_times(rivals, cases, rounds):
    """Each rival is a function of a case's number. Quick ones get more than these rounds."""
    best = {name: [float("inf")] * cases for name in rivals}
    end = time.monotonic() + SECONDS_EACH
    while rounds > 0 or time.monotonic() < end:
        rounds -= 1
        for name, run in rivals.items():
            for case in range(cases):
                best[name][case] = min(best[name][case], timed(run, case)[0])
    return {name: statistics.mean(times) for name, times in best.items()}


def comparable(rows):
    def plain(value):
        if isinstance(value, list):
            return list(map(plain, value))
        return value.name if isinstance(value, hf.Object) else value

    return [[plain(value) for value in row] for row in rows]


def operation(db, tables, graph, name, hil, cases, engine):
    ours = [
        {k: db.get(v["object"]) if isinstance(v, dict) else v for k, v in c.items()} for c in cases
    ]
    theirs = list(map(snb.plain, cases))
    rivals = {
        "HIL": lambda n: list(db.query(hil, params=ours[n], engine=engine).records()),
        "SQL": lambda n: tables.run(name, theirs[n]),
    }
    for n in range(max(WARM_UP_RUNS, len(cases))):
        found, expected = (comparable(run(n % len(cases))) for run in rivals.values())
        assert found == expected, (name, found, expected)
    times = best_times(rivals, len(cases), rounds=5)
    if graph:
        times |= best_times({"Ladybug": lambda n: graph.run(name, theirs[n])}, len(cases), rounds=1)
    return times, db.query(hil, params=ours[0], engine=engine).engine


def compare(db, tables, graph, folder, count, engine):
    cases = defaultdict(list)
    for case in map(json.loads, (folder / "cases.jsonl").read_text("utf-8").splitlines()):
        cases[case.get("query")].append(case.get("params"))
    rows, ratios = [], []
    for name, hil in json.loads((folder / "queries.json").read_text("utf-8")).items():
        if engine == "sql" and "paths(" in hil:
            continue
        times, used = operation(db, tables, graph, name, hil, cases[name][:count], engine)
        ratios.append(times["HIL"] / times["SQL"])
        rows.append([name, used, *map(duration, times.values()), f"{ratios[-1]:.2f}"])
    print_table(["operation", "engine", *times, "HIL / SQL"], rows)
    print(f"geometric mean {statistics.geometric_mean(ratios):.2f}, worst {max(ratios):.2f}\n")


def top_ten(db, tables, engine):
    tables.connection.execute(DATED)
    rivals = {
        "HIL": lambda _: list(db.query(TOP_TEN, engine=engine).records()),
        "SQL": lambda _: tables.connection.execute(TOP_TEN_SQL, binary=True).fetchall(),
    }
    assert [it.name for it, _ in rivals["HIL"](0)] == [name for _, name, _ in rivals["SQL"](0)]
    times = best_times(rivals, 10, rounds=10)
    row = ["the ten newest", *map(duration, times.values()), f"{times['HIL'] / times['SQL']:.2f}"]
    print_table(["work", *times, "HIL / SQL"], [row])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cases", type=int, default=10, help="for each operation")
    parser.add_argument("--engine", default="auto")
    parser.add_argument("--without-ladybug", action="store_true")
    options = parser.parse_args()
    with scratch_folder() as scratch, fresh_database(scratch) as url, hf.connect(url) as db:
        tables = snb.Tables(url)
        load(db, tables, options.folder, scratch)
        graph = None if options.without_ladybug else snb.Ladybug(tables, scratch)
        compare(db, tables, graph, options.folder, options.cases, options.engine)
        top_ten(db, tables, options.engine)


if __name__ == "__main__":
    main()
