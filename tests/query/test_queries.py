import gc
import os
import signal
import threading
from datetime import date

import pytest

import hyperfile_blade as hf

SLOW = 'Root [ [ | ^"link" ]1000 ]9'


@pytest.fixture
def library(db):
    db.load(
        {
            "a": [
                ("String", "title", "Émile's Runs"),
                ("Text", "body", "The foxes were running home"),
                ("Number", "pages", 10),
                ("Date", "issued", date(1995, 2, 15)),
                ("Pointer", "link", "b"),
            ],
            "b": [("String", "title", "B"), ("String", "title", "Bee"), ("Pointer", "link", "c")],
            "c": [("String", "pages", "10")],
            "S": [("Pointer", "member", "a"), ("Pointer", "extra", "b"), ("String", "about", "x")],
        }.items()
    )
    return db


@pytest.mark.parametrize(
    ("hil", "names"),
    [
        ('Root | (Text, "body", matches "fox run")', ["a"]),
        ('Root | (?, ?, matches "fox -home")', []),
        ("Root | (String, ?, /^émile/i)", ["a"]),
        ("Root | (?, ?, 10)", ["a"]),
        ('Root | (?, ?, "10")', ["c"]),
        ('Root | (?, "pages", != 3)', ["a"]),
        ("Root | (Date, ?, ..1995-02-15)", ["a"]),
        ('{} union {c} [ | ^back "link" ]2.. # a comment', ["a"]),
        ('{a} | ^"no such key"', []),
        ("S minus {a, b}", ["b"]),
        ("Root minus S", ["S", "b", "c"]),
    ],
)
def test_answers(library, engine, hil, names):
    assert library.query(hil, engine=engine).names() == names


def test_full_text_search_copes_with_a_text_too_long_for_one_tsvector(db):
    words = " ".join(f"w{number:x}zz{number}" for number in range(90_000))
    db.create("long", [("Text", "body", f"alpha {words} omega")])
    assert len(db.query('Root | (Text, ?, matches "alpha omega")')) == 1
    assert len(db.query('Root | (Text, ?, matches "alpha -omega")')) == 0


def test_parameters_may_be_objects_names_lists_and_results(library, engine):
    a, earlier = library.get("a"), library.query("{a, b}")
    for start in (a, "a", [a]):
        result = library.query("{:s} | ^:key", {"s": start, "key": "link"}, engine=engine)
        assert result.names() == ["b"]
    for many in (earlier, [a, "b"] * 9, ["a", "b", *(library.create() for _ in range(9))]):
        assert library.query(':s | ^"link"', {"s": many}, engine=engine).names() == ["b", "c"]
    library.delete("a")
    assert len(library.query(":s", {"s": earlier}, engine=engine)) == 1


def test_an_untyped_parameter_takes_the_kind_that_its_place_needs(library):
    ten = {"n": hf.Untyped("10")}
    found = [library.query(f"Root | ({t}, ?, :n)", ten).names() for t in ("Number", "String", "?")]
    assert found == [["a"], ["c"], ["a"]]
    with pytest.raises(hf.QueryError, match="'10' is not a date"):
        library.query("Root | (Date, ?, :n)", ten)


def test_retrieved_values_come_with_their_objects(library, engine):
    result = library.query('{a} [ | ^^"link" ]* | (->type, "title", ->title)', engine=engine)
    titles = [(owner.name, title) for owner, title in result.values("title")]
    assert titles == [("a", "Émile's Runs"), ("b", "B"), ("b", "Bee")]
    assert {value for _, value in result.values("type")} == {"String"}
    with pytest.raises(hf.NotFoundError, match="did you mean 'title'"):
        result.values("titel")


def test_a_basic_filter_retrieves_from_its_object(library, engine):
    b = library.get("b")
    assert library.query("b (String, ?, ->t)", engine=engine).values("t") == [(b, "B"), (b, "Bee")]
    assert library.query("{b} (?, ?, ->o)", engine=engine).values("o") == [(None, b)]


def test_variables_that_feed_themselves_go_to_the_evaluator(library):
    hil = 'Root | (String, "title", ?A) [ | (String, "title", A != ?A) ]+ | (?, ?, ->out)'
    assert library.explain(hil).engine == "memory"
    assert library.query(hil).names() == ["b"]
    with pytest.raises(hf.QueryError, match="round a loop"):
        library.query(hil, engine="sql")


def test_a_stored_result_replaces_only_an_earlier_result(library, engine):
    first = library.query('{a} | ^^"link" -> T', engine=engine)
    second = library.query('T | ^"link" -> T', engine=engine)
    assert first.stored == second.stored == library.get("T")
    assert [(t.key, t.data.name) for t in library.triples("T")] == [
        ("member", "b"),
        ("member", "c"),
    ]
    with pytest.raises(hf.QueryError, match="column 9: 'S' is not a stored result"):
        library.query("Root -> S", engine=engine)
    assert len(library.triples("S")) == 3


