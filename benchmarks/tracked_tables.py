"""What tracking costs: single-row writes, the first tracking, and writers side by side."""

import argparse
import math
import statistics
import threading
import time
from pathlib import Path

import psycopg
from harness import duration, fresh_database, print_table, scratch_folder, timed

import hyperfile_blade as hf

TABLE = """
CREATE TABLE {0} (id int PRIMARY KEY, name text, price numeric, parent int REFERENCES {0});
CREATE INDEX ON {0} (parent);
INSERT INTO {0} SELECT n, 'Item ' || n, n % 1000, n / 10 FROM generate_series(0, {1} - 1) n;
ANALYZE {0}
"""
WRITES = {
    "insert": "INSERT INTO {} VALUES (-%s::int, 'New', 1, 7)",
    "update a value": "UPDATE {} SET price = 2 WHERE id = -%s::int",
    "update a link": "UPDATE {} SET parent = 8 WHERE id = -%s::int",
    "delete": "DELETE FROM {} WHERE id = -%s::int",
}
COPY_OF_TABLE = """
CREATE TABLE copy AS TABLE tracked;
ALTER TABLE copy ADD PRIMARY KEY (id); CREATE INDEX ON copy (parent)
"""
STORE_INDEXES = """
SELECT replace(replace(indexdef, indexname, ''), 'hyperfile.', 'copy_of_') FROM pg_indexes
WHERE schemaname = 'hyperfile' AND tablename = %s
"""
CPU = ["CPU", "CPU tracked", "CPU ratio"]
LOCK_WAITS = "SELECT count(*) FROM pg_stat_activity WHERE wait_event_type = 'Lock'"


def cost(sql, work, *arguments):
    """Seconds on the clock, and of the server process's CPU, which other load disturbs less."""
    counters = Path(f"/proc/{sql.info.backend_pid}/schedstat")

    def used():
        return int(counters.read_text().split()[0]) / 1e9 if counters.exists() else math.nan

    before = used()
    return timed(work, *arguments)[0], used() - before


def compared(rival, tracked):
    return [
        cell
        for theirs, ours in zip(rival, tracked, strict=True)
        for cell in (duration(theirs), duration(ours), f"{ours / theirs:.1f}")
    ]


def first_tracking(db, sql):
    def copy_store():
        for table in ("objects", "value_triples", "pointer_triples"):
            sql.execute(f"CREATE TABLE copy_of_{table} AS TABLE hyperfile.{table}")
            for (index,) in sql.execute(STORE_INDEXES, [table]).fetchall():
                sql.execute(index)

    tracking = cost(sql, db.track, "tracked")
    print_table(
        ["CREATE TABLE AS of", "with its indexes", "tracking", "ratio", *CPU],
        [
            ["the table", *compared(cost(sql, sql.execute, COPY_OF_TABLE), tracking)],
            ["its triples", *compared(cost(sql, copy_store), tracking)],
        ],
    )


def single_writes(sql, count):
    rows = []
    for name, statement in WRITES.items():
        costs = {"plain": [], "tracked": []}
        for number in range(1, count + 1):
            for table, taken in costs.items():
                taken.append(cost(sql, sql.execute, statement.format(table), [number]))
        medians = (map(statistics.median, zip(*taken, strict=True)) for taken in costs.values())
        rows.append([name, *compared(*medians)])
    print_table(["committed write", "untracked", "tracked", "ratio", *CPU], rows)


def eight_writers(url, sql):
    """Each holds its transaction open for a while, so a queue would take eight times as long."""

    def write(table, writer):
        with psycopg.connect(url) as own:
            for number in range(1000 * writer, 1000 * writer + 20):
                own.execute(WRITES["insert"].format(table), [number])
                time.sleep(0.05)
                own.commit()

    rows = []
    for table in ("plain", "tracked"):
        threads = [threading.Thread(target=write, args=(table, n)) for n in range(1, 9)]
        started, waits = time.perf_counter(), 0
        for thread in threads:
            thread.start()
        while any(thread.is_alive() for thread in threads):
            waits += sql.execute(LOCK_WAITS).fetchone()[0]
            time.sleep(0.01)
        rows.append([table, duration(time.perf_counter() - started), waits])
    print_table(["eight writers", "20 transactions of 50 ms each", "lock waits seen"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--writes", type=int, default=300)
    arguments = parser.parse_args()
    with (
        scratch_folder() as folder,
        fresh_database(folder) as url,
        psycopg.connect(url, autocommit=True) as sql,
        hf.connect(sql) as db,
    ):
        # Workers' time would not be counted.
        sql.execute("SET max_parallel_workers = 0")
        for table in ("plain", "tracked"):
            sql.execute(TABLE.format(table, arguments.rows))
        first_tracking(db, sql)
        single_writes(sql, arguments.writes)
        eight_writers(url, sql)


if __name__ == "__main__":
    main()
