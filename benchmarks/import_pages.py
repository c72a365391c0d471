"""Importing a large folder of HTML, beside only reading and parsing its files.

python benchmarks/import_pages.py /usr/share/doc/openjdk-17-doc/api
"""

import argparse
import os
import resource
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from harness import duration, fresh_database, print_table, scratch_folder, timed
from selectolax.lexbor import LexborHTMLParser

import hyperfile_blade as hf
from hyperfile_blade.formats.pages.html import parse_html


def parse(files):
    for file in files:
        LexborHTMLParser(file.read_bytes())


def extract(files):
    for file in files:
        parse_html(file.read_bytes(), "text/html", None, None)


def parse_on_all_cores(files):
    with ProcessPoolExecutor() as pool:
        list(pool.map(parse, [files[start::64] for start in range(64)]))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    pages = parser.parse_args().folder
    files = sorted(pages.resolve().rglob("*.html"))
    if not files:
        raise SystemExit(f"{pages} holds no HTML files")
    size = sum(len(file.read_bytes()) for file in files)
    with scratch_folder() as folder, fresh_database(folder) as url, hf.connect(url) as db:
        first, report = timed(partial(db.import_path, text_index=False), pages)
        again, _ = timed(partial(db.import_path, text_index=False), pages)
    own, worker = (
        resource.getrusage(who).ru_maxrss // 1024
        for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    alone, together = timed(parse, files)[0], timed(parse_on_all_cores, files)[0]
    extracting = timed(extract, files)[0]
    print(f"{report.objects:,} pages, {size / 1e6:.0f} MB, {report.links:,} links")
    print(f"Peak memory: {own} MB in this process, {worker} MB in the largest child\n")
    print_table(
        ["work", "time", "against parsing", "against extracting"],
        [
            [label, duration(seconds), *(f"{seconds / base:.2f}×" for base in (alone, extracting))]
            for label, seconds in (
                ("parsing alone, one process", alone),
                (f"parsing alone, {os.cpu_count()} processes", together),
                ("parsing and extracting URLs and text, one process", extracting),
                ("import", first),
                ("import again, unchanged", again),
            )
        ],
    )


if __name__ == "__main__":
    main()
