"""HyperFile beside a hand-written recursive CTE in the same server, and beside Ladybug.

docs/performance.md describes the method.
"""

import argparse
import random
import statistics
import subprocess
import sys
from pathlib import Path

import numpy as np
import rivals
from harness import duration, fresh_database, print_table, scratch_folder, timed
from rivals import Graph, HandWritten, Ladybug, Ours

import hyperfile_blade as hf

GRAPHS = ("generated", "generated-x10", "wikispeedia", "cnr-2000")


def race(contestants, question, cases, rounds):
    """Median seconds of each. They take turns on every case, and their answers must agree."""
    times = {name: [] for name in contestants}
    for number, case in enumerate(cases):
        answers = []
        for name, contestant in contestants.items():
            if number < rounds.get(name, len(cases)):
                seconds, answer = timed(getattr(contestant, question), *case)
                times[name].append(seconds)
                answers.append(answer)
        sets = [rivals.numbers_in(answer) for answer in answers]
        assert all(found == sets[0] for found in sets), f"the answers differ for {case}"
    return {name: statistics.median(seconds) for name, seconds in times.items()}


def wide_starts(db, graph, rng):
    """Starts whose closure is at least half the size of the largest among 200 drawn."""
    drawn = rng.sample(np.unique(graph.links[:, 0]).tolist(), 200)
    hil = '{:s} [ | ^^"link" ]*'
    sizes = [len(db.query(hil, {"s": str(start)}, engine="memory")) for start in drawn]
    return [start for start, size in zip(drawn, sizes, strict=True) if size * 2 >= max(sizes)]


def in_new_process(url, system, cases):
    script = Path(__file__).with_name("first_query.py")
    runs = [
        subprocess.check_output([sys.executable, script, url, system, str(start), word]).split()
        for start, word in cases
    ]
    return statistics.median(float(run[0]) for run in runs), [run[1] for run in runs]


def after_writes(db, cases, cte):
    times = []
    for (start, word), (other, _) in zip(cases, reversed(cases), strict=True):
        db.add(str(start), ("Pointer", "link", str(other)))
        seconds, answer = timed(Ours(db, "memory").closure, start, word)
        cte.connection.execute(
            "INSERT INTO edges VALUES (%s, %s) ON CONFLICT DO NOTHING", [start, other]
        )
        times.append(seconds)
    assert rivals.numbers_in(answer) == rivals.numbers_in(cte.closure(start, word))
    return statistics.median(times)


def load_both(db, cte, graph):
    copying, _ = timed(cte.load_links, graph)
    cte.connection.execute("CHECKPOINT")
    return copying, timed(db.import_path, graph.file)[0]


