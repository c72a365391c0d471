"""The index layouts on the HyperFile paper's tree and DAG (its section 5.5.1).

Each node has one of 700 keywords and 1 to 7 children. The DAG has another key, whose links go from
each node to 1 to 7 children of its siblings. Anchors are the root and every node half way down.
"""

import argparse
import random

from harness import duration, fresh_database, median_time, print_table, scratch_folder, timed

import hyperfile_blade as hf

SEARCH = "{:start} [ | ^^:key ]* | (Keyword, :word, ?)"
QUERIES = 40


def generate(depth, rng):
    """The nodes level by level, and each key's links."""
    levels, children, families = [[0]], {}, [[0]]
    for _ in range(depth):
        first = levels[-1][-1] + 1
        for node in levels[-1]:
            children[node] = list(range(first, first := first + rng.randint(1, 7)))
        families += [children[node] for node in levels[-1]]
        levels.append([child for node in levels[-1] for child in children[node]])
    dag = []
    for family in families:
        below = [child for sibling in family for child in children.get(sibling, [])]
        dag += [
            (n, t) for n in family for t in rng.sample(below, min(len(below), rng.randint(1, 7)))
        ]
    tree = [(node, child) for node, own in children.items() for child in own]
    return levels, {"tree": tree, "dag": dag}


def measure(db, key, levels, layout, anchors):
    rng = random.Random(2)
    middle, leaves = levels[len(levels) // 2], levels[-1]

    def search(start, word, engine="sql"):
        return db.query(SEARCH, {"start": str(start), "key": key, "word": word}, engine=engine)

    def graft(parent, leaf):
        db.add(str(parent), ("Pointer", key, leaf))
        db.remove(str(parent), ("Pointer", key, leaf))

    costs = ["", ""]
    if layout:
        definition = {"anchors": list(map(str, anchors)), "link": key, "layout": layout}
        seconds, index = timed(lambda: db.indexes.create("i", type="Keyword", **definition))
        costs = [f"{index.entries:,}", duration(seconds)]
    for starts in (levels[0], levels[1], middle):
        cases = [(rng.choice(starts), f"k{rng.randrange(700)}") for _ in range(QUERIES)]
        costs.append(duration(median_time(search, cases if layout else cases[:10])))
        assert all(search(*case).names() == search(*case, "memory").names() for case in cases[:3])
    spare = db.create(None, [("Keyword", "spare", "")])
    costs.append(
        duration(median_time(graft, [(rng.choice(leaves), spare) for _ in range(QUERIES)]))
    )
    if layout:
        db.indexes.drop("i")
    return costs


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--depth", type=int, default=8)
    rng = random.Random(1)
    levels, links = generate(parser.parse_args().depth, rng)
    anchors = [0, *levels[len(levels) // 2]]
    columns = ["layout", "entries", "build", "from root", "just below it", "from half way"]
    with scratch_folder() as folder, fresh_database(folder) as url, hf.connect(url) as db:
        nodes = range(levels[-1][-1] + 1)
        db.load((str(node), [("Keyword", f"k{rng.randrange(700)}", "")]) for node in nodes)
        for key, pairs in links.items():
            db.load_links(((str(source), str(target)) for source, target in pairs), key)
            print(
                f"### {key}: {len(nodes):,} nodes, {len(pairs):,} links, {len(anchors)} anchors\n"
            )
            rows = [
                ["no index", *measure(db, key, levels, None, [])],
                ["root only", *measure(db, key, levels, "replicated", [0])],
                *(
                    [layout, *measure(db, key, levels, layout, anchors)]
                    for layout in ("replicated", "chained", "multi")
                ),
            ]
            print_table([*columns, "link and unlink"], rows)


if __name__ == "__main__":
    main()
