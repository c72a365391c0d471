"""Text indexes against PostgreSQL's own full-text search, and the quality of ranks on CACM.

python benchmarks/text_search.py [--pages 2000000] [--cacm FOLDER] [--only build,search,...]
"""

import argparse
import json
import os
import statistics
from pathlib import Path

import numpy as np
import psycopg
from harness import duration, fresh_database, print_table, scratch_folder, timed

import hyperfile_blade as hf

WORDS_IN_A_PAGE, VOCABULARY, RUNS = 50, 50_000, 15
TITLES = 'Root | (Text, "body", matches :q) select it, .title'
BEST = 'Root | (Text, "body", matches any :q) order by score(.body, :q) desc limit 10'
CLOSURE = '{:start} [ | ^^"link" ]* | (Text, "body", matches :q)'
# The rival has its vectors stored, without which ts_rank would parse every text that it ranks.
RIVAL = """
CREATE TABLE pages AS
SELECT o.name, title.string AS title, body.string AS body, to_tsvector('english', body.string) words
FROM hyperfile.objects o
JOIN hyperfile.triples title ON (title.object, title.key) = (o.id, 'title')
JOIN hyperfile.triples body ON (body.object, body.key) = (o.id, 'body');
CREATE INDEX ON pages USING gin (words)
"""
GIN = "CREATE INDEX rival ON pages USING gin (to_tsvector('english', body))"
RIVAL_TITLES = (
    "SELECT name, title FROM pages WHERE words @@ websearch_to_tsquery('english', %s) ORDER BY name"
)
# The same over the triples, where a name and a title are a look-up each.
GIN_ON_TRIPLES = """
CREATE INDEX on_triples ON hyperfile.value_triples USING gin (to_tsvector('english', string))
WHERE attribute = {body}
"""
TITLES_FROM_TRIPLES = """
SELECT o.name, title.string FROM hyperfile.value_triples body
JOIN hyperfile.objects o ON o.id = body.object
LEFT JOIN hyperfile.value_triples title ON title.object = o.id AND title.attribute = {title}
WHERE body.attribute = {body}
    AND to_tsvector('english', body.string) @@ websearch_to_tsquery('english', %s)
ORDER BY o.name
"""
RIVAL_BEST = """
SELECT name FROM pages, websearch_to_tsquery('english', replace(%s, ' ', ' or ')) q
WHERE words @@ q ORDER BY ts_rank(words, q) DESC LIMIT 10
"""


def word(rank):
    """Letters alone, so that it is stemmed like any English word."""
    return "".join("bcdfghklmnprtvwz"[rank >> shift & 15] + "o" for shift in (0, 4, 8, 12)) + "x"


