"""HIL as a SQL function and as a view, against a hand-written CTE over a plain table.

The graph is a tree of employees, and the question is who below a boss has a rare skill.
Figures are the server's processor time, with the rivals interleaved.
"""

import argparse
import statistics

import psycopg
import stopwatch
from harness import duration, fresh_database, print_table, scratch_folder

import hyperfile_blade as hf

TABLES = """
CREATE TABLE employee (id int PRIMARY KEY, boss int REFERENCES employee, skill text);
INSERT INTO employee SELECT n, nullif((n + 8) / 10, 0), 's' || n % 97 FROM generate_series(1, {}) n;
CREATE INDEX ON employee (boss)
"""
BELOW = '{:who} [ | ^back "boss" ]+ | (String, "skill", :skill)'
ABOVE = '{:who} [ | ^"boss" ]+'
OWN = {
    BELOW: """
        WITH RECURSIVE r (id) AS (
            SELECT id FROM employee WHERE boss = %(id)s
            UNION SELECT e.id FROM r JOIN employee e ON e.boss = r.id)
        SELECT count(*) FROM r JOIN employee USING (id) WHERE skill = 's5'""",
    ABOVE: """
        WITH RECURSIVE r (id) AS (
            SELECT boss FROM employee WHERE id = %(id)s
            UNION SELECT e.boss FROM r JOIN employee e USING (id))
        SELECT count(*) FROM r JOIN employee USING (id)""",
}
STORE = """
WITH RECURSIVE r (id) AS (
    SELECT {there} FROM hyperfile.pointer_triples WHERE attribute = {boss}
        AND {here} = (SELECT id FROM hyperfile.objects WHERE name = %(who)s)
    UNION SELECT p.{there} FROM r
    JOIN hyperfile.pointer_triples p ON p.{here} = r.id AND p.attribute = {boss})
SELECT count(o.name) FROM r JOIN hyperfile.objects o USING (id) {test}
"""
SKILLED = """WHERE EXISTS (SELECT FROM hyperfile.value_triples v
    WHERE v.object = r.id AND v.attribute = {} AND v.fingerprint = 's5')"""


def compare(sql, db, hil, start, rounds):
    ids = dict(list(sql.execute("SELECT key_string, id FROM hyperfile.attributes WHERE type < 3")))
    here, there = ("target", "object") if hil == BELOW else ("object", "target")
    test = SKILLED.format(ids["skill"]) if hil == BELOW else ""
    who, fixed = f"employee/{start}", {"skill": "s5"}
    db.create_function("f", hil, fixed, replace=True)
    db.create_view("v", hil, fixed | {"who": who}, replace=True)
    rivals = [
        OWN[hil],
        STORE.format(here=here, there=there, boss=ids["boss"], test=test),
        "SELECT count(name) FROM f(%(who)s)",
        "SELECT count(name) FROM v",
    ]
    times, answers = [[] for _ in rivals], set()
    for _ in range(rounds):
        for own, text in zip(times, rivals, strict=True):
            # As from psql, nothing is prepared.
            seconds, cursor = stopwatch.timed(sql.execute, text, {"id": start, "who": who})
            own.append(seconds)
            answers.add(cursor.fetchone()[0])
    (count,) = answers
    table, store, function, view = map(statistics.median, times)
    figures = map(duration, (table, store, function, view))
    return count, *figures, f"{function / table:.2f}", f"{function / store:.2f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=100_000)
    rows = parser.parse_args().rows
    with scratch_folder() as folder, fresh_database(folder) as url:
        stopwatch.count_processor_time(url)
        with psycopg.connect(url, autocommit=True, prepare_threshold=None) as sql:
            stopwatch.watch(sql).execute(TABLES.format(rows))
            with hf.connect(url) as db:
                db.track("employee")
                sql.execute("VACUUM ANALYZE")
                lines = [
                    (name, *compare(sql, db, hil, start, rounds))
                    for name, hil, start, rounds in [
                        ("bosses of one", ABOVE, rows, 101),
                        ("skilled below a manager", BELOW, 12, 21),
                        ("skilled below the head", BELOW, 1, 7),
                    ]
                ]
    columns = ["question", "rows", "CTE on the table", "CTE on the store", "function", "view"]
    print_table([*columns, "function / table", "function / store"], lines)


if __name__ == "__main__":
    main()
