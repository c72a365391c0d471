"""Bytes on disk before and after packing, and what summaries cost readers and writers.

    python benchmarks/ace_storage.py cnr-2000.tsv.gz /usr/share/doc/python3.11/html

Each input is imported into an embedded server of its own. `--scale 0.1` keeps the first tenth of
an edge list. The exit status is 1 if an input named cnr-2000 shrinks less than threefold.
`--joins` instead compares joins and full scans of the views with a plain indexed table.
"""

import argparse
import gzip
import random
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path

import psycopg

import hyperfile_blade as hf

CLOSURE = '{:start} [ | ^^"link" ]*'
SAMPLE = 300
TARGET = 3
PLAIN = """
CREATE TABLE plain AS SELECT source, target FROM hyperfile.links;
CREATE INDEX ON plain (source, target); CREATE INDEX ON plain (target, source)
"""
# The last is the equation as a union of its two parts, which no join can search.
RELATIONS = {
    "table": "plain",
    "ace_links": "(SELECT * FROM hyperfile.ace_links WHERE summary = 'all')",
    "links": "(SELECT * FROM hyperfile.links WHERE key = 'link')",
    "union": """(
        SELECT source, target FROM hyperfile.summary_covered WHERE name = 'all'
        UNION ALL SELECT source, target FROM hyperfile.ace_inclusive WHERE summary = 'all')""",
}
JOIN = (
    "SELECT l.source, l.target FROM hyperfile.objects o JOIN {} l ON l.{} = o.id WHERE o.name = %s"
)


@contextmanager
def timed(what: str) -> Iterator[None]:
    started = time.perf_counter()
    yield
    print(f"  {what}: {time.perf_counter() - started:.1f} s", flush=True)


def best_of(runs: int, work: Callable[[], object]) -> float:
    times = []
    for _ in range(runs):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def scaled(path: Path, scale: float, folder: Path) -> Path:
    if scale == 1 or path.is_dir():
        return path
    with gzip.open(path, "rb") if path.suffix == ".gz" else path.open("rb") as file:
        lines = file.readlines()
    part = folder / "part.tsv"
    part.write_bytes(b"".join(lines[: int(len(lines) * scale)]))
    return part


def speeds(
    db: hf.Database, sql: psycopg.Connection, sample: list[tuple[int, int]]
) -> dict[str, float]:
    """Seconds for each kind of work."""
    start = db.get(sample[0][0])

    def look_up(column: str, end: int) -> None:
        query = f"SELECT count(*) FROM hyperfile.links WHERE key = 'link' AND {column} = %s"
        for link in sample:
            sql.execute(query, [link[end]])

    def write() -> None:
        remove = "DELETE FROM hyperfile.links WHERE (source, key, target) = (%s, 'link', %s)"
        with sql.transaction():
            for link in sample:
                sql.execute(remove, link)
                sql.execute("INSERT INTO hyperfile.links VALUES (%s, 'link', %s)", link)

    return {
        "closure in SQL": best_of(3, lambda: db.query(CLOSURE, {"start": start}, engine="sql")),
        "links of a source": best_of(3, lambda: look_up("source", 0)) / len(sample),
        "links to a target": best_of(3, lambda: look_up("target", 1)) / len(sample),
        "remove and add a link": best_of(3, write) / len(sample),
    }


def measure(path: Path, db: hf.Database, sql: psycopg.Connection, *, unpack: bool) -> float:
    with timed("import"):
        db.import_path(path)
    before = db.stats()
    links = sql.execute("SELECT source, target FROM hyperfile.links ORDER BY 1, 2").fetchall()
    sample = random.Random(0).sample(links, min(SAMPLE, len(links)))
    times = {"no summary": speeds(db, sql, sample)}
    with timed("build"):
        db.ace.build("all", "link")
    times["summary"] = speeds(db, sql, sample)
    with timed("pack"):
        report = db.ace.pack("all")
    assert report.plain_bytes
    whole = db.stats().bytes_on_disk
    times["packed"] = speeds(db, sql, sample)
    with timed("stats"):
        figures = db.ace.stats("all")
    with timed("refresh"):
        db.ace.refresh("all", effort="fast")
    if unpack:
        with timed("unpack"):
            db.ace.unpack("all")
    print(f"  {figures.links:,} links in {figures.size:,} rows", *report.warnings, sep="; ")
    for what, plain, packed in (
        ("links", report.plain_bytes, report.packed_bytes),
        ("whole store", before.bytes_on_disk, whole),
    ):
        print(f"  {what}: {plain:,} bytes, packed {packed:,}; {plain / packed:.2f} times smaller")
    for work, plain_time in times["no summary"].items():
        ratios = (f"{state} {times[state][work] / plain_time:.2f}x" for state in list(times)[1:])
        print(f"  {work}: {1000 * plain_time:.3f} ms", *ratios, sep="; ")
    return report.plain_bytes / report.packed_bytes


def quartile(times: list[float]) -> float:
    """Other load only ever adds time, so this is steadier than the median."""
    return sorted(times)[len(times) // 4]


def compare(sql: psycopg.Connection, what: str, query: str, cases: list, *, prepare: bool) -> None:
    """The relations take turns, and must agree. The union is too slow to be joined often."""
    times: dict[str, list[float]] = {name: [] for name in RELATIONS}
    for number, case in enumerate(cases):
        answers = []
        for name, relation in RELATIONS.items():
            if name != "union" or number < 3:
                started = time.perf_counter()
                rows = sql.execute(query.format(relation), case, prepare=prepare).fetchall()
                times[name].append(time.perf_counter() - started)
                answers.append(sorted(rows))
        assert all(answer == answers[0] for answer in answers)
    plain = quartile(times.pop("table"))
    ratios = (f"{name} {quartile(each) / plain:.1f}x" for name, each in times.items())
    print(f"  {what}: table {1000 * plain:.2f} ms", *ratios, sep="; ", flush=True)


def measure_joins(path: Path, db: hf.Database, sql: psycopg.Connection) -> None:
    db.import_path(path)
    db.ace.build("all", "link", effort="fast")
    sql.execute(PLAIN)
    names = sql.execute("SELECT name FROM hyperfile.objects ORDER BY md5(name) LIMIT 80").fetchall()
    for state in ("summary", "packed"):
        if state == "packed":
            db.ace.pack("all")
        sql.execute("VACUUM ANALYZE")
        for end, prepare in product(("source", "target"), (False, True)):
            what = f"{state}, by {end}{', prepared' * prepare}"
            compare(sql, what, JOIN.format("{}", end), names, prepare=prepare)
        scan = "SELECT count(*), sum(source # target) FROM {} l"
        compare(sql, f"{state}, full scan", scan, [()] * 3, prepare=False)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("inputs", nargs="+", type=Path, help="edge lists or folders of pages")
    parser.add_argument("--scale", type=float, default=1)
    parser.add_argument("--unpack", action="store_true", help="time unpacking too")
    parser.add_argument("--joins", action="store_true")
    arguments = parser.parse_args()
    missed = False
    for path in arguments.inputs:
        print(path.name)
        with tempfile.TemporaryDirectory() as scratch:
            server, part = Path(scratch, "db"), scaled(path, arguments.scale, Path(scratch))
            try:
                url = hf.server_url(server)
                with hf.connect(server) as db, psycopg.connect(url, autocommit=True) as sql:
                    if arguments.joins:
                        measure_joins(part, db, sql)
                        continue
                    shrinks = measure(part, db, sql, unpack=arguments.unpack)
            finally:
                hf.stop_server(server)
        missed |= path.name.startswith("cnr-2000") and shrinks < TARGET
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
