"""The social network in data/snb as ordinary tables and as a Ladybug graph, with its operations."""

import csv
import gzip
import json
from collections import defaultdict

import psycopg

TABLES = """
CREATE TABLE person (id bigint PRIMARY KEY, first text, last text, gender text, birthday date,
    created timestamptz, ip text, browser text, place bigint);
CREATE TABLE forum (id bigint PRIMARY KEY, title text, moderator bigint);
CREATE TABLE organisation (id bigint PRIMARY KEY, name text, place bigint);
CREATE TABLE place (id bigint PRIMARY KEY, name text);
CREATE TABLE tag (id bigint PRIMARY KEY, name text, class bigint);
CREATE TABLE class (id bigint PRIMARY KEY, name text, parent bigint);
CREATE TABLE message (id bigint PRIMARY KEY, is_post boolean, creator bigint, parent bigint,
    forum bigint);
CREATE TABLE email (person bigint, email text, PRIMARY KEY (person, email));
CREATE TABLE language (person bigint, language text, PRIMARY KEY (person, language));
CREATE TABLE knows (person bigint, friend bigint, since timestamptz, PRIMARY KEY (person, friend));
CREATE TABLE interest (person bigint, tag bigint, PRIMARY KEY (person, tag));
CREATE TABLE study (person bigint, organisation bigint, PRIMARY KEY (person, organisation));
CREATE TABLE work (person bigint, organisation bigint, since integer,
    PRIMARY KEY (person, organisation));
CREATE TABLE tagged (message bigint, tag bigint, PRIMARY KEY (message, tag));
""".replace(" text", ' text COLLATE "C"')
INDEXED = (
    "person (first)", "organisation (place)", "place (name)", "tag (name)", "tag (class)",
    "class (parent)", "message (creator, is_post)", "message (parent)", "work (organisation)",
    "tagged (tag, message)",
)  # fmt: skip

FRIENDS = "SELECT friend FROM knows WHERE person = %(person)s"
CIRCLE = f"{FRIENDS} UNION SELECT friend FROM knows WHERE person IN ({FRIENDS})"
LEVELS = """
WITH RECURSIVE level (depth, people, seen) AS (
    SELECT 0, ARRAY[%(person)s::bigint], ARRAY[%(person)s::bigint]
    UNION ALL
    SELECT depth + 1, next, seen || next FROM level, LATERAL (
        SELECT ARRAY(SELECT friend FROM knows WHERE person = ANY(people)
            EXCEPT SELECT unnest(seen)) OFFSET 0) n (next)
    WHERE cardinality(people) > 0 AND %(other)s <> ALL(people))"""
