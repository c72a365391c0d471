import threading

import psycopg
import pytest
from operations_helpers import with_setting

import hyperfile_blade as hf
from hyperfile_blade.query import planner

BODY = 'Root | (Text, "body", matches :q)'


@pytest.fixture(params=[False, True], ids=["scanned", "indexed"])
def texts(db, request):
    if request.param:
        db.indexes.text("body")
    return db


def found(db, words, hil=BODY):
    (names,) = {tuple(db.query(hil, {"q": words}, engine=e).names()) for e in ("sql", "memory")}
    return list(names)


def test_long_texts_are_searched_whole(texts):
    distinct = " ".join(f"w{n}x" for n in range(90_000))  # More than a tsvector's megabyte.
    texts.create("huge", [("Text", "body", f"{distinct} red fox")])
    texts.create("repeats", [("Text", "body", "red cat " * 300 + "red fox")])
    texts.create("far", [("Text", "body", "the " * 17_000 + "fox red")])
    assert found(texts, '"red fox"') == ["huge", "repeats"]
    assert found(texts, 'fox -"red fox"') == ["far"]


def test_a_phrase_is_found_across_every_cut(sql):
    text = " ".join(f"w{n}x" for n in range(6_000))
    cuts = sql.execute("SELECT piece FROM hyperfile.text_pieces(%s, 'english', 16000)", [text])
    firsts = [int(piece.split()[0][1:-1]) for (piece,) in cuts.fetchall()[1:]]
    assert firsts
    matches = "SELECT hyperfile.pieces_match(%s, 'english', phraseto_tsquery('english', %s))"
    for n in firsts:
        assert sql.execute(matches, [text, f"w{n - 1}x w{n}x w{n + 1}x"]).fetchone() == (True,)
        assert sql.execute(matches, [text, f"w{n - 2}x w{n}x"]).fetchone() == (False,)


def test_every_count_that_a_vector_holds_is_read_back(sql):
    wrong = sql.execute(
        "SELECT n FROM generate_series(0, 255) n WHERE n <> "
        "hyperfile.occurrences(to_tsvector('english', repeat('cat dog ', n) || 'x'), 'cat')"
    )
    assert wrong.fetchall() == []


def test_matches_any(texts):
    texts.load([("a", [("Text", "body", "red foxes")]), ("b", [("Text", "body", "a blue whale")])])
    hil = 'Root | (Text, "body", matches any :q)'
    assert found(texts, "fox whales", hil) == ["a", "b"]
    assert found(texts, "-fox \"green's\\", hil) == ["a"]
    assert found(texts, "the", hil) == found(texts, "", hil) == []
    assert texts.query('Root | ^matches any "x"').names() == []


def test_a_language_belongs_to_the_key(texts):
    texts.create("a", [("Text", "body", "Die alten Häuser"), ("String", "title", "Häuser")])
    assert found(texts, "Haus") == []
    texts.indexes.set_language("body", "german")
    assert found(texts, "Haus") == found(texts, "Haus", "Root | (?, ?, matches :q)") == ["a"]
    assert found(texts, "Haus", 'Root | (?, "title", matches :q)') == []
    assert len(texts.query('a (?, ?, matches "Haus")').triples()) == 1
    assert texts.indexes.text("body").language == "german"
    texts.indexes.drop("text:body")
    assert (texts.indexes.language("body"), found(texts, "Haus")) == ("german", ["a"])
    texts.indexes.text("body", language="simple")
    assert (found(texts, "die"), found(texts, "Haus"), texts.check()) == (["a"], [], [])
    with pytest.raises(hf.DataError, match=r"no text search configuration .germen.*german"):
        texts.indexes.text("body", language="germen")


def test_a_view_uses_whatever_index_there_is(db, sql, url, new_role):
    db.load([("a", [("Text", "body", "red foxes"), ("Pointer", "link", "a")])])
    db.create_view("public.foxes", BODY, {"q": "fox"})
    db.create_view("public.near", '{a} | ^"link" | (Text, "body", matches "fox")')
    sql.execute(f'GRANT SELECT ON public.foxes, public.near TO "{(role := new_role())}"')
    both = "SELECT name FROM public.foxes UNION ALL SELECT name FROM public.near"
    with psycopg.connect(with_setting(url, "role", role), autocommit=True) as outsider:
        for change in (len, db.indexes.text, lambda key: db.indexes.drop(f"text:{key}")):
            change("body")
            for reader in sql, outsider:
                assert reader.execute(both).fetchall() == [("a",), ("a",)]
    db.indexes.text("body")
    sql.execute("DELETE FROM hyperfile.text_entries")
    assert sql.execute(both).fetchall() == []


def test_a_handle_follows_indexes_that_others_make_and_drop(db, url, sql):
    db.create("a", [("Text", "body", "red foxes")])
    assert found(db, "fox") == ["a"]
    with hf.connect(url) as other:
        other.indexes.text("body")
        sql.execute("DELETE FROM hyperfile.text_entries")
        assert db.query(BODY, {"q": "fox"}).names() == []
        other.indexes.drop("text:body")
    assert db.query(BODY, {"q": "fox"}).names() == ["a"]


def test_check_finds_and_repairs_damage(db, sql):
    db.load((name, [("Text", "body", f"fox {name}")]) for name in ("x", "y"))
    db.indexes.text("body")
    sql.execute(
        "UPDATE hyperfile.text_entries SET words = 'cat:1', object = object + 1000 * (object % 2)"
    )
    sql.execute("UPDATE hyperfile.text_totals SET length = 0")
    assert len(db.check(repair=True)) == 4
    assert (db.check(), found(db, "fox")) == ([], ["x", "y"])


