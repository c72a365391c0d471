"""A small clustered graph, and the proof that every view of it is exact."""

import random
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from hyperfile_blade.ace.summary_check import check

ATTRIBUTE = "hyperfile.find_attribute('Pointer', 'link', NULL, NULL, NULL)"
ADD = "INSERT INTO hyperfile.links VALUES (%s, 'link', %s)"
REMOVE = "DELETE FROM hyperfile.links WHERE (source, key, target) = (%s, 'link', %s)"
INSERT_ROW = (
    f"INSERT INTO hyperfile.pointer_triples (object, target, attribute) "
    f"VALUES (%s, %s, {ATTRIBUTE}) ON CONFLICT DO NOTHING"
)
EQUATION = """
(SELECT m.object, n.object FROM hyperfile.ace_membership m
JOIN hyperfile.ace_aggregation a ON (a.summary, a.source_cluster) = (m.summary, m.cluster)
JOIN hyperfile.ace_membership n ON (n.summary, n.cluster) = (a.summary, a.target_cluster)
WHERE m.summary = %(name)s
UNION SELECT source, target FROM hyperfile.ace_inclusive WHERE summary = %(name)s)
EXCEPT SELECT source, target FROM hyperfile.ace_exclusive WHERE summary = %(name)s
"""


def two_blocks():
    """Every a links to every b but for a0 -> b0, and every b to every c. Only c0 links back."""
    links = {(f"{x}{i}", f"{y}{j}") for x, y in ("ab", "bc") for i in range(5) for j in range(5)}
    return sorted(links - {("a0", "b0")} | {("c0", "a0")})


def planted(seed, groups=5, size=6):
    """Dense blocks with noise, and some nodes that link like two groups at once."""
    chance = random.Random(seed)
    dense = {(g, h) for g in range(groups) for h in range(groups) if chance.random() < 0.3}
    nodes = range(groups * size)
    roles = {n: {n // size, *([(n // size + 1) % groups] * (n % size == 0))} for n in nodes}

    def likelihood(s, t):
        return 0.93 if any((g, h) in dense for g in roles[s] for h in roles[t]) else 0.02

    return [(f"n{s}", f"n{t}") for s in nodes for t in nodes if chance.random() < likelihood(s, t)]


def ids(sql):
    return dict(sql.execute("SELECT name, id FROM hyperfile.objects"))


def links(sql):
    return sorted(sql.execute("SELECT source, target FROM hyperfile.links WHERE key = 'link'"))


def assert_exact(db, sql, expected=None):
    """Lists, not sets, so that a duplicate shows."""
    stored = links(sql)
    assert stored == sorted(set(stored) if expected is None else expected)
    for summary in db.ace:
        if summary.key == "link":
            rebuilt = "SELECT source, target FROM hyperfile.ace_links WHERE summary = %s"
            assert sorted(sql.execute(rebuilt, [summary.name])) == stored
            assert sorted(sql.execute(EQUATION, {"name": summary.name})) == stored
    with db.transaction():
        assert check(db._session, repair=False) == []


@contextmanager
def blocked(sql, work):
    """Runs `work` in a thread, and enters the block once it waits for a lock or has ended."""
    waiting = (
        "SELECT count(*) FROM pg_stat_activity "
        "WHERE datname = current_database() AND wait_event_type = 'Lock'"
    )
    with ThreadPoolExecutor(1) as pool:
        outcome = pool.submit(work)
        while not outcome.done() and not sql.execute(waiting).fetchone()[0]:
            time.sleep(0.005)
        yield outcome
