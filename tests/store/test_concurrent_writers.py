"""Eight writers, with readers, indexes, summaries, a subgraph and rules all live."""

import os
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import pairwise

import psycopg
import pytest
from every_feature import RULES
from operations_helpers import run_sql, with_setting

import hyperfile_blade as hf

SECONDS = float(os.environ.get("HYPERFILE_TEST_STRESS_SECONDS", 2))
WRITERS = 8
NODES = [f"n{i}" for i in range(24)]
REDS = '{n0} [ | ^^"link" ]* | (Keyword, "red", ?)'
TOKENS = '{n0} [ | ^^"link" ]* | (Keyword, "token", ?)'
# Everybody fights over these. Each other triple has one writer, who knows what it must be.
CONTESTED = [
    ("n0", ("Pointer", "link", "n12")),
    ("n0", ("Pointer", "link", "n6")),
    ("n1", ("Pointer", "cites", "n2")),
    ("n12", ("Keyword", "red", "")),
]
FACTS = """
SELECT o.name, t.type, t.key, coalesce(p.name, t.string) FROM hyperfile.triples t
JOIN hyperfile.objects o ON o.id = t.object LEFT JOIN hyperfile.objects p ON p.id = t.target
WHERE t.key IN ('link', 'cites', 'red') AND o.name LIKE 'n%' AND coalesce(p.name, 'n') LIKE 'n%'
"""
MISSUMMARISED = """
WITH a AS (SELECT source, target FROM hyperfile.ace_links WHERE summary = 'blocks'),
    b AS (SELECT source, target FROM hyperfile.links WHERE key = 'link')
(TABLE a EXCEPT ALL TABLE b) UNION ALL (TABLE b EXCEPT ALL TABLE a)
"""


def facts(rows):
    return {(name, tuple(triple)) for name, *triple in rows}


def set_up(db):
    db.load_links([(a, b) for a in NODES[:6] for b in NODES[6:12]])
    db.load_links([("n0", "n1")], "cites")
    for name in NODES[12:]:
        db.create(name)
    for writer in range(WRITERS):
        db.load_links([("n0", f"left{writer}"), ("n0", f"right{writer}")])
        db.add(f"left{writer}", ("Keyword", "token", ""))
    for layout in ("replicated", "chained", "multi"):
        anchors = ["n0", "n7", "n13"]
        db.indexes.create(layout, anchors=anchors, link="link", type="Keyword", layout=layout)
    db.subgraphs.create("order", kind="acyclic").add_link("n0", "n1")
    db.ace.build("blocks", "link", effort="fast")
    db.ace.pack("blocks")
    db.ace.build("citations", "cites", effort="fast")
    db.rules.define(RULES)
    db.query(REDS, engine="memory")


class Writer:
    def __init__(self, number, present):
        self.number, self.random, self.commits = number, random.Random(number), 0
        every = [(a, ("Keyword", "red", "")) for a in NODES]
        every += [(a, ("Pointer", "link", b)) for a in NODES[:8] for b in NODES[6:14]]
        every += [(a, ("Pointer", "link", b)) for a, b in pairwise(NODES[12:])]
        every += [(a, ("Pointer", "cites", b)) for a in NODES[:4] for b in NODES[:4]]
        self.own = [fact for fact in every if fact not in CONTESTED][number::WRITERS]
        self.present = present & set(self.own)
        self.token = [f"left{number}", f"right{number}"]

    def run(self, url, is_over):
        with hf.connect(url) as db:
            while not is_over.is_set():
                step = self.random.choice([self.toggle] * 4 + self.other_steps)
                try:
                    step(db)
                    self.commits += 1
                except hf.RetryError:
                    time.sleep(self.random.random() / 50)

    @property
    def other_steps(self):
        return [self.move_token, self.contest, self.visit, self.order, self.derive, self.load]

    def toggle(self, db):
        chosen = self.random.sample(self.own, self.random.randint(1, 3))
        with db.transaction():
            for fact in chosen:
                assert (db.remove if fact in self.present else db.add)(*fact) == 1, fact
        self.present ^= set(chosen)

    def move_token(self, db):
        with db.transaction():
            db.remove(self.token[0], ("Keyword", "token", ""))
            db.add(self.token[1], ("Keyword", "token", ""))
        self.token.reverse()

    def contest(self, db):
        with db.transaction():
            for fact in self.random.choices(CONTESTED, k=2):
                self.random.choice([db.add, db.remove])(*fact)

    def visit(self, db):
        name, (a, b) = f"visitor{self.number}", self.random.sample(NODES, 2)
        if db.find(name):
            db.delete(name)
            return
        with db.transaction():
            db.create(name, [("Pointer", "link", b), ("Pointer", "cites", b)])
            db.add(a, ("Pointer", "link", name), ("Pointer", "cites", name))

    def order(self, db):
        graph = db.subgraphs["order"]
        with suppress(hf.DataError, hf.NotFoundError):  # A cycle, or no such link.
            change = self.random.choice([graph.add_link, graph.remove_link])
            change(*self.random.sample(NODES[:5], 2))

    def derive(self, db):
        db.query('{:start} | ^"cited"', {"start": self.random.choice(NODES[:4])})

    def load(self, db):
        if absent := [fact for fact in self.own if fact not in self.present]:
            name, triple = self.random.choice(absent)
            assert db.load([(name, [triple]), *[(n, []) for n in NODES]]).triples_added == 1
            self.present.add((name, triple))


