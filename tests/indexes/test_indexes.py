import random
import threading

import generators
import psycopg
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from model import Model, members

import hyperfile_blade as hf

LAYOUTS = ["replicated", "chained", "multi"]
CLOSURES = [
    '[ | ^^"a" ]*',
    '[ | ^"a" ]+',
    '[ | (Pointer, "a", ?X) | ^^X ]*',
    '[ | (Pointer, "a", ?X) | ^X ]+',
    '| ^"b" [ | ^^"a" ]+',
    '[ | ^"a" ]2..',
]
# Each index's type and key, with tests that it serves.
SEARCHES = [
    ("Keyword", None, ['(Keyword, "Ada", ?)', '(Keyword, "B".."b", ?) or (Keyword, "5", ?)']),
    ("String", "a", ['(String, "a", "Bo")', '(String, "a", < "ada") and not (Number, ?, ?)']),
    ("String", None, ["(String, ?, /^a/i)", '(String, "b", != "Bo") | ^"b"']),
    ("Number", None, ["(Number, ?, 0..5)"]),
    ("Date", None, ["(Date, ?, > 1995-02-01)"]),
    ("Pointer", None, ['(Pointer, "b", ?)', "(Pointer, ?, ?)"]),
    ("Note", None, ["(Note, ?, ?)"]),
    ("Rank", 5, ["(Rank, 5, ?)"]),
]
TAGGED = '{{{}}} [ | ^^"link" ]* | (Keyword, "k", ?)'


@pytest.fixture
def tree(db):
    db.load_links([("top", "a"), ("a", "b"), ("b", "c"), ("top", "d"), ("apart", "apart")])
    db.load((name, [("Keyword", "k", "")]) for name in ("c", "d", "apart"))
    db.indexes.create("tags", anchors=["a", "b"], link="link", type="Keyword")
    return db


@settings(max_examples=25, phases=[Phase.generate])
@given(seed=st.integers(0, 2**32))
def test_answers_never_depend_on_an_index(db, seed):
    rng = random.Random(seed)
    for index in list(db.indexes):
        db.indexes.drop(index.name)
    db.delete(*db.query("Root"))
    store = generators.store(rng)
    for name in store:
        store[name].add(("Pointer", "a", generators.Ref(rng.choice(generators.NAMES))))
    generators.load(db, store)
    searches = rng.sample(SEARCHES, 2)
    for number, (type_name, key, _) in enumerate(searches):
        anchors, layout = rng.sample(generators.NAMES, rng.randint(1, 3)), rng.choice(LAYOUTS)
        db.indexes.create(
            f"i{number}", anchors=anchors, link="a", type=type_name, key=key, layout=layout
        )
    for step in range(12):
        for _, _, tests in searches:
            start = ", ".join(rng.sample(sorted(store), rng.randint(1, 2)))
            hil = f"{{{start}}} {rng.choice(CLOSURES)} | {rng.choice(tests)}"
            assert step or db.explain(hil, engine="sql").index, hil
            assert db.query(hil, engine="sql").names() == sorted(
                members(Model(store).answer(hil)[0])
            )
        generators.write(rng, db, store)
        assert db.check() == []


@pytest.mark.parametrize("layout", LAYOUTS)
def test_statements_that_change_many_links_at_once(db, sql, layout):
    rng = random.Random(1)
    names = [str(number) for number in range(60)]
    db.load((name, [("Keyword", rng.choice("xyz"), "")]) for name in names)
    db.indexes.create("i", anchors=names[:4], link="link", type="Keyword", layout=layout)
    for number in range(6):
        db.load_links((rng.choice(names), rng.choice(names)) for _ in range(60))
        for statement in (
            f"DELETE FROM hyperfile.pointer_triples WHERE (object * 7 + target) % 6 = {number}",
            f"UPDATE hyperfile.pointer_triples SET object = target, target = object "
            f"WHERE target % 6 = {number} AND (target, object) NOT IN "
            "(SELECT object, target FROM hyperfile.pointer_triples)",
            f"DELETE FROM hyperfile.objects WHERE id % 17 = {number * 3}",
        ):
            sql.execute(statement)
            assert db.check() == [], statement
    sql.execute("TRUNCATE hyperfile.pointer_triples")
    assert db.check() == []