def measure(graph, folder, slow_rounds):
    found, rng, loads = {}, random.Random(3), []
    for _ in range(slow_rounds // 2):
        with fresh_database(folder) as url, hf.connect(url) as db:
            loads.append(load_both(db, HandWritten(url), graph))
    with fresh_database(folder) as url, hf.connect(url) as db:
        cte = HandWritten(url)
        loads.append(load_both(db, cte, graph))
        found["copy"], found["import"] = np.median(loads, axis=0)
        found["import again"], _ = timed(db.import_path, graph.file)
        cte.load_words(graph)
        db.load((str(n), [("Keyword", word, "")]) for n, word in enumerate(graph.words))
        cte.connection.execute("CHECKPOINT")
        ladybug = Ladybug(graph, folder)
        starts = wide_starts(db, graph, rng)
        words = iter(rng.sample(range(rivals.KEYWORDS), rivals.KEYWORDS))

        def cases(count, among=starts):
            # No keyword comes twice, so the evaluator always has to ask for the filter.
            return [(rng.choice(among), f"k{next(words)}") for _ in range(count)]

        memory = Ours(db, "memory")
        everyone = {"cte": cte, "sql": Ours(db, "sql"), "ladybug": ladybug, "memory": memory}
        race(everyone, "closure", cases(15), dict.fromkeys(("cte", "sql", "ladybug"), 1))
        found |= race(everyone, "closure", cases(25), dict.fromkeys(("cte", "sql"), slow_rounds))
        found["cache"] = db._runner._executor.shelf.nbytes / len(graph.links)

        anywhere = [(source, "") for source in rng.choices(graph.links[:, 0].tolist(), k=400)]
        for name, handle in (("warm", db), ("cold", hf.connect(url, memory_budget=0))):
            pair = {"hops cte": cte, f"hops {name}": Ours(handle, "auto")}
            times = race(pair, "three_hops", anywhere, {})
            found[f"hops {name}"], found[f"hops {name} cte"] = (
                times[f"hops {name}"],
                times["hops cte"],
            )
        found |= race({"hops ladybug": ladybug, "": memory}, "three_hops", anywhere[:50], {})

        first = cases(min(slow_rounds, 5))
        runs = {name: in_new_process(url, name, first) for name in ("cte", "auto", "memory")}
        assert runs["cte"][1] == runs["auto"][1] == runs["memory"][1]
        found |= {f"first {name}": seconds for name, (seconds, _) in runs.items()}
        found["after write"] = after_writes(db, cases(25), cte)

        anchors = starts[:2]
        found["index build"], _ = timed(
            lambda: db.indexes.create(
                "words", anchors=map(str, anchors), link="link", type="Keyword"
            )
        )
        indexed = {"index": Ours(db, "auto"), "": memory}
        found |= race(indexed, "closure", cases(60, anchors), {})
    return found


def rows_of(found):
    def against(ours, theirs, label):
        ratio = found[ours] / found[theirs]
        comparison = f"{1 / ratio:,.1f}× faster than" if ratio < 1 else f"{ratio:.2f}× the time of"
        return f"{comparison} {label} ({duration(found[theirs])})"

    for label, ours, *others in (
        ("filtered closure, evaluator, warm", "memory", ("cte", "the CTE"), ("ladybug", "Ladybug")),
        ("the same with an anchored index", "index", ("cte", "the CTE")),
        ("the same on the SQL engine", "sql", ("cte", "the CTE")),
        (
            "3 hops, `auto`, warm",
            "hops warm",
            ("hops warm cte", "the CTE"),
            ("hops ladybug", "Ladybug"),
        ),
        ("3 hops, `auto`, no cache", "hops cold", ("hops cold cte", "the CTE")),
        ("first closure in a process, `auto`", "first auto", ("first cte", "the CTE")),
        ("the same on the evaluator", "first memory", ("first cte", "the CTE")),
        ("closure after a one-link write", "after write", ("memory", "the warm one")),
        ("importing the edge list", "import", ("copy", "COPY and two indexes")),
        ("importing it again, unchanged", "import again", ("import", "the first import")),
    ):
        yield label, duration(found[ours]), "; ".join(against(ours, *other) for other in others)
    yield "building the index, two anchors", duration(found["index build"]), ""
    yield "cache for each link", f"{found['cache']:.1f} bytes", ""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder of public graphs")
    parser.add_argument("--graphs", nargs="+", choices=GRAPHS, default=GRAPHS)
    parser.add_argument("--objects", type=int, default=200_000, help="of the generated graph")
    options = parser.parse_args()
    results = {}
    for name in options.graphs:
        if name.startswith("generated"):
            links = rivals.generated_links(options.objects * (10 if name.endswith("x10") else 1))
        elif options.data:
            links = rivals.public_links(options.data / f"{name}.tsv.gz")
        else:
            print(f"Skipping {name}, since --data is not given.\n")
            continue
        with scratch_folder() as folder:
            graph = Graph.of(links, folder)
            results[name] = measure(graph, folder, slow_rounds=3 if len(links) > 5e6 else 9)
        print(f"### {name}: {len(graph.words):,} objects, {len(links):,} links\n")
        print_table(["work", "HyperFile", "compared"], rows_of(results[name]))
    if {"generated", "generated-x10"} <= results.keys():
        small, large = results["generated"], results["generated-x10"]
        names = ("memory", "index", "sql", "cte", "ladybug", "import", "copy")
        print("### Time for ten times the graph\n")
        print_table(names, [[f"{large[name] / small[name]:.1f}×" for name in names]])


if __name__ == "__main__":
    main()
