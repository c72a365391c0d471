"""A filtered closure with and without the largest component's reach, and straight after writes.

It shows this process's processor time, which leaves out the server's two or three short statements.
"""

import argparse
import statistics
import time
from collections import defaultdict
from unittest.mock import patch

from everyday_site import Site
from harness import duration, fresh_database, print_table, scratch_folder

import hyperfile_blade as hf
from hyperfile_blade.backends.memory import giant

HIL = '{:start} [ | ^^"link" ]* | (Keyword, "k1", ?)'


def measure(db, start, other):
    times = defaultdict(list)

    def ask(case):
        started = time.process_time()
        found = db.query(HIL, {"start": start}, engine="memory")
        times[case].append(time.process_time() - started)
        return len(found)

    ask(None)
    for _ in range(9):
        for _ in range(3):  # With the one before, these are the walks that pay for finding it.
            ask(None)
        ask("finding the component")
        size = ask("with it kept")
        for _ in range(4):
            ask(None)
        with patch.object(giant.Giant, "close", lambda _, *given: giant.close(*given)):
            assert ask("walking it") == size
        db.add(start, ("Pointer", "link", other))
        ask("after adding a link")
        db.remove(start, ("Pointer", "link", other))
        assert ask("after removing one") == size
    return [(case, duration(statistics.median(it))) for case, it in times.items() if case]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--objects", type=int, default=200_000, help="each has five links")
    site = Site.of(parser.parse_args().objects)
    with scratch_folder() as folder, fresh_database(folder) as url, hf.connect(url) as db:
        db.load_links(site.named_links())
        db.load((page.name, page.triples()[1:2]) for page in site.pages if page.keyword == "k1")
        db.create("other")
        print_table(["closure", "time"], measure(db, site.pages[site.links[0, 0]].name, "other"))


if __name__ == "__main__":
    main()