def pages(count):
    """Words by Zipf's law, after the twenty that would be stop words. Links make a tree."""
    random, words = np.random.default_rng(1), np.array([word(n) for n in range(VOCABULARY)])
    shares = np.cumsum(1 / np.arange(20, VOCABULARY + 20))
    for n in range(count):
        size = random.integers(WORDS_IN_A_PAGE // 2, WORDS_IN_A_PAGE * 3 // 2)
        text = words[shares.searchsorted(random.random(size) * shares[-1])].tolist()
        links = [("Pointer", "link", f"p{m}") for m in range(4 * n + 1, min(4 * n + 5, count))]
        title, body = " ".join(text[:4]), " ".join(text)
        yield f"p{n}", [("String", "title", title), ("Text", "body", body), *links]


def medians(works, cases):
    """Interleaved, so that a busy machine slows all alike."""
    times = [[timed(work, case)[0] for work in works] for case in cases]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def compared(label, ours, theirs):
    return label, duration(ours), duration(theirs), f"{ours / theirs:.2f}"


def build(db, sql, _):
    ours, theirs = [], []
    for _ in range(2):
        db.indexes.drop("text:body")
        sql.execute("VACUUM hyperfile.text_entries")
        theirs.append(timed(sql.execute, GIN)[0])
        sql.execute("DROP INDEX rival")
        ours.append(timed(db.indexes.text, "body")[0])
    print_table(["work", "blade", "SQL", "ratio"], [compared("build", min(ours), min(theirs))])


def search(db, sql, _):
    def case(label, hil, rival, queries):
        def ours(q):
            return list(db.query(hil, {"q": q}).records())

        def theirs(q):
            return sql.execute(rival, [q]).fetchall()

        found = len(db.query(hil.partition(" order")[0], {"q": queries[0]}))
        return compared(f"{label} ({found:,} pages)", *medians([ours, theirs], queries))

    ids = dict(sql.execute("SELECT key_string, id FROM hyperfile.attributes").fetchall())
    sql.execute(GIN_ON_TRIPLES.format(**ids))
    on_triples = TITLES_FROM_TRIPLES.format(**ids)
    rare, scarce = ([word(rank + n) for n in range(4 * RUNS)] for rank in (40_000, 2_000))
    common = [f"{word(2 * n)} {word(2 * n + 1)}" for n in range(RUNS)]
    rows = [
        case("very rare word, SQL on the triples", TITLES, on_triples, rare),
        case("rare word, SQL on the triples", TITLES, on_triples, scarce),
        case("very rare word, SQL on one table", TITLES, RIVAL_TITLES, rare),
        case("rare word, SQL on one table", TITLES, RIVAL_TITLES, scarce),
        case("best ten, new words each time", BEST, RIVAL_BEST, common),
        case("best ten, the same words again", BEST, RIVAL_BEST, common[:1] * RUNS),
    ]
    print_table(["work", "blade", "SQL", "ratio"], rows)
    sql.execute("DROP INDEX hyperfile.on_triples")
    print(f"db.search, common words: {duration(medians([db.search], common[:5])[0])}\n")


def planner(db, _, count):
    engines, rows = ["auto", "sql", "memory"], []
    for is_indexed in True, False:
        if not is_indexed:
            db.indexes.drop("text:body")
        for label, start, rank in (
            ("rare word, all pages", "p0", 30_000),
            ("rare word, a sixteenth of them", "p9", 31_000),
            ("common word, a few pages", f"p{count // 100}", 0),
        ):
            # Each run gets words of its own, or one would fill the cache for the next.
            works = [
                lambda n, e=engine, first=rank + 5 * k + 15 * is_indexed, start=start: db.query(
                    CLOSURE, {"start": start, "q": word(first + n)}, engine=e
                )
                for k, engine in enumerate(engines)
            ]
            times = medians(works, range(5 if is_indexed else 1))
            rows.append([label, "yes" if is_indexed else "no", *map(duration, times)])
    print_table(["closure, then", "index", *engines], rows)


def cacm(url, folder):
    queries = [json.loads(line) for line in (folder / "queries.jsonl").read_text().splitlines()]
    own = "score(.body, :q)"
    helped = f'{own} + 0.2 * coalesce(max(it | ^"citation", {own}), 0)'
    with hf.connect(url) as db:
        db.import_path(folder / "objects.jsonl.gz")
        for key in "title", "body":
            db.indexes.text(key)

        def by(column):
            hil = f"Root where {column} > 0 order by {column} desc limit 1000"
            return lambda words: db.query(hil, {"q": words}).names()

        rankers = {
            "score": by(own),
            "score, and the best neighbour's": by(helped),
            "db.search": lambda words: [hit.object.name for hit in db.search(words, limit=1000)],
        }
        rows = []
        for label, rank in rankers.items():
            precisions = [average_precision(rank(q["words"]), set(q["relevant"])) for q in queries]
            rows.append([label, f"{statistics.mean(precisions):.3f}"])
        print_table(["CACM, the best 1,000 by", "mean average precision"], rows)


def average_precision(ranked, relevant):
    places = [place for place, name in enumerate(ranked, 1) if name in relevant]
    return sum(found / place for found, place in enumerate(places, 1)) / len(relevant)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pages", type=int, default=200_000)
    parser.add_argument(
        "--cacm", type=Path, default=Path(os.getenv("HYPERFILE_TEST_DATA", ""), "cacm")
    )
    parser.add_argument("--only", default="build,search,planner,cacm")
    options = parser.parse_args()
    wanted = options.only.split(",")
    with scratch_folder() as folder:
        if parts := [part for part in (build, search, planner) if part.__name__ in wanted]:
            with (
                fresh_database(folder) as url,
                hf.connect(url) as db,
                psycopg.connect(url, autocommit=True) as sql,
            ):
                db.load(pages(options.pages))
                sql.execute(RIVAL)
                for key in "title", "body":
                    db.indexes.text(key)
                sql.execute("VACUUM ANALYZE")
                for part in parts:
                    part(db, sql, options.pages)
        if "cacm" in wanted and options.cacm.is_dir():
            with fresh_database(folder) as url:
                cacm(url, options.cacm)


if __name__ == "__main__":
    main()
