"""What regions add to a build, and how well they agree with known subjects.

python benchmarks/regions.py wikispeedia.tsv.gz cnr-2000.tsv.gz --subjects categories.tsv
"""

import argparse
import math
import statistics
from collections import Counter
from pathlib import Path

from harness import duration, fresh_database, print_table, scratch_folder, timed

import hyperfile_blade as hf


def first_subjects(path):
    """From Wikispeedia's lines of an article and `subject.Top.More`."""
    subjects = {}
    for line in path.read_text("utf-8").splitlines():
        if line and not line.startswith("#"):
            article, category = line.split("\t")
            subjects.setdefault(article, category.split(".")[1])
    return subjects


def entropy(values):
    counts = Counter(values)
    return -sum(n / counts.total() * math.log(n / counts.total()) for n in counts.values())


def agreement(db, regions, subjects):
    """Mutual information, over the mean of the two entropies."""
    both = [
        (region.number, subjects[member.name])
        for region in regions
        for member in db.ace.region_members("s", region.number)
        if member.name in subjects
    ]
    apart = sum(map(entropy, zip(*both, strict=True)))
    return 2 * (apart - entropy(both)) / apart if both else None


def measure(db, subjects, seeds):
    builds, added, scores, counts, largest = [], [], [], [], []
    for seed in range(seeds):
        builds.append(timed(lambda s: db.ace.build("s", "link", seed=s, regions=False), seed)[0])
        # This reads the links again and counts the members, which a build is spared.
        seconds, regions = timed(lambda s: db.ace.divide("s", seed=s), seed)
        added.append(seconds)
        counts.append(len(regions))
        largest.append(max(each.size for each in regions) / sum(each.size for each in regions))
        scores.append(agreement(db, regions, subjects) if subjects else None)
        db.ace.drop("s")
    build, more = statistics.median(builds), statistics.median(added)
    score = "" if None in scores else f"{min(scores):.3f} to {max(scores):.3f}"
    spread = f"{min(counts)} to {max(counts)}"
    return (
        duration(build),
        duration(more),
        f"{more / build:.2f}",
        spread,
        f"{max(largest):.1%}",
        score,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("inputs", nargs="+", type=Path)
    parser.add_argument("--subjects", type=Path)
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    subjects = options.subjects and first_subjects(options.subjects)
    rows = []
    with scratch_folder() as folder:
        for path in options.inputs:
            with fresh_database(folder) as url, hf.connect(url) as db:
                # Loads the compiled code, so that neither side pays for it.
                db.load_links([(f"a{n}", f"a{n // 2}") for n in range(60)], key="warm")
                db.ace.build("warm", "warm")
                db.ace.drop("warm")
                db.import_path(path)
                rows.append((path.name, *measure(db, subjects, options.seeds)))
    print_table(["input", "build", "regions", "ratio", "top regions", "largest", "NMI"], rows)


if __name__ == "__main__":
    main()
