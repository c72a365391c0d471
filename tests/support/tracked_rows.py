"""What tracked tables should give, worked out in Python from their rows, and random writes."""

import psycopg

SHOP = """
CREATE DOMAIN price AS numeric CHECK (VALUE >= 0);
CREATE TYPE mood AS ENUM ('calm', 'cross');
CREATE TABLE person (
    id int PRIMARY KEY, name text, code text UNIQUE, mood mood, tags text[], seen timestamptz,
    boss int REFERENCES person ON UPDATE CASCADE ON DELETE SET NULL,
    twice int GENERATED ALWAYS AS (id * 2) STORED);
CREATE TABLE item (
    id int PRIMARY KEY, price price, sold boolean, made date, mentor int,
    owner text REFERENCES person (code) ON UPDATE CASCADE ON DELETE CASCADE);
CREATE TABLE likes (
    person int REFERENCES person ON UPDATE CASCADE ON DELETE CASCADE,
    item int REFERENCES item ON UPDATE CASCADE ON DELETE CASCADE DEFERRABLE INITIALLY DEFERRED,
    stars int, PRIMARY KEY (person, item));
CREATE TABLE sale (
    id int, part int, note text, PRIMARY KEY (id, part),
    item int REFERENCES item ON UPDATE CASCADE ON DELETE SET NULL DEFERRABLE INITIALLY DEFERRED
) PARTITION BY RANGE (part);
CREATE TABLE sale_low PARTITION OF sale FOR VALUES FROM (0) TO (4);
CREATE TABLE sale_rest PARTITION OF sale DEFAULT;
CREATE TABLE refund (
    id int PRIMARY KEY, sale int, part int,
    CONSTRAINT of_sale FOREIGN KEY (sale, part) REFERENCES sale ON UPDATE CASCADE ON DELETE CASCADE)
"""
_COLUMNS = """
ARRAY(SELECT attname::text FROM unnest({1}) WITH ORDINALITY k (n, place)
    JOIN pg_attribute ON (attrelid, attnum) = ({0}, n) ORDER BY place)
"""
_KEYS = f"""
SELECT conrelid::regclass::text, contype, conname, {_COLUMNS.format("conrelid", "conkey")},
    confrelid::regclass::text, {_COLUMNS.format("confrelid", "confkey")}
FROM pg_constraint
WHERE connamespace = 'public'::regnamespace AND contype IN ('p', 'f') AND conparentid = 0
"""
_TYPES = {"str": "String", "int": "Number", "Decimal": "Number", "date": "Date"}
_TYPES |= {"datetime": "Time", "bool": "Boolean"}
_DATA = "t.string, t.number, t.date, t.time AT TIME ZONE 'UTC', t.boolean"
_PLACES = {"Number": 6, "Date": 7, "Time": 8, "Boolean": 9}
_STORED = f"""
SELECT o.name, p.name, NULL, t.type, t.key, {_DATA} FROM hyperfile.objects o
LEFT JOIN hyperfile.triples t ON o.id = t.object LEFT JOIN hyperfile.objects p ON p.id = t.target
UNION ALL
SELECT o.name, p.name, t.link_key, t.type, t.key, {_DATA} FROM hyperfile.link_triples t
JOIN hyperfile.objects o ON o.id = t.source JOIN hyperfile.objects p ON p.id = t.target
"""


def stored(sql):
    """Rows of (name, target, link key, type, key, value)."""
    rows = sql.execute(_STORED, binary=True).fetchall()
    return {(*row[:5], row[_PLACES.get(row[3], 5)]) for row in rows}


def expected(sql, declared=()):
    constraints = sql.execute(_KEYS).fetchall()
    keys = {table: columns for table, kind, _, columns, *_ in constraints if kind == "p"}
    references = [(row[0], *row[2:]) for row in constraints if row[1] == "f"] + list(declared)
    reader = sql.cursor(row_factory=psycopg.rows.dict_row)
    rows = {table: reader.execute(f"TABLE {table}").fetchall() for table in keys}

    def name(table, row):
        return "/".join([table, *(str(row[column]) for column in keys[table])])

    def values(row, columns):
        for column in columns:
            for value in row[column] if isinstance(row[column], list) else [row[column]]:
                if value is not None:
                    kind = _TYPES[type(value).__name__]
                    if kind == "Time" and value.tzinfo:
                        value = (value - value.utcoffset()).replace(tzinfo=None)
                    yield kind, column, value

    found = set()
    for table, key in keys.items():
        links = {
            tuple(columns): (
                columns[0] if len(columns) == 1 else constraint,
                {tuple(r[c] for c in theirs): name(other, r) for r in rows[other]},
            )
            for own, constraint, columns, other, theirs in references
            if own == table
        }
        for row in rows[table]:
            targets = {
                link: names.get(tuple(row[c] for c in columns))
                for columns, (link, names) in links.items()
                if None not in (row[c] for c in columns)
            }
            if len(key) == 2 and all((column,) in links for column in key):
                ends = targets[key[0]], targets[key[1]]
                if all(ends):
                    found.add((*ends, None, "Pointer", table, None))
                    found |= {(*ends, table, *v) for v in values(row, row.keys() - set(key))}
                continue
            own = name(table, row)
            found.add((own, None, None, "Keyword", table, ""))
            found |= {(own, None, None, *value) for value in values(row, row)}
            found |= {(own, to, None, "Pointer", link, None) for link, to in targets.items() if to}
    return found