def expected_reds(connection):
    links = connection.execute("SELECT source, target FROM hyperfile.links WHERE key = 'link'")
    links, names = (
        links.fetchall(),
        dict(connection.execute("SELECT id, name FROM hyperfile.objects")),
    )
    reached = {number for number, name in names.items() if name == "n0"}
    while more := {target for source, target in links if source in reached} - reached:
        reached |= more
    reds = connection.execute("SELECT object FROM hyperfile.triples WHERE key = 'red'")
    return sorted(names[number] for (number,) in reds if number in reached)


def read_snapshots(url, is_over):
    with psycopg.connect(url) as connection, hf.connect(connection) as db:
        connection.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
        connection.read_only = True
        while not is_over.wait(0.02):
            with suppress(hf.RetryError, psycopg.errors.DeadlockDetected):
                expected = expected_reds(connection)
                for engine in ("sql", "memory"):
                    assert db.query(REDS, engine=engine).names() == expected, engine
                assert connection.execute(MISSUMMARISED).fetchall() == []
            connection.rollback()


def count_tokens(url, is_over):
    with hf.connect(url, read_only=True) as db:
        while not is_over.wait(0.02):
            for engine in ("sql", "memory"):
                with suppress(hf.RetryError):
                    assert len(db.query(TOKENS, engine=engine)) == WRITERS, engine


def maintain(url, is_over):
    with hf.connect(url) as db:
        steps = [db.ace.unpack, lambda name: db.ace.refresh(name, effort="fast"), db.ace.pack]
        while not is_over.wait(0.5):
            with suppress(hf.RetryError):
                steps[0]("blocks")
                steps.append(steps.pop(0))
                assert db.check() == []


@pytest.mark.parametrize("level", ["read committed", "repeatable read", "serializable"])
def test_no_write_is_lost_and_no_answer_is_wrong(db, url, level):
    set_up(db)
    at_level = with_setting(url, "default_transaction_isolation", level)
    at_level = at_level.replace("options='", "options='-cdeadlock_timeout=50ms ")
    is_over, before = threading.Event(), facts(run_sql(url, FACTS))
    writers = [Writer(number, before) for number in range(WRITERS)]
    jobs = [writer.run for writer in writers] + [read_snapshots, count_tokens, maintain]
    with ThreadPoolExecutor(len(jobs)) as threads:
        running = [threads.submit(job, at_level, is_over) for job in jobs]
        time.sleep(SECONDS)
        while not (all(w.commits > 3 for w in writers) or any(job.done() for job in running)):
            time.sleep(0.05)
        is_over.set()
    for job in running:
        job.result()
    print("commits:", [writer.commits for writer in writers])
    assert facts(run_sql(url, FACTS)) - set(CONTESTED) == set().union(*(w.present for w in writers))
    assert db.query(TOKENS).names() == sorted(writer.token[0] for writer in writers)
    assert db.query('Root | ^"cited"').names() == db.query('Root | ^"cites" | ^"cites"').names()
    assert db.check() == []


def test_a_deadlock_is_an_error_that_says_to_retry(db, url):
    db.load_links([("a", "b")])
    both_hold_one = threading.Barrier(2)

    def rename(first, second):
        with hf.connect(with_setting(url, "deadlock_timeout", "20ms")) as own, own.transaction():
            own.rename(first, first)
            both_hold_one.wait(30)
            own.rename(second, second)

    with ThreadPoolExecutor(2) as threads:
        jobs = [threads.submit(rename, *names) for names in ("ab", "ba")]
    (error,) = [job.exception() for job in jobs if job.exception()]
    assert isinstance(error, hf.RetryError) and "retry" in str(error)


@pytest.mark.parametrize("ending", ["COMMIT", "ROLLBACK"])
def test_the_change_log_stays_bounded_whatever_becomes_of_every_second_write(sql, ending):
    write = "PERFORM hyperfile.log_change(ARRAY[1::bigint])"
    sql.execute(
        f"DO $$ BEGIN FOR i IN 1..4000 LOOP {write}; COMMIT; {write}; {ending}; END LOOP; END $$"
    )
    assert sql.execute("SELECT count(*) FROM hyperfile.changes").fetchone()[0] < 2600
