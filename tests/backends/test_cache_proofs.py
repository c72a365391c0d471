"""A cache stays right, and stays warm, however PostgreSQL is run."""

from contextlib import ExitStack

import psycopg
import pytest
from every_feature import contents
from operations_helpers import own_server, run, run_sql, starts_servers, wait_until, with_setting
from psycopg.conninfo import conninfo_to_dict, make_conninfo

import hyperfile_blade as hf
from hyperfile_blade.backends.memory import cache
from hyperfile_blade.store import changes

CLOSURE = '{a} [ | ^^"link" ]*'
LINK = """INSERT INTO hyperfile.pointer_triples (object, target, attribute)
    SELECT s.id, t.id, k.id FROM hyperfile.objects s, hyperfile.objects t, hyperfile.attributes k
    WHERE (s.name, t.name, k.key_string) = ('{}', '{}', 'link')"""
# Enough to make the log prune itself.
CHATTER = """DO $$ BEGIN FOR n IN 1..{} LOOP
    PERFORM hyperfile.log_change(ARRAY[0::bigint]); COMMIT; END LOOP; END $$"""


def reach(db):
    cached, stored = ("".join(db.query(CLOSURE, engine=e).names()) for e in ("memory", "sql"))
    assert cached == stored
    return cached


def filled(db):
    db.load_links([("a", "b"), ("c", "c"), ("d", "d")])
    assert reach(db) == "ab"
    return db


@pytest.fixture
def warm(db):
    return filled(db)


@pytest.fixture
def loads(monkeypatch):
    """Grows whenever links are read whole."""
    made = []

    class Counted(cache.LinkTable):
        def __init__(self, *arguments):
            made.append(self)
            super().__init__(*arguments)

    monkeypatch.setattr(cache, "LinkTable", Counted)
    return made


def test_a_reload_with_triggers_off(warm, sql):
    sql.execute("ALTER TABLE hyperfile.pointer_triples DISABLE TRIGGER USER")
    assert reach(warm) == "ab"
    sql.execute(LINK.format("b", "c"))
    assert reach(warm) == "abc"
    sql.execute("ALTER TABLE hyperfile.pointer_triples ENABLE TRIGGER USER")
    assert reach(warm) == "abc"
    assert "enable_change_log" in warm.explain(CLOSURE).reason
    sql.execute("SELECT hyperfile.enable_change_log()")
    assert reach(warm) == "abc"
    assert warm.explain(CLOSURE).engine == "memory"


def test_triggers_that_were_off_only_between_two_queries(warm, sql):
    with sql.transaction():
        sql.execute("ALTER TABLE hyperfile.pointer_triples DISABLE TRIGGER log_insert")
        sql.execute(LINK.format("b", "c"))
        sql.execute("ALTER TABLE hyperfile.pointer_triples ENABLE TRIGGER log_insert")
    assert reach(warm) == "abc"


def test_writes_as_a_replica_are_caught_up(loads, warm, sql):
    sql.execute("SET session_replication_role = replica")
    sql.execute(LINK.format("b", "c"))
    assert reach(warm) == "abc"
    sql.execute("UPDATE hyperfile.pointer_triples SET target = 4 WHERE object = 2")
    assert reach(warm) == "abd"
    sql.execute("DELETE FROM hyperfile.pointer_triples WHERE object = 2")
    assert (reach(warm), len(loads)) == ("ab", 1)


def test_a_replica_sees_its_own_writes_after_a_large_one(warm, sql):
    with hf.connect(sql) as own, sql.transaction():
        sql.execute("SET LOCAL session_replication_role = replica")
        sql.execute("INSERT INTO hyperfile.objects (name) SELECT generate_series(1, 1500)")
        assert len(own.query("Root", engine="memory")) == 1504 and reach(own) == "ab"
        sql.execute(LINK.format("b", "c"))
        assert reach(own) == "abc"
    assert sql.execute("SELECT count(*) FROM hyperfile.changes").fetchone()[0] < 1100