SQL = {
    "IS1": """SELECT first, last, birthday, ip, browser, place, gender, created FROM person
        WHERE id = %(person)s""",
    "IS3": """SELECT id, first, last, since FROM knows JOIN person p ON p.id = friend
        WHERE knows.person = %(person)s ORDER BY since DESC, id""",
    "IS5": """SELECT p.id, first, last FROM message m JOIN person p ON p.id = creator
        WHERE m.id = %(message)s""",
    "IS6": """WITH RECURSIVE up AS (SELECT parent, forum FROM message WHERE id = %(message)s
            UNION ALL SELECT m.parent, m.forum FROM up JOIN message m ON m.id = up.parent)
        SELECT f.id, title, p.id, first, last FROM up JOIN forum f ON f.id = up.forum
        JOIN person p ON p.id = moderator""",
    "IC1": f"""WITH one AS ({FRIENDS}), two AS ({CIRCLE}), near AS (
            SELECT *, CASE WHEN id IN (TABLE one) THEN 1 WHEN id IN (TABLE two) THEN 2
                WHEN EXISTS (SELECT FROM knows WHERE person = id AND friend IN (TABLE two)) THEN 3
                END AS distance
            FROM person WHERE first = %(name)s AND id <> %(person)s)
        SELECT id, last, distance, birthday, created,
            ARRAY(SELECT email FROM email WHERE person = n.id ORDER BY 1),
            ARRAY(SELECT language FROM language WHERE person = n.id ORDER BY 1),
            (SELECT name FROM place WHERE id = n.place),
            ARRAY(SELECT DISTINCT name FROM study JOIN organisation o ON o.id = organisation
                WHERE person = n.id ORDER BY 1),
            ARRAY(SELECT DISTINCT name FROM work JOIN organisation o ON o.id = organisation
                WHERE person = n.id ORDER BY 1)
        FROM near n WHERE distance IS NOT NULL ORDER BY distance, last, id LIMIT 20""",
    "IC6": f"""SELECT other.name, count(DISTINCT m.id) FROM tag
        JOIN tagged a ON a.tag = tag.id JOIN message m ON m.id = a.message
        JOIN tagged b ON b.message = m.id JOIN tag other ON other.id = b.tag
        WHERE tag.name = %(tag)s AND other.name <> %(tag)s AND creator <> %(person)s
            AND creator IN ({CIRCLE})
        GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 10""",
    "IC10": f"""WITH liked AS (SELECT message FROM interest JOIN tagged USING (tag)
            WHERE person = %(person)s)
        SELECT p.id, first, last, (
            SELECT 2 * count(*) FILTER (WHERE m.id IN (TABLE liked)) - count(*) FROM message m
            WHERE creator = p.id AND is_post) AS common, gender, place.name
        FROM person p JOIN place ON place.id = p.place
        WHERE p.id IN (SELECT friend FROM knows WHERE person IN ({FRIENDS}) EXCEPT {FRIENDS})
            AND p.id <> %(person)s AND (
            date_part('month', birthday) = %(month)s AND date_part('day', birthday) >= 21 OR
            date_part('month', birthday) = %(next)s AND date_part('day', birthday) < 22)
        ORDER BY common DESC, p.id LIMIT 10""",
    "IC11": f"""SELECT p.id, first, last, o.name, since FROM place
        JOIN organisation o ON o.place = place.id JOIN work w ON w.organisation = o.id
        JOIN person p ON p.id = w.person
        WHERE place.name = %(country)s AND since < %(year)s AND p.id <> %(person)s
            AND p.id IN ({CIRCLE})
        ORDER BY since, p.id, o.name DESC LIMIT 10""",
    "IC12": f"""WITH RECURSIVE below AS (SELECT id FROM class WHERE name = %(class)s
            UNION SELECT c.id FROM class c JOIN below ON c.parent = below.id)
        SELECT p.id, first, last, array_agg(DISTINCT tag.name), count(DISTINCT m.id)
        FROM person p JOIN message m ON m.creator = p.id AND NOT is_post
        JOIN tagged t ON t.message = m.parent JOIN tag ON tag.id = t.tag
        WHERE p.id IN ({FRIENDS}) AND tag.class IN (TABLE below)
        GROUP BY p.id ORDER BY 5 DESC, 1 LIMIT 20""",
    "IC13": f"{LEVELS} SELECT coalesce(min(depth), -1) FROM level WHERE %(other)s = ANY(people)",
    "IC14": f"""{LEVELS}, way (depth, people) AS (
            SELECT depth, ARRAY[%(other)s::bigint] FROM level WHERE %(other)s = ANY(people)
            UNION ALL
            SELECT l.depth, friend || way.people FROM way JOIN level l ON l.depth = way.depth - 1
            JOIN knows ON person = way.people[1] AND friend = ANY(l.people))
        SELECT ARRAY(SELECT 'Person/' || p FROM unnest(people) p) COLLATE "C" FROM way
        WHERE depth = 0 ORDER BY 1""",
}

