"""The everyday benchmark's rows that read. Each is timed until the caller holds the values."""

import random
from functools import partial

import psycopg
from everyday_site import OURS, SQL, Row, race
from rivals import KEYWORDS
from stopwatch import watch

import hyperfile_blade as hf

ROWS = ("object", "backlinks", "hops", "closure", "handles", "filtered", "anchored")
_TITLE = '(String, "title", ->title)'
_REACH = """
WITH RECURSIVE reach (id) AS (
    SELECT id FROM pages WHERE name = %s
    UNION SELECT l.target FROM reach r JOIN links l ON l.source = r.id
)
"""


class HandWritten:
    def __init__(self, connection):
        self._connection = connection

    def values(self, name):
        return self._rows("SELECT title, keyword, size, written FROM pages WHERE name = %s", name)[
            0
        ]

    def backlinks(self, name):
        return self._rows(
            "SELECT p.name, p.title FROM pages s JOIN links l ON l.target = s.id "
            "JOIN pages p ON p.id = l.source WHERE s.name = %s",
            name,
        )

    def two_hops(self, name):
        return self._rows(
            "SELECT name, title FROM pages WHERE id IN (SELECT b.target FROM pages s "
            "JOIN links a ON a.source = s.id JOIN links b ON b.source = a.target "
            "WHERE s.name = %s)",
            name,
        )

    def closure(self, name):
        return self._rows(f"{_REACH} SELECT name, title FROM reach JOIN pages USING (id)", name)

    def filtered(self, name, word):
        sql = f"{_REACH} SELECT name FROM reach JOIN pages USING (id) WHERE keyword = %s"
        return [row[0] for row in self._rows(sql, name, word)]

    def _rows(self, sql, *parameters):
        return self._connection.execute(sql, parameters).fetchall()


class Ours:
    def __init__(self, db):
        self._db = db

    def values(self, name):
        triples = self._db.triples(name)
        return [t.key if t.type == "Keyword" else t.data for t in triples if t.type != "Pointer"]

    def backlinks(self, name):
        return self._titles('{:start} | ^back "link"', name)

    def two_hops(self, name):
        return self._titles('{:start} | ^"link" | ^"link"', name)

    def closure(self, name):
        return self._titles('{:start} [ | ^^"link" ]*', name)

    def filtered(self, name, word):
        hil = '{:start} [ | ^^"link" ]* | (Keyword, :word, ?)'
        return self._db.query(hil, {"start": name, "word": word}).names()

    def _titles(self, hil, name):
        result = self._db.query(f"{hil} | {_TITLE}", {"start": name})
        return [(page.name, title) for page, title in result.values("title")]


def pairs(answer):
    return sorted(map(tuple, answer))


def ask_new_handle(connection, *case):
    with hf.connect(connection) as handle:
        return Ours(handle).filtered(*case)


def rows(wanted, site, url, db, tables, libraries):
    rng = random.Random(3)
    systems = {OURS: Ours(db), SQL: HandWritten(tables.connection), **libraries}
    anywhere = [(page.name,) for page in rng.choices(site.pages, k=400)]
    # No keyword comes twice, so no answer to a filter can have been cached.
    words = iter(rng.sample(range(KEYWORDS), KEYWORDS))
    # Pages with many links, which are all but sure to reach the giant component.
    names = [site.pages[source].name for source in site.links[:200, 0].tolist()]
    starts = [name for name in names if len(systems[SQL].two_hops(name)) > 20]

    def all_do(method):
        return {name: getattr(it, method) for name, it in systems.items() if hasattr(it, method)}

    def filters(count, among=starts):
        return [(rng.choice(among), f"k{next(words)}") for _ in range(count)]

    if "object" in wanted:
        times = race(all_do("values"), anywhere, same=lambda found: sorted(map(str, found)))
        yield Row("one object's values, by name", 2, times)
    if "backlinks" in wanted:
        yield Row(
            "its backlinks, with titles", 1.5, race(all_do("backlinks"), anywhere, same=pairs)
        )
    if "hops" in wanted:
        yield Row("two hops, with titles", 1.5, race(all_do("two_hops"), anywhere, same=pairs))
    if wanted & {"closure", "handles", "filtered"}:
        for case in filters(15):
            systems[OURS].filtered(*case)
    if "closure" in wanted:
        times = race(all_do("closure"), [(start,) for start in starts[:5]], same=pairs)
        yield Row("a closure with all its titles", 0.5, times)
    if "handles" in wanted:
        with watch(psycopg.connect(url, autocommit=True)) as connection:
            request = partial(ask_new_handle, connection)
            times = race({OURS: request, SQL: systems[SQL].filtered}, filters(15), {SQL: 5})
        yield Row("a filtered closure, with a new handle for each request", 0.03, times)
    if "filtered" in wanted:
        times = race(all_do("filtered"), filters(25), {SQL: 5, "Ladybug": 5})
        yield Row("a filtered closure with names, warm", 1 / 200, times)
    if "anchored" in wanted:
        db.indexes.create("words", anchors=starts[:1], link="link", type="Keyword")
        both = {name: systems[name].filtered for name in (OURS, SQL)}
        times = race(both, filters(40, starts[:1]), {SQL: 5})
        db.indexes.drop("words")
        yield Row("the same from an anchored index", 1 / 500, times)
