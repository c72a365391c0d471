"""Imports, source removal, rules, packing and SQL writers at once. No user's write is lost."""

import json
import os
import random
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import psycopg
from operations_helpers import run_sql, with_setting
from overlap_helpers import BOOKS

import hyperfile_blade as hf

ROUNDS = int(os.environ.get("HYPERFILE_TEST_STRESS_ROUNDS", 4))
LEVELS = ["read committed", "repeatable read", "serializable"]
BLOCK = [(f"a{i}", f"b{j}") for i in range(8) for j in range(8)]
# Sources and users both add these, which are packed because the rest of their block is.
GAPS = BLOCK[::5]
ADD_NOTE = """
INSERT INTO hyperfile.triples (object, type, key, string)
SELECT id, 'String', 'note', %s FROM hyperfile.objects WHERE name = %s
"""
ADD_LINK = """
INSERT INTO hyperfile.links SELECT a.id, 'link', b.id FROM hyperfile.objects a, hyperfile.objects b
WHERE (a.name, b.name) = (%s, %s)
"""
COUNT = "UPDATE hyperfile.triples SET number = number + 1 WHERE key = 'visits'"
FACTS = """
SELECT o.name, t.key, coalesce(p.name, t.string) FROM hyperfile.triples t
JOIN hyperfile.objects o ON o.id = t.object LEFT JOIN hyperfile.objects p ON p.id = t.target
WHERE t.key IN ('note', 'link')
"""
TRANSIENT = "SELECT name FROM hyperfile.objects WHERE name ~ '^(book|Person)' ORDER BY name"
REFUSALS = (
    psycopg.errors.SerializationFailure,
    psycopg.errors.DeadlockDetected,
    psycopg.errors.ForeignKeyViolation,  # The clean-up came first.
)


def importing(db, chance, path):
    """Each round has new books, since one with a note on it is never deleted again."""
    for round_ in range(ROUNDS):
        for _ in range(2):
            rows = [
                {
                    "name": f"book{round_}.{i}",
                    "triples": [
                        ["String", "is", "books.Book"],
                        ["String", "writer", f"w{round_}.{i // 2}"],
                    ],
                }
                for i in chance.sample(range(12), 6)
            ]
            rows += [
                {"name": a, "triples": [["Pointer", "link", b]]} for a, b in chance.sample(GAPS, 3)
            ]
            path.write_text("\n".join(map(json.dumps, rows)))
            yield lambda: db.import_path(path, source=path.name)
        yield lambda: db.remove_source(path.name)


def deriving(db, chance, _):
    for _ in range(ROUNDS):
        yield lambda: db.rules.define(BOOKS)
        for _ in range(chance.randint(2, 4)):
            yield db.rules.materialise
        yield lambda: db.rules.drop("books")


def packing(db, chance, _):
    for _ in range(ROUNDS):
        yield lambda: db.ace.unpack("blocks")
        yield lambda: db.ace.pack("blocks")
        yield lambda: time.sleep(chance.random() / 4)


def work(url, job, seed, path):
    with hf.connect(url) as db:
        for step in job(db, random.Random(seed), path):
            while True:
                try:
                    step()
                    break
                except hf.RetryError:
                    time.sleep(0.01)


def write_sql(url, seed, is_over):
    """Returns the facts that it committed, and its count of each kind of write."""
    chance, facts, counts = random.Random(seed), set(), Counter()
    with psycopg.connect(url, autocommit=True) as sql:
        while not is_over.is_set():
            kind, note = chance.choice(["note", "link", "visit"]), f"{seed}.{counts.total()}"
            try:
                name = chance.choice([("a0",), *sql.execute(TRANSIENT)])[0]
                a, b = chance.choice(GAPS) if chance.random() < 0.2 else ("a0", name)
                statement, values, fact = {
                    "note": (ADD_NOTE, [note, name], (name, "note", note)),
                    "link": (ADD_LINK, [a, b], (a, "link", b)),
                    "visit": (COUNT, None, None),
                }[kind]
                with sql.transaction():
                    is_written = sql.execute(statement, values).rowcount
                    time.sleep(chance.random() / 20)  # For a clean-up to begin meanwhile.
            except REFUSALS:
                continue
            assert is_written or kind != "visit"
            counts[kind] += is_written
            if is_written and fact:
                facts.add(fact)
    return facts, counts


def test_every_committed_write_of_a_users_is_still_there(db, url, tmp_path):
    kept = set(BLOCK) - set(GAPS)
    db.load_links(BLOCK)
    db.ace.build("blocks", "link", effort="fast")
    db.ace.pack("blocks")
    for a, b in GAPS:
        db.remove(a, ("Pointer", "link", b))
    db.create("counter", [("Number", "visits", 0)])
    urls = [with_setting(url, "default_transaction_isolation", level) for level in LEVELS]
    jobs = [(urls[0], importing), (urls[1], importing), (urls[0], deriving), (urls[2], packing)]
    is_over = threading.Event()
    with ThreadPoolExecutor(len(urls) + len(jobs)) as pool:
        writers = [pool.submit(write_sql, own, seed, is_over) for seed, own in enumerate(urls)]
        try:
            for future in [
                pool.submit(work, own, job, seed, tmp_path / f"{seed}.jsonl")
                for seed, (own, job) in enumerate(jobs)
            ]:
                future.result()
        finally:
            is_over.set()
    facts, counts = {(a, "link", b) for a, b in kept}, Counter()
    for writer in writers:
        facts |= writer.result()[0]
        counts += writer.result()[1]
    assert counts.keys() == {"note", "link", "visit"}
    # Every source and rule has gone, so the users' writes are also all that is left.
    assert set(run_sql(url, FACTS)) == facts
    assert db.triples("counter") == [("Number", "visits", counts["visit"])]
    assert db.query('Root | (String, "is", /^books/)').names() == []
    assert db.check() == []
