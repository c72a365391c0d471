"""Commits a second by eight writers of unrelated objects, with and without an anchored index.

Each transaction writes, then stays open for 10 ms. The two databases take turns in short rounds.
The exit status is 1 if the index leaves less than 70% of the rate for some kind of write.
"""

import argparse
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import count

import psycopg
from harness import fresh_database, print_table, scratch_folder

import hyperfile_blade as hf

WRITERS, PAUSE, TARGET = 8, 0.01, 0.7
OWN = 250
_numbers = count()


def tag(db, own, _):
    db.add(own, ("Keyword", "k", str(next(_numbers))))


def toggle_link(db, own, apart):
    link = "Pointer", "link", apart
    if not db.add(own, link):
        db.remove(own, link)


# A link from inside brings its tagged target into scope, and its removal takes that out again.
KINDS = {
    "a value in scope": (tag, "in"),
    "a value out of scope": (tag, "out"),
    "a link that changes the scope": (toggle_link, "in"),
    "a link out of scope": (toggle_link, "out"),
}


def fill(url, *, indexed):
    every = range(WRITERS * OWN)
    with hf.connect(url) as db:
        db.load(
            (f"{at}{n}", [("Keyword", "k", "")]) for at in ("in", "out", "apart") for n in every
        )
        db.load_links((f"in{n // 8 - 1}" if n >= 8 else "top", f"in{n}") for n in every)
        if indexed:
            db.indexes.create("tags", anchors="top", link="link", type="Keyword")


def one_round(handles, write, place, seconds):
    """Commits, and transactions that had to be retried."""

    def work(number):
        db, commits, retries = handles[number], 0, 0
        while time.perf_counter() < end:
            n = number * OWN + commits % 20
            try:
                with db.transaction():
                    write(db, f"{place}{n}", f"apart{n + 20 * (place == 'out')}")
                    time.sleep(PAUSE)
                commits += 1
            except hf.RetryError:
                retries += 1
        return commits, retries

    end = time.perf_counter() + seconds
    with ThreadPoolExecutor(WRITERS) as threads:
        return [sum(counts) for counts in zip(*threads.map(work, range(WRITERS)), strict=True)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=1, help="the length of a round")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--isolation", default="read committed")
    arguments = parser.parse_args()
    rows, worst, seconds = [], 1, arguments.seconds * arguments.rounds
    with scratch_folder() as folder, ExitStack() as stack:
        teams = []
        for indexed in (False, True):
            url = stack.enter_context(fresh_database(folder))
            fill(url, indexed=indexed)
            teams.append([])
            for _ in range(WRITERS):
                connection = stack.enter_context(psycopg.connect(url, autocommit=True))
                level = "SELECT set_config('default_transaction_isolation', %s, false)"
                connection.execute(level, [arguments.isolation])
                teams[-1].append(stack.enter_context(hf.connect(connection)))
        for kind, (write, place) in KINDS.items():
            for team in teams:
                one_round(team, write, place, 0.3)
            rounds = [
                [one_round(team, write, place, arguments.seconds) for team in teams]
                for _ in range(arguments.rounds)
            ]
            plain, indexed = (sum(it[side][0] for it in rounds) / seconds for side in (0, 1))
            retries = " and ".join(str(sum(it[side][1] for it in rounds)) for side in (0, 1))
            rows.append([kind, f"{plain:.0f}", f"{indexed:.0f}", f"{indexed / plain:.0%}", retries])
            worst = min(worst, indexed / plain)
        assert teams[1][0].check() == []
    print_table(["each transaction writes", "no index", "index", "share", "retries"], rows)
    return int(worst < TARGET)


if __name__ == "__main__":
    sys.exit(main())
