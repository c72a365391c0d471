"""A closure over three servers on loopback, beside the SQL engine on one of them.

It starts Debian's PostgreSQL 15 three times. docs/sites.md has the results.
"""

import argparse
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psycopg
from harness import duration, print_table, timed

import hyperfile_blade as hf

sys.path.append(str(Path(__file__).parents[1] / "tests" / "sites"))
from site_helpers import alias, attached_to_each_other, loopback_server

CLOSURE = '{n0} [ | ^^"link" ]*'
LINKS_PER_OBJECT = 10
COUNTING = "-c shared_preload_libraries=pg_stat_statements -c shared_buffers=256MB"
STATEMENTS = """
SELECT coalesce(sum(calls), 0) FROM pg_stat_statements WHERE query NOT LIKE '%pg_stat_statements%'
"""


def random_links(objects, crossing):
    """Object n is at the site n % 3, and this share of the links leaves its site."""
    rng = np.random.default_rng(0)
    sources = np.repeat(np.arange(objects), LINKS_PER_OBJECT)
    shift = (rng.random(len(sources)) < crossing) * rng.integers(1, 3, len(sources))
    targets = rng.integers(objects // 3, size=len(sources)) * 3 + (sources + shift) % 3
    return np.column_stack([sources, targets])


def layers(levels, width, sites):
    """Each object links to two of the next layer. With one site, that is the first remote one."""
    spread = np.arange(levels * width).reshape(levels, width)
    ids = (spread + 1) * 3 + (1 + spread % width % sites) % 3
    sources = np.concatenate([np.zeros(width, int), ids[:-1].ravel(), ids[:-1].ravel()])
    targets = np.concatenate([ids[0], ids[1:].ravel(), np.roll(ids[1:], 1, axis=1).ravel()])
    return np.column_stack([sources, targets])


def run(url, *statements):
    with psycopg.connect(url, autocommit=True) as connection:
        cursors = [connection.execute(statement) for statement in statements]
        return cursors[-1].fetchone()[0] if cursors[-1].description else None


def new_databases(servers, name):
    for server in servers:
        run(server.url(), f"DROP DATABASE IF EXISTS {name} WITH (FORCE)")
        run(server.url(), f"CREATE DATABASE {name} TEMPLATE empty")
    return [server.url(name) for server in servers]


def load_split(dbs, links):
    for here, db in enumerate(dbs):
        prefixes = [f"site://{alias(here, there)}/" * (there != here) for there in range(3)]
        own = links[links[:, 0] % 3 == here].tolist()
        db.load_links((f"n{source}", f"{prefixes[target % 3]}n{target}") for source, target in own)
        leaves = np.setdiff1d(links[:, 1], links[:, 0])
        db.load((f"n{leaf}", []) for leaf in leaves[leaves % 3 == here].tolist())


def count_statements(servers, scale):
    rows = []
    wide = max(30, int(10_000 * scale))
    for levels, width, sites in [(4, 10, 1), (4, 10, 2), (4, wide, 2), (8, 10, 2), (16, 10, 2)]:
        with attached_to_each_other(new_databases(servers, "counted")) as dbs:
            load_split(dbs, layers(levels, width, sites))
            dbs[0].query(CLOSURE)
            for server in servers[1:]:
                run(server.url(), "SELECT pg_stat_statements_reset()")
            found = len(dbs[0].query(CLOSURE))
            statements = sum(run(server.url(), STATEMENTS) for server in servers[1:])
        assert found == levels * width + 1
        rows.append([levels, sites, f"{found:,}", statements])
    print_table(["levels", "remote sites", "objects", "remote statements"], rows)


def race(servers, scale, rounds):
    rows = []
    for crossing in (0.05, 2 / 3):
        links = random_links(int(100_000 * scale) // 3 * 3, crossing)
        urls, [whole_url] = new_databases(servers, "split"), new_databases(servers[:1], "whole")
        with attached_to_each_other(urls) as dbs, hf.connect(whole_url) as whole:
            load_split(dbs, links)
            whole.load_links((f"n{source}", f"n{target}") for source, target in links.tolist())
            for url in (*urls, whole_url):
                run(url, "VACUUM ANALYZE")
            assert dbs[0].query(CLOSURE).names() == whole.query(CLOSURE, engine="sql").names()
            times = [
                [timed(lambda db: db.query(CLOSURE, engine="sql"), db)[0] for db in (whole, dbs[0])]
                for _ in range(rounds)
            ]
        one, three = np.median(times, axis=0)
        shown = duration(one), duration(three), f"{three / one:.1f}"
        rows.append([f"{len(links):,}", f"{crossing:.0%}", *shown])
    print_table(["links", "between sites", "one server", "three servers", "ratio"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="1 is a million links")
    parser.add_argument("--rounds", type=int, default=15)
    options = parser.parse_args()
    with ExitStack() as stack:
        servers = [stack.enter_context(loopback_server(COUNTING)) for _ in range(3)]
        for server in servers:
            run(server.url(), "CREATE EXTENSION pg_stat_statements", "CREATE DATABASE empty")
            hf.migrate(server.url("empty"))
        count_statements(servers, options.scale)
        race(servers, options.scale, options.rounds)


if __name__ == "__main__":
    main()
