"""Random writes to two databases, of which one has text indexes, and a plain model of BM25."""

import math
import random
from collections import Counter

import psycopg
import pytest

import hyperfile_blade as hf

WORDS = ["cat", "cats", "dog", "running", "ran", "the", "red", "fox", "Häuser", "élan", "it's"]
NAMES = [f"p{n}" for n in range(8)]
TYPES, KEYS = ["String", "Text", "Note"], ["title", "body"]
SEARCHES = ["{0}", "{0} {1}", '"{0} {1}"', "{0} or {1}", "-{0}", '{0} -"{1} {0}"']
QUERIES = [
    "Root | (Text, :key, matches :q)",
    "Root | (?, :key, matches any :q)",
    "Root | (?, :key, ~ :word)",
    'Root | (String, "title", matches :q) or (?, "body", matches :q) and (Pointer, ?, ?)',
    '{p0} [ | ^^"link" ]* | not (?, :key, matches :q)',
    '{p1} [ | ^"link" | (Note, :key, matches any :q) ]*',
]


def text(rng):
    return " ".join(rng.choices(WORDS, k=rng.choice([0, 1, 2, 3, 6, 6, 1500])))


def write(rng, db, sql):
    name, key, kind = rng.choice(NAMES), rng.choice(KEYS), rng.choice(TYPES)
    number = db.get(name).id
    match rng.randrange(9):
        case 0 | 1:
            db.add(name, (kind, key, text(rng)))
        case 2:
            db.replace(name, (kind, key, text(rng)))
        case 3:
            db.remove(name, *[each for each in db.triples(name) if each.key == key][:1])
        case 4:
            db.delete(name)
            db.create(name, [("Pointer", "link", rng.choice(sorted({*NAMES} - {name})))])
        case 5:
            db.load([(each, [(kind, key, text(rng))]) for each in rng.sample(NAMES, 3)])
        case 6:
            edit = "UPDATE hyperfile.value_triples SET string = string || %s WHERE object = %s"
            sql.execute(edit, [" fox " + rng.choice(WORDS), number])
        case 7:
            with sql.transaction(force_rollback=rng.random() < 0.5):
                sql.execute(
                    "DELETE FROM hyperfile.triples WHERE type = %s AND key = %s", [kind, key]
                )
        case _:
            db.indexes.set_language(key, rng.choice(["english", "simple", "german"]))


def bm25(db, sql, key, words):
    def stems(content):
        each = "SELECT unnest(tsvector_to_array(to_tsvector(%s::regconfig, unnest(%s::text[]))))"
        counts, language = Counter(content.replace("'", " ").split()), db.indexes.language(key)
        return Counter(
            stem
            for word, count in counts.items()
            for (stem,) in sql.execute(each, [language, [word]]).fetchall() * count
        )

    held = {name: [each.data for each in db.triples(name) if each.key == key] for name in NAMES}
    texts = {name: stems(" ".join(strings)) for name, strings in held.items() if strings}
    mean = sum(map(Counter.total, texts.values())) / max(len(texts), 1)
    scores = dict.fromkeys(NAMES, 0.0)
    for stem in stems(words).elements():
        having = [name for name in texts if texts[name][stem]]
        idf = math.log(1 + (len(texts) - len(having) + 0.5) / (len(having) + 0.5))
        for name in having:
            count, length = texts[name][stem], texts[name].total()
            scores[name] += idf * count * 2.2 / (count + 1.2 * (0.25 + 0.75 * length / mean))
    return scores


def test_no_answer_depends_on_an_index(new_database, db, sql):
    with (
        new_database() as url,
        hf.connect(url) as indexed,
        psycopg.connect(url, autocommit=True) as its_sql,
    ):
        for each in db, indexed:
            each.define_type("Note")
            each.load_links(zip(NAMES, NAMES[1:] + NAMES[:1], strict=True))
        indexed.indexes.text("title")
        indexed.indexes.text("body", trigrams=True)
        rng = random.Random(1)
        for _ in range(20):
            for step in [rng.random(), rng.random()]:
                write(random.Random(step), db, sql)
                write(random.Random(step), indexed, its_sql)
            key, words = rng.choice(KEYS), rng.choices(WORDS, k=3)
            params = {"key": key, "q": rng.choice(SEARCHES).format(*words), "word": words[0]}
            for hil in rng.sample(QUERIES, 3):
                wanted = db.query(hil, params, engine="sql").names()
                for engine in "sql", "memory":
                    assert indexed.query(hil, params, engine=engine).names() == wanted, hil
            asked = {"q": " ".join(words)}
            wanted = pytest.approx(bm25(db, sql, key, asked["q"]), abs=1e-9)
            for each in db, indexed:
                for engine in "sql", "memory":
                    hil = f"Root select name(it), score(.{key}, :q)"
                    assert dict(each.query(hil, asked, engine=engine).records()) == wanted
        assert indexed.check() == []