@pytest.mark.parametrize("writer_began_first", [False, True])
def test_an_older_snapshot(warm, sql, url, writer_began_first):
    with psycopg.connect(url) as writer, psycopg.connect(url) as exporter, hf.connect(sql) as db:
        if writer_began_first:
            writer.execute(LINK.format("b", "c"))
            warm.create("later")
        exporter.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
        (snapshot,) = exporter.execute("SELECT pg_export_snapshot()").fetchone()
        if not writer_began_first:
            writer.execute(LINK.format("b", "c"))
        writer.commit()
        assert reach(db) == "abc"
        sql.execute(f"BEGIN ISOLATION LEVEL REPEATABLE READ; SET TRANSACTION SNAPSHOT '{snapshot}'")
        assert reach(db) == "ab"
        sql.execute("COMMIT")
        assert reach(db) == "abc"


def test_a_position_holds_on_any_connection_to_its_database_and_no_other(url, new_database):
    def report(where, position):
        query = f"SELECT {changes.report('%s', '%s')} FROM {changes.here()}"
        return changes.read_report(run_sql(where, query, position)[0][0])

    with new_database() as twin:
        position, _ = report(url, changes.BEFORE_EVERYTHING)
        assert report(url, position)[1] and not report(twin, position)[1]


@starts_servers
def test_a_restore_under_an_open_handle(server):
    url = server.new_database()
    hf.migrate(url)
    with hf.connect(url) as db:
        filled(db)
        dump = run("pg_dump", "-Fc", url)
        db.add("b", ("Pointer", "link", "c"))
        assert reach(db) == "abc"
        run_sql(url, "DROP SCHEMA hyperfile CASCADE")
        for section, objects in (("pre-data", 0), ("data", 4), ("post-data", 4)):
            run("pg_restore", "-d", url, f"--section={section}", stdin=dump)
            assert len(db.query("Root", engine="memory")) == objects
        assert reach(db) == "ab" and db.explain(CLOSURE).engine == "memory"


def test_every_feature_answers_alike_without_a_cache(full_url):
    with hf.connect(full_url) as db:
        expected = contents(db)
        with (
            hf.connect(
                with_setting(full_url, "default_transaction_isolation", "serializable")
            ) as strict,
            strict.transaction(),
        ):
            assert contents(strict) == expected
        run_sql(full_url, "ALTER TABLE hyperfile.objects DISABLE TRIGGER log_insert")
        assert contents(db) == expected


def outlast_an_old_transaction(reader, url, loads, settle=lambda: None):
    def chatter(count):
        run_sql(url, CHATTER.format(count))
        settle()

    with psycopg.connect(url) as old:
        old.execute(LINK.format("b", "c"))
        for _ in range(6):
            chatter(600)
            assert reach(reader) == "ab"
        assert len(loads) == 1
    chatter(600)  # Its entry is old enough to be pruned before the reader has seen it.
    assert reach(reader) == "abc"


def test_an_old_transaction_costs_no_reload(loads, warm, url):
    outlast_an_old_transaction(warm, url, loads)


@starts_servers
def test_nor_does_it_on_a_standby(server, loads):
    url = server.new_database("complete")
    run_sql(url, "DROP SCHEMA hyperfile CASCADE")
    hf.migrate(url)
    with hf.connect(url) as primary:
        primary.load_links([("a", "b"), ("c", "c")])
    with own_server() as standby:
        data = standby.folder / "pgdata"
        run("pg_basebackup", "-d", url, "-D", data, "-R", "--checkpoint=fast", "--no-sync")
        there = make_conninfo(standby.start(), dbname=conninfo_to_dict(url)["dbname"])

        def settle():
            newest = "SELECT max(id) FROM hyperfile.changes"
            wait_until(lambda: run_sql(there, newest) == run_sql(url, newest))

        with hf.connect(there) as reader:
            assert reach(reader) == "ab"
            outlast_an_old_transaction(reader, url, loads, settle)


@starts_servers
def test_prepared_transactions(server):
    run_sql(server.start(), "ALTER SYSTEM SET max_prepared_transactions = 2")
    server.stop()
    url = server.new_database()
    hf.migrate(url)
    with psycopg.connect(url, autocommit=True) as sql, hf.connect(sql) as db:
        filled(db)
        for ending, expected in (("ROLLBACK", "ab"), ("COMMIT", "abc")):
            sql.execute("BEGIN")
            db.add("b", ("Pointer", "link", "c"))
            assert reach(db) == "abc"
            sql.execute("PREPARE TRANSACTION 'held'")
            db.create(ending)
            assert reach(db) == "ab"
            sql.execute(f"{ending} PREPARED 'held'")
            assert reach(db) == expected