def test_any_triples_can_be_stored(library, engine):
    params = {"code": b"\0\1" * 40, "name": "copy"}
    unstored = library.query('(Blob, "code", :code)', params, engine=engine)
    assert unstored.triples()[0].data.read() == params["code"]
    library.query('c union {a} union (Blob, "code", :code) -> :name', params, engine=engine)
    result = library.query("copy not (String, ?, ?) -> copy", engine=engine)
    expected = [("Blob", "code", params["code"]), ("Pointer", "member", library.get("a"))]
    assert result.triples() == library.triples("copy") == expected


def test_a_query_without_an_arrow_writes_nothing(library, url, engine):
    with hf.connect(url, read_only=True) as reader:
        assert len(reader.query('S [ | ^^"link" ]*', engine=engine)) == 3
        with pytest.raises(hf.HyperFileError, match="read-only"):
            reader.query("S -> T", engine=engine)


def test_counting_fetches_no_data(library, sql, engine):
    result = library.query('{a} [ | ^^"link" ]* | (String, "title", ->title)', engine=engine)
    library.close()
    assert len(result) == 2


def test_large_results_stream_in_order(db):
    names = [f"n{number:05}" for number in range(12_000)]
    db.load_links(("hub", name) for name in reversed(names))
    assert db.query("hub | ^^?").names() == names
    triples = db.query("hub").iter_triples()
    assert next(triples).data.name == names[0]
    assert db.get("hub").name == "hub"
    assert [triple.data.name for triple in triples] == names[1:]


def test_values_never_enter_the_sql_text(library):
    attack = "x'); DROP TABLE hyperfile.objects; --"
    explanation = library.explain(f'Root | (String, "{attack}", > "{attack}") | ^"{attack}"')
    assert "DROP" not in explanation.sql
    assert attack in explanation.parameters


def test_work_does_not_grow_with_the_number_of_paths(db, engine):
    db.load_links((f"{n}{a}", f"{n + 1}{b}") for n in range(200) for a in "xy" for b in "xy")
    assert db.query('{@"0x"} [ | ^"link" ]200', engine=engine).names() == ["200x", "200y"]
    assert len(db.query('{@"0x"} [ [ | ^"link" ]2 ]*', engine=engine)) == 201


@pytest.fixture
def slow_db(db):
    db.load_links(
        (f"n{n}", f"n{(n * 7 + step) % 30_000}") for n in range(30_000) for step in (1, 2)
    )
    db.query(SLOW.replace("Root", "{}"), engine="memory")
    return db


def test_a_timeout_stops_the_query_and_spares_the_transaction(slow_db, engine):
    with slow_db.transaction():
        slow_db.create("kept")
        with pytest.raises(hf.QueryTimeoutError, match=r"timeout of 0\.1 seconds"):
            slow_db.query(SLOW, engine=engine, timeout=0.1)
    assert slow_db.query("{kept}", engine=engine, timeout=60).names() == ["kept"]


def test_ctrl_c_stops_the_query_in_the_server_too(slow_db, sql, engine):
    running = """SELECT count(*) FROM pg_stat_activity
        WHERE state = 'active' AND query LIKE 'WITH%' AND datname = current_database()"""
    over = threading.Event()

    def interrupt():
        while not over.wait(0.1):
            if engine == "memory" or sql.execute(running).fetchone() == (1,):
                return os.kill(os.getpid(), signal.SIGINT)
        return None

    gc.collect()  # Python swallows an interrupt that strikes in an earlier test's finaliser.
    keyboard = threading.Thread(target=interrupt)
    with pytest.raises(KeyboardInterrupt):
        keyboard.start()
        try:
            slow_db.query(SLOW, engine=engine, timeout=60)
        finally:
            over.set()
            keyboard.join()
    assert sql.execute(running).fetchone() == (0,)
    assert len(slow_db.query('{n0} | ^"link"', engine=engine)) == 2


def test_results_convert_to_networkx_and_pandas(library):
    result = library.query('{a, b} | (String, "title", ->title)')
    graph = result.to_networkx()
    assert list(graph.edges(data=True)) == [("a", "b", {"keys": ["link"]})]
    assert graph.nodes["b"] == {"title": ["B", "Bee"]}
    frame = result.to_pandas()
    assert frame[["name", "title"]].values.tolist() == [["a", "Émile's Runs"], ["b", ["B", "Bee"]]]
    assert library.query("c").to_pandas().values.tolist() == [["String", "pages", "10"]]