def test_the_planner_uses_it_unasked_and_says_why(tree):
    at_anchor, above = tree.explain(TAGGED.format("a")), tree.explain(TAGGED.format("top"))
    assert (at_anchor.index, above.index) == ("tags", "tags")
    assert "starts at its anchors" in str(at_anchor)
    assert "meets an anchor" in str(above)
    assert tree.explain(TAGGED.format("a").replace('"link"', '"other"')).index is None
    assert tree.query(TAGGED.format("top")).names() == ["c", "d"]


def test_the_answer_really_comes_from_the_index_and_check_notices_damage(tree, sql, cli):
    sql.execute("DELETE FROM hyperfile.index_entries")
    assert tree.query(TAGGED.format("top"), engine="sql").names() == ["d"]
    assert "1 entries are missing" in cli("check", status=1).stdout
    assert "Repaired" in cli("check", "--repair").stdout
    assert tree.query(TAGGED.format("a")).names() == ["c"]


def test_long_strings_that_share_a_prefix(db):
    long = "x" * 100
    db.load_links([("top", "a"), ("top", "b")])
    db.load((name, [("Text", "t", long + name)]) for name in "ab")
    db.indexes.create("i", anchors="top", link="link", type="Text", key="t")
    for pattern, names in ((":v", ["a"]), ("> :v", ["b"]), ("..:v", ["a"]), ("/b$/", ["b"])):
        hil = f'{{top}} [ | ^^"link" ]* | (Text, "t", {pattern})'
        assert db.query(hil, {"v": long + "a"}).names() == names


def test_a_change_touches_only_what_it_affects(db, sql):
    db.load_links([("top", "0"), *((str(n // 2), str(n)) for n in range(1, 500)), ("1", "400")])
    db.indexes.create("i", anchors="top", link="link", type="Keyword")
    versions = "SELECT object, xmin::text FROM hyperfile.index_scope"
    before = set(sql.execute(versions))
    db.remove("200", ("Pointer", "link", "400"))
    db.remove("100", ("Pointer", "link", "201"))
    assert len(before - set(sql.execute(versions))) == 3


def test_a_writer_that_extends_the_scope_and_one_that_tags_both_count(tree, url):
    loose = tree.create("loose")
    with psycopg.connect(url) as connection, hf.connect(connection) as slow:
        slow.add("c", ("Pointer", "link", loose))
        tagger = threading.Thread(target=tree.add, args=(loose, ("Keyword", "k", "")))
        tagger.start()
        tagger.join(0.2)
    tagger.join()
    assert tree.query(TAGGED.format("a")).names() == ["c", "loose"]


def test_a_snapshot_from_before_the_index_must_retry(db, sql):
    db.load_links([("a", "b")])
    sql.execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT FROM hyperfile.objects")
    db.indexes.create("i", anchors="a", link="link", type="Keyword")
    with pytest.raises(hf.RetryError), hf.connect(sql) as late:
        late.add("b", ("Keyword", "k", ""))


def test_commands_and_errors(tree, cli):
    made = cli("index", "create", "t", "--anchor", "top", "--link", "link", "--on", "Keyword:k")
    assert made.stdout == "Indexed 2 triples of 5 objects.\n"
    assert "t,chained,1,link,Keyword:k,5,2," in cli("index", "list", "--format", "csv").stdout
    cli("index", "drop", "t")
    with pytest.raises(hf.NotFoundError, match="did you mean 'tags'"):
        tree.indexes.drop("tag")
    with pytest.raises(hf.DataError, match="exists already"):
        tree.indexes.create("tags", anchors="a", link="link", type="Keyword")
    with pytest.raises(hf.NotFoundError, match="did you mean 'Keyword'"):
        tree.indexes.create("x", anchors="a", link="link", type="Keywords")