@pytest.fixture
def serializable(url):
    with ExitStack() as stack:

        def connect():
            connection = stack.enter_context(psycopg.connect(url))
            connection.isolation_level = psycopg.IsolationLevel.SERIALIZABLE
            return connection

        yield connect


def test_a_serializable_writer_leaves_the_log_unread_and_the_cache_warm(loads, warm, serializable):
    connection = serializable()
    db = hf.connect(connection)
    connection.read_only = True
    assert reach(db) == "ab"
    connection.commit()
    connection.read_only = False
    assert db.query(CLOSURE).engine == "sql"
    locked = "SELECT relation::regclass::text FROM pg_locks WHERE mode = 'SIReadLock' AND pid = %s"
    relations = connection.execute(locked, [connection.info.backend_pid]).fetchall()
    assert relations and "changes" not in str(relations)
    connection.commit()
    connection.read_only = True
    assert (db.query(CLOSURE).engine, len(loads)) == ("memory", 1)


def test_the_evaluator_hides_no_write_skew(warm, serializable):
    connections = serializable(), serializable()
    handles = [hf.connect(connection) for connection in connections]
    for _ in range(2):
        for connection, db in zip(connections, handles, strict=True):
            connection.commit()
            db.query(CLOSURE, engine="memory")
    connections[0].execute(LINK.format("b", "c"))
    with pytest.raises(psycopg.errors.SerializationFailure):
        connections[1].execute(LINK.format("b", "d"))
        connections[0].commit()
        connections[1].commit()
    connections[1].rollback()


def test_serializable_writers_prune_without_conflict(url, serializable):
    many = "SELECT count(hyperfile.log_change(ARRAY[1::bigint])) FROM generate_series(1, %s)"
    run_sql(url, "SELECT setval('hyperfile.last_pruner', 1e12::bigint)")  # As after a restore.
    first, second = serializable(), serializable()
    for _ in range(4):
        first.execute(many, [600]), second.execute(many, [600]), first.execute(many, [1])
        first.commit(), second.commit()
    assert run_sql(url, "SELECT count(*) FROM hyperfile.changes")[0][0] < 3300


@starts_servers
def test_a_subscriber_keeps_a_log_of_its_own(server, loads):
    run_sql(server.start(), "ALTER SYSTEM SET wal_level = logical")
    server.stop()
    url = server.new_database()
    with own_server() as second:
        there = second.new_database()
        hf.migrate(url), hf.migrate(there)
        with hf.connect(url) as publisher, hf.connect(there) as db:
            publisher.load_links([("a", "b"), ("c", "c")])
            assert len(db.query("Root", engine="memory")) == 0
            run_sql(
                url,
                """CREATE PUBLICATION p FOR TABLE hyperfile.objects, hyperfile.changes,
                hyperfile.pointer_triples, hyperfile.attributes WHERE (id > 1)""",
            )
            run_sql(there, f"CREATE SUBSCRIPTION s CONNECTION '{url}' PUBLICATION p")
            try:
                copying = "SELECT FROM pg_subscription_rel WHERE srsubstate NOT IN ('r', 's')"
                wait_until(lambda: not run_sql(there, copying))
                assert reach(db) == "ab" and len(db.query("Root", engine="memory")) == 3
                run_sql(url, CHATTER.format(3000))
                publisher.add("b", ("Pointer", "link", "c"))
                wait_until(lambda: len(db.query(CLOSURE, engine="sql")) == 3)
                assert (reach(db), len(loads)) == ("abc", 1)
                publisher.load_links(("c", f"n{i}") for i in range(3000))
                wait_until(lambda: len(db.query(CLOSURE, engine="sql")) == 3003)
                reach(db)
                publisher.delete("c")
                wait_until(lambda: len(db.query(CLOSURE, engine="sql")) == 2)
                assert (reach(db), len(loads)) == ("ab", 3)  # Each large write reloads.
            finally:
                run_sql(there, "DROP SUBSCRIPTION s")
