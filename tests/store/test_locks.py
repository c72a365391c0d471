"""The scheme that orders writers, alone and under each feature."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import psycopg
import pytest
from every_feature import RULES, fill
from operations_helpers import own_server, run_sql, wait_until
from psycopg.errors import InsufficientPrivilege, LockNotAvailable, SerializationFailure

import hyperfile_blade as hf

FIXED = ["repeatable read", "serializable"]
LEVELS = ["read committed", *FIXED]
TURN, SHARED, EXCLUSIVE = (
    f"SELECT hyperfile.{function}('test', 7)"
    for function in ("take_turn", "lock_shared", "lock_exclusive")
)
RIVALS = [(TURN, TURN), (SHARED, EXCLUSIVE), (EXCLUSIVE, SHARED), (EXCLUSIVE, EXCLUSIVE)]
WAITING = (
    "SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'"
)


@pytest.fixture
def begin():
    """Opens a transaction that has taken its snapshot, and does not wait long."""
    with ExitStack() as stack:

        def open_one(url, level="read committed", patience="50ms"):
            connection = psycopg.connect(url)
            stack.callback(connection.close)
            connection.execute(f"SET TRANSACTION ISOLATION LEVEL {level}")
            connection.execute("SELECT set_config('lock_timeout', %s, true)", [patience])
            return connection

        yield open_one


@pytest.mark.parametrize("level", LEVELS)
def test_rivals_wait_for_each_other_and_never_miss_each_others_work(url, begin, level):
    for first, second in RIVALS:
        holder, late = begin(url, level), begin(url, level)
        holder.execute(first)
        with pytest.raises(LockNotAvailable), late.transaction():
            late.execute(second)
        late.execute(second.replace("7", "8"))
        holder.commit()
        if level in FIXED:
            with pytest.raises(SerializationFailure):
                late.execute(second)
        else:
            late.execute(second)
        late.close()


@pytest.mark.parametrize("level", LEVELS)
def test_shared_holders_get_along_however_they_overlap(url, begin, level):
    old, holders = begin(url, level), [begin(url, level) for _ in range(4)]
    for holder in holders * 2:
        holder.execute(SHARED)
    for holder in holders:
        holder.commit()
    for _ in range(70):
        holders[0].execute(SHARED)
        holders[0].commit()
    old.execute(SHARED)
    old.commit()
    assert run_sql(url, "SELECT count(*) FROM hyperfile.locks WHERE name = 'test'")[0][0] <= 5


def test_a_shared_holder_does_not_queue_behind_one_that_only_waits(url, begin):
    first, second = begin(url), begin(url)
    first.execute(SHARED)
    with ThreadPoolExecutor() as threads:
        waiting = threads.submit(begin(url, patience="30s").execute, EXCLUSIVE)
        wait_until(lambda: run_sql(url, WAITING))
        second.execute(SHARED)
        first.commit()
        second.commit()
        waiting.result()


@pytest.mark.parametrize("hint", ["", '{"test/7": 3}', '{"test/7": 1000}'])
def test_neither_a_savepoint_nor_a_setting_is_a_way_round(url, begin, hint):
    holder = begin(url)
    with holder.transaction(force_rollback=True):
        holder.execute(SHARED)
    run_sql(url, EXCLUSIVE)
    holder.execute("SELECT set_config('hyperfile.lock_slots', %s, true)", [hint])
    holder.execute(SHARED)
    with pytest.raises(LockNotAvailable):
        begin(url).execute(EXCLUSIVE)


def test_a_reader_cannot_take_a_lock(url, begin, new_role):
    role = new_role()
    run_sql(url, "SELECT hyperfile.grant_access(%s, 'read')", [role])
    reader = begin(url)
    reader.execute(f'SET ROLE "{role}"')
    for statement in (TURN, SHARED, EXCLUSIVE, "SELECT hyperfile.lock_rules()"):
        with pytest.raises(InsufficientPrivilege), reader.transaction():
            reader.execute(statement)


@pytest.mark.parametrize("level", FIXED)
def test_a_writer_fails_if_its_snapshot_hides_a_definition(db, url, begin, level):
    db.load_links([("a", "b")])
    for define in (
        lambda: db.indexes.create("i", anchors="a", link="link", type="Keyword"),
        lambda: db.ace.build("s", "link", effort="fast"),
        lambda: db.rules.define(RULES),
    ):
        with hf.connect(begin(url, level)) as writer:
            define()
            with pytest.raises(hf.RetryError):
                writer.add("b", ("Pointer", "link", "a"))


@pytest.mark.parametrize("level", LEVELS)
def test_a_writer_fails_if_its_subgraph_has_been_dropped(db, url, begin, level):
    db.load_links([("a", "b"), ("b", "c")])
    db.subgraphs.create("g", kind="acyclic").add_link("a", "b")
    connection = begin(url, level)
    with hf.connect(connection) as writer:
        graph = writer.subgraphs["g"]
        db.subgraphs.drop("g")
        with pytest.raises((hf.HyperFileError, SerializationFailure)):
            graph.add_link("b", "c")
            connection.commit()
    assert run_sql(url, "SELECT FROM hyperfile.locks WHERE name = 'subgraph'") == []
    assert db.check() == []


def test_two_writers_that_both_build_a_summary_do_not_wait_for_ever(db, url, begin):
    db.load_links([("a", "b")])
    connections = [begin(url, patience="0") for _ in range(2)]

    def build(number):
        with hf.connect(connections[number]) as own:
            try:
                own.ace.build(f"s{number}", "link", effort="fast")
            except hf.RetryError:
                connections[number].rollback()
        connections[number].commit()

    for connection in connections:
        connection.execute("SET LOCAL deadlock_timeout = '100ms'")
        connection.execute("INSERT INTO hyperfile.objects DEFAULT VALUES")
    with ThreadPoolExecutor() as threads:
        list(threads.map(build, range(2)))
    assert len(list(db.ace)) == 1


def test_a_prepared_transaction_keeps_every_lock_through_a_restart(begin):
    rivals = [
        lambda db: db.add("leaf3", ("Keyword", "blue", "")),
        lambda db: db.query('{hub1} | ^"cited"'),
        lambda db: db.subgraphs["outline"].add_link("book", "leaf6"),
        lambda db: db.ace.unpack("blocks"),
    ]
    with own_server() as server:
        run_sql(server.start(), "ALTER SYSTEM SET max_prepared_transactions = 1")
        run_sql(server.url, "ALTER SYSTEM SET fsync = off")
        server.stop()
        url = server.new_database()
        hf.migrate(url)
        with hf.connect(url) as db:
            fill(db)
            db.add("hub2", ("Pointer", "cites", "hub3"))
        connection = begin(url, "serializable")
        with hf.connect(connection) as db:
            db.add("leaf3", ("Keyword", "red", ""), ("Pointer", "cites", "hub0"))
            db.remove("hub1", ("Pointer", "link", "leaf0"))
            db.subgraphs["outline"].add_link("chapter", "leaf5")
            db.query('{hub0} [ | ^^"link" ]*').names()
        connection.execute("PREPARE TRANSACTION 'p'")
        server.stop()
        server.start()
        with hf.connect(psycopg.connect(url, autocommit=True, options="-clock_timeout=50")) as db:
            for rival in rivals:
                with pytest.raises(hf.HyperFileError, match=r"lock|still open"):
                    rival(db)
            with pytest.raises(hf.HyperFileError, match="by a prepared trans"), db.transaction():
                db.subgraphs["outline"].lock(timeout=0)
            run_sql(url, "COMMIT PREPARED 'p'")
            for rival in rivals:
                rival(db)
            assert db.query('{leaf3} | ^"cited"').names() == ["hub1"]
            assert db.check() == []
