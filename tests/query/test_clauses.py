from datetime import date
from decimal import Decimal

import pytest
from answer_cases import spelled

import hyperfile_blade as hf
from hyperfile_blade.backends.sql import backend

PAGES = {
    "a": [("String", "title", "Ant"), ("Number", "size", 3), ("Number", "size", 9)],
    "b": [("String", "title", "Bee"), ("Number", "size", 5), ("Date", "mixed", date(2020, 1, 2))],
    "c": [("String", "title", "Cat"), ("Number", "size", 5), ("Number", "mixed", 1)],
    "limit": [("String", "mixed", "x")],
}
LINKS = [("a", "b", 2), ("a", "c", 1), ("b", "c", 4), ("c", "a", 8)]
EVERY = 'Root | (String, "title", ?)'


def fill(db):
    for name, triples in PAGES.items():
        db.create(name, triples)
    for source, target, km in LINKS:
        db.add(source, ("Pointer", "link", target, [("Number", "km", km)]))
    return db


@pytest.fixture(scope="module")
def pages(new_database):
    with new_database() as url, hf.connect(url) as db:
        yield fill(db)


def rows(db, query, engine="sql", **params):
    return spelled(list(db.query(query, params=params, engine=engine).records()))


@pytest.mark.parametrize(
    ("query", "wanted"),
    [
        ("Root order by .size desc limit 2", [["b"], ["c"]]),
        ("Root order by .size limit 9 offset 2", [["c"], ["limit"]]),
        (f'{EVERY} where .title != "Bee" order by .size desc limit 1', [["c"]]),
        ("Root order by .mixed desc", [["limit"], ["b"], ["c"], ["a"]]),
        ("Root limit 0", []),
        ('Root | (String, "title", ->t) limit 1', [["a", "Ant"]]),
        ('Root | (Number, "size", ->s) group by () select sum(s), sum(.size)', [[17, 22]]),
        ('{a} select "x" + 1, .nothing = "y", 1 / 0', [[None, [False, "boolean"], None]]),
        ("{a} select -.size - 1", [[-4]]),
        ('{a} select coalesce(.mixed, .title), list(.nothing)', [["Ant", []]]),
        ('{a} select (it | ^"link" order by .title desc limit 1).title', [["Cat"]]),
        ('{a} each .link as o select count(it | ^"link" minus o | ^"link")', [[1], [2]]),
        ('{a} select count(.link | ^"link"), sum(link(it, "link", ?).km)', [[2, 3]]),
        ('{c} select sum(link(?, "link", it), .km * 2)', [[10]]),
        (f"{EVERY} order by list(.link) desc", [["b"], ["a"], ["c"]]),
        ("Root group by list(.size) as s select s, count(it)", [[[], 1], [[3, 9], 1], [[5], 2]]),
        ("Root where .link < it", [["c"]]),
        ("Root where .nothing = 1 group by .title", []),
        ("Root where .nothing = 1 group by () select count(it), max(it)", [[0, None]]),
        ('Root select hops({a} [ | ^"link" ]2..)', [[2], [3], [2], [None]]),
        (f'{EVERY} select hops({{a}} [ | (Pointer, "link", ?X) ^^X ]*)', [[0], [1], [1]]),
        (f'{EVERY} select hops(it [ | ^"link" ]+)', [[2], [3], [2]]),
        ('in = {a, b}; {a} [ | ^"link" | in in ]* limit 5', [["a"], ["b"]]),
        ('n = {a}; Root | not in n (in n or (Number, "size", 5)) limit 5', [["b"], ["c"]]),
        ("Root | in a limit 5", [["b"], ["c"]]),
        ('a = {c}; a union @"b" union {limit} limit 5', [["c"], ["limit"]]),
        ("{limit} select it as select order by select limit 1", [["limit"]]),
    ],
)  # fmt: skip
def test_answers(pages, engine, query, wanted):
    assert rows(pages, query, engine) == wanted


def test_columns_take_their_names_and_numbers_their_forms(pages, engine):
    query = "{a} select it, .title, .link.title, count(it), .size / 2, .size * 1.5, .size * 1.0"
    result = pages.query(query, engine=engine)
    assert result.columns == ("it", "title", "title2", "count", "value", "value2", "value3")
    (row,) = result.records()
    assert [(v, type(v)) for v in row[4:]] == [(1.5, float), (Decimal("4.5"), Decimal), (3, int)]