NODES = {
    "person": "first STRING, last STRING, gender STRING, birthday DATE, created TIMESTAMP, "
    "ip STRING, browser STRING, emails STRING[], languages STRING[]",
    "forum": "title STRING",
    "organisation": "name STRING",
    "place": "name STRING",
    "tag": "name STRING",
    "class": "name STRING",
    "message": "is_post BOOLEAN",
}
# Its two ends, its properties, and where its rows are among the tables.
RELATIONSHIPS = {
    "knows": (
        "person",
        "person",
        ", since TIMESTAMP",
        "person, friend, since::timestamp FROM knows",
    ),
    "likes": ("person", "tag", "", "* FROM interest"),
    "studies": ("person", "organisation", "", "* FROM study"),
    "works": ("person", "organisation", ", since INT64", "* FROM work"),
    "lives": ("person", "place", "", "id, place FROM person"),
    "sits": ("organisation", "place", "", "id, place FROM organisation"),
    "moderator": ("forum", "person", "", "id, moderator FROM forum"),
    "typed": ("tag", "class", "", "id, class FROM tag"),
    "under": ("class", "class", "", "id, parent FROM class WHERE parent IS NOT NULL"),
    "creator": ("message", "person", "", "id, creator FROM message"),
    "replies": ("message", "message", "", "id, parent FROM message WHERE parent IS NOT NULL"),
    "posted": ("message", "forum", "", "id, forum FROM message WHERE forum IS NOT NULL"),
    "tagged": ("message", "tag", "", "* FROM tagged"),
}
ME = "MATCH (me:person {id: $person})"
NEAR = f"{ME}-[:knows* SHORTEST 1..2]->(p:person) WHERE p.id <> $person WITH DISTINCT p"
CYPHER = {
    "IS1": f"""{ME}-[:lives]->(c) RETURN me.first, me.last, me.birthday, me.ip, me.browser, c.id,
        me.gender, me.created""",
    "IS3": f"{ME}-[k:knows]->(p) RETURN p.id, p.first, p.last, k.since ORDER BY k.since DESC, p.id",
    "IS5": "MATCH (:message {id: $message})-[:creator]->(p) RETURN p.id, p.first, p.last",
    "IS6": """MATCH (:message {id: $message})-[:replies*0..30]->(:message)-[:posted]->(f)
        -[:moderator]->(p) RETURN f.id, f.title, p.id, p.first, p.last""",
    "IC1": f"""{ME}-[k:knows* SHORTEST 1..3]->(p:person {{first: $name}})-[:lives]->(c)
        WHERE p.id <> $person WITH p, c, length(k) AS distance
        OPTIONAL MATCH (p)-[:studies]->(u) WITH p, c, distance, collect(DISTINCT u.name) AS us
        OPTIONAL MATCH (p)-[:works]->(w) WITH p, c, distance, us, collect(DISTINCT w.name) AS ws
        RETURN p.id, p.last, distance, p.birthday, p.created, p.emails, p.languages, c.name,
            list_sort(us), list_sort(ws) ORDER BY distance, p.last, p.id LIMIT 20""",
    "IC6": f"""{NEAR} MATCH (p)<-[:creator]-(m)-[:tagged]->(:tag {{name: $tag}}),
        (m)-[:tagged]->(t) WHERE t.name <> $tag
        RETURN t.name, count(DISTINCT m.id) AS n ORDER BY n DESC, t.name LIMIT 10""",
    "IC10": f"""{ME}-[k:knows* SHORTEST 1..2]->(p:person)-[:lives]->(c)
        WHERE length(k) = 2 AND p.id <> $person AND (
            date_part('month', p.birthday) = $month AND date_part('day', p.birthday) >= 21 OR
            date_part('month', p.birthday) = $next AND date_part('day', p.birthday) < 22)
        OPTIONAL MATCH (p)<-[:creator]-(m:message {{is_post: true}})
        WITH me, p, c, count(m.id) AS posts
        OPTIONAL MATCH (p)<-[:creator]-(l:message)-[:tagged]->(:tag)<-[:likes]-(me)
        WITH p, c, posts, count(DISTINCT l.id) AS liked
        RETURN p.id, p.first, p.last, 2 * liked - posts AS common, p.gender, c.name
        ORDER BY common DESC, p.id LIMIT 10""",
    "IC11": f"""{NEAR} MATCH (p)-[w:works]->(o)-[:sits]->(:place {{name: $country}})
        WHERE w.since < $year RETURN p.id, p.first, p.last, o.name, w.since
        ORDER BY w.since, p.id, o.name DESC LIMIT 10""",
    "IC12": f"""MATCH (:class {{name: $class}})<-[:under*0..10]-(:class)<-[:typed]-(t)
        WITH DISTINCT t {ME}-[:knows]->(p)<-[:creator]-(m)-[:replies]->(:message)-[:tagged]->(t)
        WITH p, collect(DISTINCT t.name) AS names, count(DISTINCT m.id) AS n
        RETURN p.id, p.first, p.last, list_sort(names), n ORDER BY n DESC, p.id LIMIT 20""",
    "IC13": f"{ME}-[k:knows* SHORTEST 1..30]->(:person {{id: $other}}) RETURN length(k)",
    "IC14": """MATCH way = (:person {id: $person})-[:knows* ALL SHORTEST 1..30]->
        (:person {id: $other}) RETURN properties(nodes(way), 'id')""",
}


