"""Client threads that read and write on loopback, beside hand-written SQL on ordinary tables.

Each request makes a new handle on its thread's connection. Every client extends a chain of pages
that the start page reaches, so a closure must hold each page that was committed before it began,
and none that had been unlinked by then or whose transaction was rolled back.
"""

import argparse
import random
import secrets
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np
import psycopg
from everyday_reads import HandWritten, Ours
from everyday_site import OURS, SQL, Site, Tables
from harness import duration, print_table, scratch_folder

import hyperfile_blade as hf

START, WORD = "start", "fresh"
MIX = {
    "object": 35,
    "backlinks": 20,
    "two hops": 20,
    "closure": 10,
    "add": 10,
    "unlink": 3,
    "rolled back": 2,
}


class OurClient(Ours):
    def __init__(self, connection):
        super().__init__(hf.connect(connection))

    def add(self, parent, name):
        with self._db.transaction():
            self._db.create(name, [("Keyword", WORD, "")])
            self._db.add(parent, ("Pointer", "link", name))

    def unlink(self, parent, name):
        self._db.remove(parent, ("Pointer", "link", name))


class SqlClient(HandWritten):
    def add(self, parent, name):
        self._connection.execute(
            "WITH new AS (INSERT INTO pages (name, keyword) VALUES (%s, %s) RETURNING id) "
            "INSERT INTO links SELECT p.id, new.id FROM pages p, new WHERE p.name = %s",
            [name, WORD, parent],
        )

    def unlink(self, parent, name):
        self._connection.execute(
            "DELETE FROM links USING pages s, pages t "
            "WHERE (source, target, s.name, t.name) = (s.id, t.id, %s, %s)",
            [parent, name],
        )


CLIENTS = {OURS: OurClient, SQL: SqlClient}


@dataclass
class Record:
    """What the clients have done. A page joins a list only once that is true in the database."""

    added: list = field(default_factory=list)
    gone: list = field(default_factory=list)
    leaving: set = field(default_factory=set)  # A page joins this before it is unlinked.
    stale: list = field(default_factory=list)
    times: dict = field(default_factory=lambda: defaultdict(list))
    seconds: float = 0

    def check(self, closure):
        added, gone = set(self.added), set(self.gone)
        found = set(closure())
        if wrong := (added - found - self.leaving) | (found & gone):
            self.stale.append(wrong)


def on_loopback(folder):
    """Starts an embedded server that also takes TCP, with a password, at an address of its own."""
    address, password = f"127.{secrets.randbelow(250) + 1}.0.1", secrets.token_hex()
    hf.migrate(folder)
    with psycopg.connect(hf.server_url(folder), autocommit=True) as admin:
        admin.execute(f"ALTER ROLE hyperfile PASSWORD '{password}'")
        admin.execute(f"ALTER SYSTEM SET listen_addresses = '{address}'")
    hf.stop_server(folder)
    rules = "local all all trust\nhost all all 127.0.0.0/8 scram-sha-256\n"
    (folder / "pgdata" / "pg_hba.conf").write_text(rules)
    hf.server_url(folder)  # It fails to start if the address is taken.
    return f"postgresql://hyperfile:{password}@{address}:5432/postgres"


def fill(url, site):
    links = [(START, site.pages[source].name) for source in set(site.links[:20, 0].tolist())]
    with hf.connect(url) as db:
        db.load(site.records())
        db.load_links(site.named_links() + links)
    tables = Tables(url)
    with tables.connection as connection:
        tables.load_pages(site.pages)
        tables.load_links(site.links.tolist())
        connection.execute("INSERT INTO pages (name) VALUES (%s)", [START])
        connection.cursor().executemany(
            "INSERT INTO links SELECT s.id, t.id FROM pages s, pages t "
            "WHERE (s.name, t.name) = (%s, %s)",
            links,
        )
        connection.execute("VACUUM ANALYZE")


def serve(system, url, site, record, number, requests):
    rng, chain = random.Random(number), [START]
    with psycopg.connect(url, autocommit=True) as connection:
        for request in requests:
            [work] = rng.choices(list(MIX), list(MIX.values()))
            work = "add" if work == "unlink" and len(chain) == 1 else work
            page, new = rng.choice(site.pages).name, f"new/{number}/{request}"
            started = time.perf_counter()
            client = CLIENTS[system](connection)
            if work == "closure":
                record.check(lambda client=client: client.filtered(START, WORD))
            elif work == "add":
                client.add(chain[-1], new)
                chain.append(new)
                record.added.append(new)
            elif work == "unlink":
                record.leaving.add(last := chain.pop())
                client.unlink(chain[-1], last)
                record.gone.append(last)
            elif work == "rolled back":
                record.gone.append(new)
                with connection.transaction(force_rollback=True):
                    client.add(chain[-1], new)
                    if new not in client.filtered(START, WORD):
                        record.stale.append({new})
            else:
                reads = {"object": client.values, "backlinks": client.backlinks}
                reads.get(work, client.two_hops)(page)
            record.times[work].append(time.perf_counter() - started)


def run(system, url, site, clients, requests):
    """`requests` gives each client the numbers of its requests."""
    record, started = Record(), time.perf_counter()
    with ThreadPoolExecutor(clients) as threads:
        list(threads.map(lambda n: serve(system, url, site, record, n, requests()), range(clients)))
    record.seconds = time.perf_counter() - started
    return record


def lasting(seconds):
    def requests():
        end, number = time.monotonic() + seconds, 0
        while time.monotonic() < end:
            yield (number := number + 1)

    return requests


def figures(record):
    everything = [seconds for times in record.times.values() for seconds in times]
    rows = {"requests a second": f"{len(everything) / record.seconds:.0f}"}
    for work, times in {"all": everything, **{it: record.times[it] for it in MIX}}.items():
        shown = map(duration, np.percentile(times, [50, 99])) if times else ()
        rows[f"{work}: median, 99th percentile"] = ", ".join(shown)
    checked = len(record.times["closure"]) + len(record.times["rolled back"])
    return rows | {"stale answers": f"{len(record.stale)} of {checked:,}"}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--objects", type=int, default=200_000, help="each has five links")
    parser.add_argument("--clients", type=int, default=16)
    parser.add_argument("--seconds", type=float, default=60, help="for each system")
    options = parser.parse_args()
    site, records = Site.of(options.objects), {}
    with scratch_folder() as folder:
        url = on_loopback(folder / "server")
        fill(url, site)
        with hf.connect(url) as db:
            db.query('{start} [ | ^^"link" ]*', engine="memory")  # As in a running application.
        for system in CLIENTS:
            records[system] = run(system, url, site, options.clients, lasting(options.seconds))
    ours, theirs = map(figures, records.values())
    print(f"### {options.clients} clients for {options.seconds:g} s: {len(site.pages):,} pages\n")
    print_table(["", *records], [(row, ours[row], theirs[row]) for row in ours])
    if any(record.stale for record in records.values()):
        raise SystemExit("some answers were stale")


if __name__ == "__main__":
    main()