def shop_write(random):
    a, b, c = (random.randrange(1, 8) for _ in range(3))
    anyone = f"(SELECT min(id) FROM person WHERE id >= {b})"
    return random.choice(
        [
            f"INSERT INTO person VALUES ({a}, '{b}', 'c{a}{c}', 'calm', '{{x{b},{c},NULL}}', now(),"
            ""
            f" {anyone}) ON CONFLICT (id) DO UPDATE SET name = 'Q{c}', tags = excluded.tags",
            f"INSERT INTO person (id, code, boss) VALUES ({a}, 'c{a}', {b}), ({b}, 'c{b}', {a})"
            " ON CONFLICT DO NOTHING",
            f"INSERT INTO item SELECT n, {b}.50, n > 3, '2020-01-0{c}', n + {b} - 4, (SELECT code"
            f" FROM person WHERE id = n) FROM generate_series({a}, {a} + 2) n"
            " ON CONFLICT DO NOTHING",
            f"MERGE INTO item USING (VALUES ({a}), ({a} + 1)) v (n) ON id = n WHEN MATCHED AND sold"
            f" THEN DELETE WHEN MATCHED THEN UPDATE SET mentor = {b}, price = NULL"
            " WHEN NOT MATCHED THEN INSERT (id) VALUES (n)",
            f"INSERT INTO likes SELECT p.id, i.id, {c} FROM person p, item i"
            f" WHERE (p.id + i.id + {a}) % 3 = 0 ON CONFLICT (person, item) DO UPDATE"
            f" SET stars = {b}",
            f"INSERT INTO likes VALUES ({anyone}, {a}, {c});"
            f" INSERT INTO sale VALUES ({b}, {c}, 'x', {a});"
            f" INSERT INTO item (id) VALUES ({a}) ON CONFLICT DO NOTHING",
            f"WITH p AS (INSERT INTO person (id, code) VALUES ({a}, 'w{b}') RETURNING code)"
            f" INSERT INTO item (id, owner) SELECT {c}, code FROM p",
            f"INSERT INTO sale_low SELECT id, {a} % 4, NULL, id FROM item ON CONFLICT DO NOTHING",
            f"INSERT INTO refund SELECT id + {a}, id, part FROM sale ON CONFLICT DO NOTHING",
            f"UPDATE person SET id = {b} WHERE id = {a}",
            "UPDATE person SET id = id - 1",
            "UPDATE person SET id = id + 20; UPDATE person SET id = id - 19",
            f"UPDATE person SET code = code || '{c}', mood = 'cross' WHERE id > {a}",
            f"UPDATE person SET boss = {anyone}, tags = NULL WHERE id % 2 = {a} % 2",
            f"UPDATE item SET id = {b}, price = {c} WHERE id = {a}",
            f"UPDATE likes SET item = {b} WHERE person = {a}",
            f"UPDATE likes SET stars = nullif({b}, item) WHERE person >= {a}",
            f"UPDATE sale SET part = {b}, note = 'moved' WHERE id = {a}",
            f"DELETE FROM {random.choice(['person', 'item', 'sale', 'refund'])} WHERE id = {a}",
            f"DELETE FROM likes WHERE item = {a}",
            f"TRUNCATE {random.choice(['likes', 'refund', 'sale_low', 'sale', 'item'])} CASCADE"
            if a < 4
            else f"SAVEPOINT s; DELETE FROM person WHERE id > {b}; ROLLBACK TO s",
        ]
    )


def chinook_write(random):
    a, b = random.randrange(1, 9), random.randrange(1, 300)
    return random.choice(
        [
            f"UPDATE employee SET reports_to = nullif({b} % 9, 0), hire_date = now()"
            f" WHERE employee_id = {a}",
            f"UPDATE track SET genre_id = {a}, composer = NULL, unit_price = {b}"
            f" WHERE album_id = {b}",
            f"INSERT INTO artist VALUES ({b + 150}, 'A{a}')"
            f" ON CONFLICT (artist_id) DO UPDATE SET name = 'B{b}'",
            f"UPDATE invoice_line SET invoice_line_id = -invoice_line_id WHERE invoice_id = {b}",
            f"DELETE FROM invoice_line WHERE invoice_id = {b}; DELETE FROM invoice"
            f" WHERE invoice_id = {b}",
            f"DELETE FROM playlist_track WHERE track_id BETWEEN {b} AND {b + a}",
            f"MERGE INTO playlist_track p USING (SELECT * FROM track WHERE album_id = {b}) t"
            f" ON (p.playlist_id, p.track_id) = ({a}, t.track_id) WHEN MATCHED THEN DELETE"
            f" WHEN NOT MATCHED THEN INSERT VALUES ({a}, t.track_id)",
            f"WITH a AS (UPDATE artist SET artist_id = {b + 1000} WHERE artist_id = {b})"
            f" UPDATE album SET artist_id = {b + 1000} WHERE artist_id = {b}",
        ]
    )
