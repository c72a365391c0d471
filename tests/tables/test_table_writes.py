import gzip
import random
import threading
import time

import psycopg
import pytest
from tracked_rows import SHOP, chinook_write, expected, shop_write, stored

MENTOR = [("item", "", ["mentor"], "person", ["id"])]
LEVELS = ["READ COMMITTED", "REPEATABLE READ", "SERIALIZABLE"]


def write_randomly(sql, make, seed, count, declared=()):
    """Only the tables' own constraints may refuse a write, and no write may be given up on."""
    chance, accepted, warnings = random.Random(seed), 0, []
    sql.execute("SET jit = off")
    sql.add_notice_handler(lambda n: n.severity == "WARNING" and warnings.append(n.message_primary))
    for _ in range(count):
        statement = make(chance)
        try:
            with sql.transaction():
                sql.execute(f"SET TRANSACTION ISOLATION LEVEL {chance.choice(LEVELS)}")
                sql.execute(statement)
        except psycopg.IntegrityError as error:
            assert error.diag.schema_name == "public", statement
            continue
        accepted += 1
        assert (warnings, stored(sql)) == ([], expected(sql, declared)), statement
    assert accepted > count / 2


def test_random_writes_keep_the_store_equal_to_the_tables(db, sql):
    sql.execute(SHOP)
    db.track("item", links={"mentor": "person"})
    db.track(schema="public")
    write_randomly(sql, shop_write, 1, 100, MENTOR)
    assert db.check() == []


def test_random_writes_to_chinook(db, sql, public_data):
    sql.execute(gzip.decompress((public_data / "chinook.sql.gz").read_bytes()))
    db.track(schema="public")
    write_randomly(sql, chinook_write, 2, 8)
    assert db.check() == []


def test_packed_links_and_indexes_follow_the_rows(db, sql):
    sql.execute(SHOP)
    sql.execute("""
        INSERT INTO person (id, name, boss) SELECT n, 'Name ' || n, 1 FROM generate_series(1, 7) n;
        INSERT INTO item (id) SELECT generate_series(1, 7);
        INSERT INTO likes SELECT p.id, i.id, 1 FROM person p, item i""")
    db.track(schema="public")
    db.indexes.create("up", anchors=["person/2"], link="boss", type="String")
    db.ace.build("tastes", "likes", effort="fast", regions=False)
    labels = sorted(cluster.label for cluster in db.ace.clusters("tastes"))
    assert labels[0].startswith("item/") and labels[1].startswith("person/Name ")
    db.ace.pack("tastes")
    sql.execute("DELETE FROM likes WHERE (person, item) = (1, 1)")
    assert db.ace.stats("tastes").drift == 1
    write_randomly(sql, shop_write, 3, 30)
    db.ace.unpack("tastes")
    assert db.check() == []


def test_copy_and_the_applications_own_triggers(db, sql):
    sql.execute(SHOP)
    sql.execute("""
        CREATE FUNCTION shout() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
            UPDATE person SET name = upper(name) WHERE id = NEW.id;
            DELETE FROM person WHERE id = NEW.id AND id = 5;
            RETURN NULL;
        END $$;
        CREATE TRIGGER shout AFTER INSERT ON person FOR EACH ROW EXECUTE FUNCTION shout();
        INSERT INTO item (id, mentor) VALUES (1, 7)""")
    db.track("item", links={"mentor": "person"})
    db.track(schema="public")
    with sql.cursor().copy("COPY person (id, name, boss) FROM STDIN") as copy:
        for number in range(150):
            copy.write_row((number, "ann", 149))
    assert stored(sql) == expected(sql, MENTOR)
    assert db.query('{@"item/1"} | ^"mentor" | (String, "name", "ANN")').names() == ["person/7"]


def test_a_new_key_keeps_the_object_even_when_rows_swap(db, sql):
    sql.execute("CREATE TABLE t (id int PRIMARY KEY DEFERRABLE); INSERT INTO t VALUES (1), (2)")
    db.track("t")
    db.add("t/1", ("Keyword", "mine", ""))
    sql.execute("UPDATE t SET id = 3 - id; UPDATE t SET id = id * 10")
    assert db.query('Root | (Keyword, "mine", ?)').names() == ["t/20"]
    assert db.check() == []


def while_open(url, statement, work):
    """Runs `work` until it waits for a transaction that has made this write, which then commits."""
    with psycopg.connect(url) as other:
        other.execute(statement)
        failures = []

        def run():
            try:
                work()
            except Exception as error:
                failures.append(error)

        thread = threading.Thread(target=run)
        thread.start()
        waits = "SELECT 1 FROM pg_locks WHERE pg_backend_pid() = ANY(pg_blocking_pids(pid))"
        while thread.is_alive() and not other.execute(waits).fetchone():
            time.sleep(0.005)
        waited = thread.is_alive()
    thread.join()
    assert failures == []
    return waited


def test_tracking_waits_for_a_writer_and_misses_nothing(db, sql, url):
    sql.execute("CREATE TABLE t (id int PRIMARY KEY)")
    assert while_open(url, "INSERT INTO t VALUES (1)", lambda: db.track("t"))
    assert db.find("t/1")


def test_a_snapshot_from_before_tracking_must_retry(db, sql):
    sql.execute("CREATE TABLE t (id int PRIMARY KEY); INSERT INTO t VALUES (1)")
    with pytest.raises(psycopg.errors.SerializationFailure), sql.transaction():
        sql.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; SELECT 1")
        db.track("t")
        sql.execute("DELETE FROM t")


def test_concurrent_writers(db, sql, url):
    sql.execute(SHOP)
    db.track("item", links={"mentor": "person"})
    db.track(schema="public")
    person, item = (
        "INSERT INTO person (id) VALUES ({})",
        "INSERT INTO item (id, mentor) VALUES ({})",
    )
    for first, second, waits in [
        (person.format(1), item.format("1, 1"), True),
        (item.format("2, 2"), person.format(2), True),
        (item.format("3, 1"), item.format("4, 1"), False),
        (person.format(3), person.format(4), False),
        ("DELETE FROM person WHERE id = 1", item.format("5, 1"), True),
    ]:
        assert while_open(url, first, lambda second=second: sql.execute(second)) == waits, first
        assert stored(sql) == expected(sql, MENTOR)


def test_a_large_first_load_brings_the_stores_keys_back(db, sql):
    keys = "SELECT conname, oid FROM pg_constraint WHERE conrelid::regclass::text ~ 'value_triples'"
    sql.execute("""
        CREATE TABLE t (id int PRIMARY KEY, filler char(500) DEFAULT '') WITH (fillfactor = 10);
        INSERT INTO t SELECT generate_series(1, 300)""")
    before = dict(sql.execute(keys).fetchall())
    db.track("t")
    after = dict(sql.execute(keys).fetchall())
    assert before.keys() == after.keys() and before != after
    sql.execute("DELETE FROM t WHERE id > 1")
    assert stored(sql) == {
        ("t/1", None, None, *triple)
        for triple in [("Keyword", "t", ""), ("Number", "id", 1), ("String", "filler", "")]
    }
