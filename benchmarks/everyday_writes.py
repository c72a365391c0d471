"""The everyday benchmark's rows that write, and the space that the pages take."""

import random

from everyday_site import OURS, SQL, Row, race
from stopwatch import timed

ROWS = ("create", "values", "links", "disk")
_CREATE = """
WITH page AS (INSERT INTO pages (name, title) VALUES (%s, %s) RETURNING id)
INSERT INTO links SELECT page.id, t.id FROM page, pages t WHERE t.name = ANY(%s)
"""
_BYTES = """
SELECT sum(pg_total_relation_size(oid))::bigint FROM pg_class
WHERE relnamespace = %s::regnamespace AND relkind = 'r'
"""
_OUR_PAGES = """
SELECT name, min(string) FILTER (WHERE key = 'title'), min(key) FILTER (WHERE type = 'Keyword'),
    min(number)::integer, min(date)
FROM hyperfile.objects JOIN hyperfile.triples ON object = id WHERE target IS NULL GROUP BY name
"""
_PAGES = "SELECT name, title, keyword, size, written FROM pages"
_LINKS = """
SELECT s.name, t.name FROM {links} JOIN {pages} s ON s.id = source JOIN {pages} t ON t.id = target
"""
_DIGEST = "SELECT count(*), sum(hashtextextended(found::text, 0)) FROM ({}) found"


def load(wanted, site, db, tables, ladybug):
    """Fills every system, each from the Python values or the files that suit it."""
    named, numbered = site.named_links(), site.links.tolist()
    values = {OURS: lambda: db.load(site.records()), SQL: lambda: tables.load_pages(site.pages)}
    links = {OURS: lambda: db.load_links(named), SQL: lambda: tables.load_links(numbered)}
    if ladybug:
        values["Ladybug"], links["Ladybug"] = ladybug.load_pages, ladybug.load_links
    rows = {
        "values": Row(f"loading {4 * len(site.pages):,} values", 5, _in_turn(values, tables)),
        "links": Row(f"loading {len(named):,} links", 2.5, _in_turn(links, tables)),
    }
    tables.settle()
    sizes = {
        name: tables.connection.execute(_BYTES, [schema]).fetchone()[0]
        for name, schema in ((OURS, "hyperfile"), (SQL, "public"))
    }
    rows["disk"] = Row("bytes on disk", 1.5, sizes, is_bytes=True)
    return [row for name, row in rows.items() if name in wanted]


def create(site, db, tables, ladybug):
    def ours(name, title, targets):
        db.create(name, [("String", "title", title), *(("Pointer", "link", t) for t in targets)])

    systems = {OURS: ours, SQL: lambda *case: tables.connection.execute(_CREATE, case)}
    if ladybug:
        systems["Ladybug"] = ladybug.create
    rng = random.Random(5)
    cases = [
        (f"new/{n}", f"New page {n}", [page.name for page in rng.sample(site.pages, 5)])
        for n in range(400)
    ]
    return Row("creating a page with five links", 2, race(systems, cases, same=lambda _: None))


def compare_contents(tables):
    our_links = _LINKS.format(links="hyperfile.links", pages="hyperfile.objects")
    for both in ((_OUR_PAGES, _PAGES), (our_links, _LINKS.format(links="links", pages="pages"))):
        ours, theirs = (tables.connection.execute(_DIGEST.format(it)).fetchone() for it in both)
        assert ours == theirs, f"the store and the tables differ in: {both[1]}"


def _in_turn(loads, tables):
    times = {}
    for name, work in loads.items():
        tables.connection.execute("CHECKPOINT")
        times[name] = timed(work)[0]
    return times