def records(folder):
    """All the objects, with those that the cases add on their way."""
    with gzip.open(folder / "objects.jsonl.gz", "rt", encoding="utf-8") as lines:
        yield from map(json.loads, lines)
    for line in (folder / "cases.jsonl").read_text("utf-8").splitlines():
        yield from json.loads(line).get("load", ())


def number_of(name):
    return int(name.split("/")[1])


def table_rows(folder):
    rows, forums = defaultdict(list), {}
    for record in records(folder):
        kind, own, data = record["name"].split("/")[0], number_of(record["name"]), defaultdict(list)
        for type_name, key, value, *more in record["triples"]:
            value = number_of(value) if type_name == "Pointer" else value
            data[key].append((value, *(triple[2] for triples in more for triple in triples)))
        forums.update((post, own) for (post,) in data["containerOf"])
        for table, key in (
            ("email", "email"), ("language", "language"), ("knows", "knows"), ("work", "workAt"),
            ("interest", "hasInterest"), ("study", "studyAt"), ("tagged", "hasTag"),
        ):  # fmt: skip
            rows[table] += [(own, *found[: 1 if table == "study" else 2]) for found in data[key]]
        data["is_post"] = [(kind == "Post",)]
        table, keys = {
            "Person": ("person", "firstName lastName gender birthday creationDate locationIP "
                "browserUsed isLocatedIn"),
            "Forum": ("forum", "title hasModerator"),
            "Organisation": ("organisation", "name isLocatedIn"),
            "Place": ("place", "name"),
            "Tag": ("tag", "name hasType"),
            "TagClass": ("class", "name isSubclassOf"),
        }.get(kind, ("message", "is_post hasCreator replyOf"))  # fmt: skip
        if data[kind]:
            rows[table].append((own, *(data[k][0][0] if data[k] else None for k in keys.split())))
    rows["message"] = [(*row, forums.get(row[0])) for row in rows["message"]]
    return rows


def plain(params):
    return {k: number_of(v["object"]) if isinstance(v, dict) else v for k, v in params.items()}


class Tables:
    def __init__(self, url):
        self.connection = psycopg.connect(url, autocommit=True, options="-c TimeZone=UTC")

    def load(self, folder):
        self.connection.execute(TABLES)
        for table, rows in table_rows(folder).items():
            with self.connection.cursor().copy(f"COPY {table} FROM STDIN") as copy:
                for row in dict.fromkeys(rows):
                    copy.write_row(row)
        for columns in INDEXED:
            self.connection.execute(f"CREATE INDEX ON {columns}")

    def run(self, operation, params):
        return self.connection.execute(SQL[operation], params, binary=True).fetchall()


class Ladybug:
    def __init__(self, tables, scratch):
        import ladybug

        self.database = ladybug.Database(buffer_pool_size=2**30)
        self.connection = ladybug.Connection(self.database)
        lists = "'[' || array_to_string(ARRAY(SELECT {0} FROM {0} WHERE person = id), ',') || ']'"
        spelled = {"created": "created::timestamp", "is_post": "is_post::text"}
        spelled |= {f"{table}s": lists.format(table) for table in ("email", "language")}
        sources = {}
        for name, columns in NODES.items():
            self.connection.execute(f"CREATE NODE TABLE {name} (id INT64 PRIMARY KEY, {columns})")
            names = [column.split()[0] for column in columns.split(", ")]
            sources[name] = f"id, {', '.join(spelled.get(n, n) for n in names)} FROM {name}"
        for name, (start, end, columns, source) in RELATIONSHIPS.items():
            self.connection.execute(f"CREATE REL TABLE {name} (FROM {start} TO {end}{columns})")
            sources[name] = source
        for name, source in sources.items():
            with (path := scratch / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
                csv.writer(file).writerows(tables.connection.execute(f"SELECT {source}"))
            options = "header=false, auto_detect=false, escape='\"'"
            self.connection.execute(f"COPY {name} FROM '{path}' ({options})")

    def run(self, operation, params):
        return self.connection.execute(CYPHER[operation], params).get_all()