@pytest.mark.parametrize(
    ("query", "column", "remedy"),
    [
        ("Root select titel", 13, "write .titel for a key"),
        ("Root select cout(it)", 13, "did you mean 'count'"),
        ("Root select count()", 13, "write count"),
        ("Root select count(*)", 19, "count\\(it\\)"),
        ('Root select it | ^"link"', 16, "in parentheses"),
        ('Root select hops({a} | ^"link")', 13, "must end in a repeat"),
        ('Root select cost({a} [ | ^"link" ]+, "km")', 13, "ends in"),
        ("Root limit 1 order by it", 14, "in this order"),
        ("Root limit 1.5", 12, "whole number"),
        ("Root limit :n", 12, "not negative"),
        ("Root select 1 as it", 18, "another name"),
        ("n = Root; n = Root; n", 11, "another name"),
        ("n = Root; Root in n", 16, "put '\\|' before it"),
        ('n = Root; Root | ^"link" with in n', 18, "own triples"),
        ("Root select count(Root | in it)", 29, "intersect"),
        ('Root select count(it | (String, "title", ->t))', 44, "retrieves nothing"),
    ],
)
def test_an_error_gives_place_and_remedy(pages, query, column, remedy):
    with pytest.raises(hf.QueryError, match=f"line 1, column {column}: .*{remedy}"):
        pages.query(query, params={"n": -1})


def test_a_kept_statement_learns_of_new_keys_and_kinds(db):
    fill(db)
    query = "{a} select .title, .later"
    assert rows(db, query) == rows(db, query) == [["Ant", None]]
    db.add("a", ("Number", "title", 7), ("String", "later", "yes"))
    assert rows(db, query) == [[7, "yes"]]


def test_a_large_answer_is_kept_in_a_file_and_read_again(pages, monkeypatch):
    monkeypatch.setattr(backend, "_ROWS_AT_ONCE", 5)
    query = "Root " + " ".join(f"each Root as o{n}" for n in range(5)) + " order by it desc"
    result = pages.query(query, engine="sql")
    assert not isinstance(result._fetcher.answer.table.rows, list)
    assert len(list(result.records())) == len(set(result.records())) == 4**6
    assert result.names() == ["limit", "c", "b", "a"]


def test_the_top_rows_of_an_indexed_key_read_few(db, sql):
    db.create("first", [("Number", "n", 0)])
    sql.execute("INSERT INTO hyperfile.objects (name) SELECT generate_series(1, 2000)")
    sql.execute(
        "INSERT INTO hyperfile.value_triples (object, attribute, number) "
        "SELECT id, (SELECT attribute FROM hyperfile.value_triples), id FROM hyperfile.objects"
    )
    sql.execute("ANALYZE hyperfile.objects, hyperfile.value_triples")
    explained = db.explain("Root order by .n desc limit 10", engine="sql")
    ((plan,),) = db._session.rows(
        f"EXPLAIN (ANALYZE, FORMAT json) {explained.sql}", *explained.parameters
    )

    def most_rows(node):
        own = node["Actual Rows"] * node["Actual Loops"] + node.get("Rows Removed by Filter", 0)
        return max([own, *map(most_rows, node.get("Plans", ()))])

    assert most_rows(plan[0]["Plan"]) < 30


def test_a_view_has_typed_columns_and_follows_the_store(db, sql):
    fill(db)
    columns = 'it, .title, list(.size) as sizes, avg(.size), .mixed, hops({a} [ | ^"link" ]*)'
    db.create_view("v", f'{EVERY} select {columns} order by count(it | ^back "link") desc limit 2')
    c, a = db.get("c").id, db.get("a").id
    wanted = [(c, "Cat", [5], 5.0, "1", 1), (a, "Ant", [3, 9], 6.0, None, 0)]
    cursor = sql.execute("TABLE v")
    assert [it.type_display for it in cursor.description] == [
        "int8", "text", "numeric[]", "float8", "text", "int4"
    ]  # fmt: skip
    assert cursor.fetchall() == wanted
    db.add("limit", ("Pointer", "link", "b"))
    assert sql.execute("SELECT title FROM v").fetchall() == [("Bee",), ("Cat",)]
    with pytest.raises(hf.QueryError, match="cannot be a SQL view, because pagerank"):
        db.create_view("w", 'Root select pagerank("link")')


def test_packed_links_and_an_anchored_index_change_no_answer(db):
    fill(db)
    queries = [
        '{a} [ | ^"link" ]* | (Number, "size", 5) select it, hops({a} [ | ^"link" ]*)',
        'Root select count(it [ | ^"link" ]+ | (Number, "size", 5)), sum(link(it, "link", ?).km)',
        'Root select list(.link.title), count(link(?, "link", it))',
    ]
    before = [rows(db, query) for query in queries]
    db.indexes.create("sizes", anchors="a", link="link", type="Number", key="size")
    assert db.explain(queries[0], engine="sql").index == "sizes"
    assert [rows(db, query) for query in queries] == before
    db.ace.build("blocks", link="link")
    db.ace.pack("blocks")
    for engine in ("sql", "memory"):
        assert [rows(db, query, engine) for query in queries] == before