@pytest.mark.parametrize("level", ["READ COMMITTED", "REPEATABLE READ"])
def test_writers_of_different_objects_never_wait(db, url, sql, level):
    db.indexes.text("body")
    ids = [db.create(name, [("Text", "body", "old")]).id for name in "ab"]
    with psycopg.connect(url) as one, psycopg.connect(url) as two:
        for writer in one, two:
            writer.execute(f"SET TRANSACTION ISOLATION LEVEL {level}; SET lock_timeout = '2s'")
        for n in range(110):  # Far enough for the totals to be folded.
            for writer, object in zip((one, two), ids, strict=True):
                edit = "UPDATE hyperfile.value_triples SET string = %s WHERE object = %s"
                writer.execute(edit, ["fox " * n, object])
    assert (db.check(), db.indexes["text:body"].entries) == ([], 218)
    assert sql.execute("SELECT count(*) < 210 FROM hyperfile.text_totals").fetchone() == (True,)


@pytest.mark.parametrize("first", [hf.Database.add, hf.Database.remove])
def test_writers_of_one_object_see_each_other(db, url, sql, first):
    db.indexes.text("body")
    db.create("a", [("Text", "body", "cat")] if first is hf.Database.remove else [])
    with hf.connect(url) as other:
        late = threading.Thread(target=other.add, args=("a", ("Text", "body", "dog")))
        with db.transaction():
            first(db, "a", ("Text", "body", "cat"))
            late.start()
            waiting = "SELECT FROM pg_stat_activity WHERE wait_event_type = 'Lock'"
            while late.is_alive() and sql.execute(waiting).fetchone() is None:
                late.join(0.01)
        late.join()
    assert (db.check(), found(db, "dog")) == ([], ["a"])


def test_a_snapshot_that_hides_an_index_cannot_write(db, url):
    db.create("a")
    with psycopg.connect(url) as old:
        old.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; SELECT 1")
        db.indexes.text("body")
        with pytest.raises(hf.RetryError):
            hf.connect(old).add("a", ("Text", "body", "fox"))


def test_a_scan_of_many_texts_names_the_command(db, sql):
    db.load((f"p{n}", [("Text", "body", f"word{n} " * 20)]) for n in range(2_100))
    (warning,) = db.query(BODY, {"q": "word7"}).warnings
    assert "`hyperfile index text body`" in warning
    assert db.query('{p7} | (Text, "body", matches "word7")', engine="sql").warnings == []
    db.indexes.text("body")
    assert db.query(BODY, {"q": "word7"}).warnings == []
    assert db.explain(BODY, {"q": "word7"}, engine="memory").index == "text:body"
    gins = "SELECT count(*) FROM pg_indexes WHERE indexname LIKE 'text_entries_by_word%'"
    assert (sql.execute(gins).fetchone(), db.check()) == ((8,), [])


def test_trigrams_are_optional(db, sql, caplog):
    db.create("a", [("String", "title", "Élan vital")])
    hil = 'Root | (String, "title", /élan v/i)'
    assert not db.indexes.text("title").trigrams
    assert db.explain(hil).index is None
    made = db.indexes.text("title", trigrams=True)
    assert made.trigrams != ("without pg_trgm" in caplog.text)
    assert db.explain(hil).index == ("text:title" if made.trigrams else None)
    assert found(db, "", hil) == ["a"]
    db.indexes.drop("text:title")
    assert not sql.execute("SELECT FROM pg_class WHERE relname ~ '^value_trigrams'").fetchall()


def test_the_commands(cli, db):
    db.create("a", [("Text", "body", "Die alten Häuser")])
    assert "2 words of 1 object" in cli("index", "text", "body", "--language", "german").stdout
    assert "body (german)" in cli("index", "list").stdout
    with pytest.raises(hf.NotFoundError, match="text:body"):
        db.indexes.drop("body")
    cli("index", "drop", "text:body")
    assert list(db.indexes) == []


def test_the_planner_prices_texts(db, monkeypatch):
    db.load(
        (f"p{n}", [("Text", "body", f"word{n}"), ("Pointer", "link", f"p{n // 2}")])
        for n in range(3_100)
    )
    hil = '{p0} [ | ^^back "link" ]* | (Text, "body", matches "word7")'
    db.query('{p0} | ^"link"', engine="memory")
    monkeypatch.setattr(planner, "_A_LINK_IN_SQL", 1e-4)  # As if the graph were large.
    monkeypatch.setattr(planner, "scan_seconds", lambda *_, **__: 5.0)
    assert "the evaluator would read all" in db.explain(hil).reason
    db.indexes.text("body")
    assert db.explain(hil).engine == "memory"
    assert db.explain(hil.replace("p0", "p1000")).engine == "sql"


def test_the_best_by_score_are_filled_up_with_the_rest(texts, sql):
    bodies = {"a": "cat", "b": "fox cat", "c": "fox", "d": "fox", "e": "dog"}
    texts.load((name, [("Text", "body", body)]) for name, body in bodies.items())
    best = 'Root where name(it) != "c" order by {}score(.body, :q) desc limit 3'
    assert found(texts, "fox", best.format("")) == found(texts, "fox", best.format("2 * "))
    assert found(texts, "fox", best.format("")) == ["d", "b", "a"]
    texts.create_view("public.best", "Root select name(it), score(.body, 'dog') limit 1 offset 4")
    assert sql.execute("SELECT name, score > 1 FROM public.best").fetchall() == [("e", True)]
