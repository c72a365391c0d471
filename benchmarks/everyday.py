"""Everyday work, beside hand-written SQL on ordinary tables and beside graph libraries.

docs/performance.md describes the method.
"""

import argparse

import everyday_reads as reads
import everyday_writes as writes
import stopwatch
from everyday_site import OURS, SQL, Site, Tables
from harness import duration, fresh_database, print_table, scratch_folder

import hyperfile_blade as hf

GROUPS = {"reads": reads.ROWS, "writes": writes.ROWS}


def libraries_for(site, folder):
    from everyday_libraries import Igraph, Ladybug, Scipy

    return {"Ladybug": Ladybug(site, folder), "igraph": Igraph(site), "SciPy": Scipy(site)}


def measure(wanted, site, url, libraries):
    with hf.connect(url) as db:
        stopwatch.watch(db._session.connection)
        tables, ladybug = Tables(url), libraries.get("Ladybug")
        loads = writes.load(wanted, site, db, tables, ladybug)
        if wanted & {*reads.ROWS}:
            yield from reads.rows(wanted, site, url, db, tables, libraries)
        if "create" in wanted:
            yield writes.create(site, db, tables, ladybug)
        if wanted & {*writes.ROWS}:
            writes.compare_contents(tables)
        yield from loads


def multiple(ratio):
    return f"1/{1 / ratio:.0f}" if ratio < 0.02 else f"{ratio:.3g}"


def cells(row, libraries):
    show = (lambda size: f"{size / 1e6:.0f} MB") if row.is_bytes else duration
    ratio = row.figures[OURS] / row.figures[SQL]
    ours, theirs, *others = (
        show(row.figures[name]) if name in row.figures else "" for name in (OURS, SQL, *libraries)
    )
    verdict = multiple(row.target) + ", missed" * (ratio > row.target)
    return row.work, ours, theirs, multiple(ratio), verdict, *others


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--objects", type=int, default=200_000, help="each has five links")
    parser.add_argument(
        "--rows", nargs="+", choices=[*GROUPS, *reads.ROWS, *writes.ROWS], default=list(GROUPS)
    )
    parser.add_argument("--no-libraries", action="store_true", help="only HyperFile and SQL")
    parser.add_argument("--cpu", action="store_true", help="processor time, for a busy machine")
    options = parser.parse_args()
    wanted = {row for name in options.rows for row in GROUPS.get(name, [name])}
    site = Site.of(options.objects)
    with scratch_folder() as folder, fresh_database(folder) as url:
        if options.cpu:
            stopwatch.count_processor_time(url)
        libraries = {} if options.no_libraries else libraries_for(site, folder)
        rows = [cells(row, libraries) for row in measure(wanted, site, url, libraries)]
    print(f"### Everyday work: {len(site.pages):,} pages, {len(site.links):,} links\n")
    print_table(["work", OURS, SQL, "multiple", "target", *libraries], rows)


if __name__ == "__main__":
    main()
