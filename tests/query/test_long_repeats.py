import random

import psutil
import pytest
from sites.site_helpers import for_the_server

import hyperfile_blade as hf
from hyperfile_blade.hil import limits

RING = [(f"n{n}", f"n{(n + 1) % 101}") for n in range(101)]
STRAIGHT = 'Root [ | ^"link" ]100'
LOOPING = '{n0} [ [ | ^"link" ]30 ]*'
CARRYING = 'Root | (Pointer, "link", ?A) [ | (Pointer, "link", A != ?A) ]*'


@pytest.fixture(params=["sql", "memory", "sites"])
def ask(request, db, new_database):
    if request.param != "sites":
        yield lambda text: db.query(text, engine=request.param)
        return
    with new_database() as west:
        db.sites.attach("west", for_the_server(west))
        yield lambda text: db.query(f"({text}) intersect Root")


def test_long_repeats_agree_with_plain_sets(db, ask):
    rng = random.Random(5)
    links = {key: [(n, rng.randrange(60)) for n in range(60)] for key in "ab"}
    links["a"] += [(n, (n + 1) % 60) for n in range(0, 60, 7)]
    for key, pairs in links.items():
        db.load_links([(f"n{s}", f"n{t}") for s, t in pairs], key=key)

    def rounds(nodes, key, least, most):
        found = set()
        for done in range(most + 1):
            found |= nodes if done >= least else set()
            nodes = {target for source, target in links[key] if source in nodes}
        return found

    start = {1, 2}
    cases = {
        '[ | ^"a" ]30': rounds(start, "a", 30, 30),
        '[ | ^^"b" ]30 | ^"a"': rounds(rounds(start, "b", 0, 30), "a", 1, 1),
        '[ | ^^"b" ]3 [ | ^"a" ]26 [ | ^^"b" ]2': rounds(
            rounds(rounds(start, "b", 0, 3), "a", 26, 26), "b", 0, 2
        ),
        '[ | ^"a" ]30 [ | ^"b" ]*': rounds(rounds(start, "a", 30, 30), "b", 0, 60),
    }
    for steps, expected in cases.items():
        assert ask(f"{{n1, n2}} {steps}").names() == sorted(f"n{n}" for n in expected), steps


def test_the_server_keeps_no_table_of_all_the_rounds(db, sql):
    db.load_links((f"n{n}", f"n{(n + 1) % 2000}") for n in range(2000))
    process = db._session.value("SELECT pg_backend_pid()")
    if not psutil.LINUX or not sql.info.host.startswith("/"):
        pytest.skip("it reads the peak memory of a server on this machine")

    def peak_kilobytes():
        with open(f"/proc/{process}/status") as status:  # noqa: PTH123
            return next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))

    db._session.execute("SET work_mem = '1MB'")
    db.query('Root [ | ^"link" ]30', engine="sql")
    before = peak_kilobytes()
    assert len(db.query('Root [ | ^"link" ]200', engine="sql")) == 2000
    # A hash table of these 400,000 marks takes about 20 MB.
    assert peak_kilobytes() - before < 8_000


@pytest.mark.parametrize(
    ("limit", "text"), [("MAX_MARKS_ON_DISK", STRAIGHT), ("MAX_MARKS_HASHED", LOOPING)]
)
def test_sql_refuses_too_many_marks_and_auto_avoids_it(db, monkeypatch, limit, text):
    db.load_links(RING)
    monkeypatch.setattr(limits, limit, 2_000)
    with db.transaction():
        with pytest.raises(hf.QueryError, match=r'may visit 2,000 objects.*engine "memory"'):
            db.query(text, engine="sql")
        assert len(db.query(text)) == 101
    assert len(db.query('Root [ | ^"link" ]23', engine="sql")) == 101


def test_a_view_can_hold_a_long_repeat(db, sql):
    db.load_links(RING)
    db.create_view("far", '{n0} [ | ^"link" ]40')
    assert sql.execute("SELECT name FROM far").fetchall() == [("n40",)]


def test_every_engine_refuses_a_loop_with_too_many_marks(db, ask, monkeypatch):
    db.load_links(RING)
    monkeypatch.setattr(limits, "MAX_MARKS_HASHED", 200)
    monkeypatch.setattr(limits, "MAX_MARK_BYTES", 200)
    with pytest.raises(hf.QueryError, match="lower the repeat counts"):
        ask(LOOPING)
    assert len(ask('{n0} [ [ | ^"link" ]2 ]*')) == 101


def test_pairs_that_carry_values_are_limited_too(db, monkeypatch):
    db.load_links(RING)
    monkeypatch.setattr(limits, "MAX_MARKS_WITH_VALUES", 2_000)
    assert len(db.query(CARRYING)) == 101
    with pytest.raises(hf.QueryError, match="may visit 2,000 objects"):
        db.query(f'{CARRYING} [ | ^"link" ]30')
