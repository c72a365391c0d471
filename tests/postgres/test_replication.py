"""Under a publication, on a logical subscriber, and on a standby while links are packed."""

from contextlib import suppress

import psycopg
import pytest
from every_feature import contents, write_to_every_feature
from operations_helpers import own_server, run, run_sql, starts_servers, wait_until
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from psycopg.sql import Literal

import hyperfile_blade as hf

LINKS = "SELECT count(*) FROM hyperfile.links"
# A generated column is not sent to subscribers, and PostgreSQL 18 refuses one in an identity.
WITHOUT_IDENTITY = """
SELECT relname FROM pg_class c
WHERE relnamespace = 'hyperfile'::regnamespace AND relkind = 'r' AND relpersistence = 'p'
    AND (relname, relreplident) <> ('site_identity', 'f') AND NOT EXISTS (
        SELECT FROM pg_index WHERE indrelid = c.oid AND indimmediate
            AND CASE relreplident WHEN 'd' THEN indisprimary ELSE indisreplident END
            AND NOT EXISTS (
                SELECT FROM pg_attribute
                WHERE attrelid = c.oid AND attnum = ANY(indkey) AND attgenerated <> ''))
"""


def test_every_table_has_a_replica_identity_and_a_publication_breaks_no_write(full_url):
    run_sql(full_url, "CREATE PUBLICATION everything FOR ALL TABLES")
    run_sql(full_url, "CREATE TABLE t (a, b) AS VALUES (1, 2), (3, 4)")
    run_sql(full_url, "ALTER TABLE t REPLICA IDENTITY FULL")
    with hf.connect(full_url) as db:
        db.ace.build("pairs", table="t", source="a", target="b")
        assert run_sql(full_url, WITHOUT_IDENTITY) == []
        run_sql(full_url, "DELETE FROM t WHERE a = 1")
        db.ace.refresh("pairs")
        write_to_every_feature(db)
        db.replace("hub0", ("String", "title", "New"))
        db.delete("leaf2")
        db.ace.unpack("blocks")
        assert db.check() == []


@starts_servers
def test_a_logical_subscriber_answers_as_its_publisher_does(server):
    def assert_follows():
        publisher.rules.materialise()
        mark = publisher.create(None).id
        wait_until(lambda: run_sql(there, "SELECT 1 FROM hyperfile.objects WHERE id = %s", [mark]))
        assert (contents(subscriber), subscriber.check()) == (contents(publisher), [])

    run_sql(server.start(), "ALTER SYSTEM SET wal_level = logical")
    server.stop()
    url = server.new_database("complete")
    with own_server() as other, hf.connect(url) as publisher:
        for setting in ("fsync = off", "wal_retrieve_retry_interval = 10"):
            run_sql(other.start(), f"ALTER SYSTEM SET {setting}")
        run_sql(other.url, "SELECT pg_reload_conf()")
        publisher.ace.unpack("blocks")
        there = other.new_database()
        hf.migrate(there)
        run_sql(url, "CREATE PUBLICATION blade FOR ALL TABLES")
        source = Literal(url).as_string()
        run_sql(there, f"CREATE SUBSCRIPTION blade CONNECTION {source} PUBLICATION blade")
        try:
            copying = "SELECT 1 FROM pg_subscription_rel WHERE srsubstate <> 'r'"
            wait_until(lambda: not run_sql(there, copying))
            with hf.connect(there, read_only=True) as subscriber:
                assert_follows()
                publisher.ace.pack("blocks")
                assert_follows()
                write_to_every_feature(publisher)
                publisher.replace("hub0", ("String", "title", "No hub"))
                run_sql(url, "UPDATE hyperfile.value_triples SET number = 3 WHERE number = 4.5")
                assert_follows()
                publisher.delete("leaf2")
                publisher.ace.unpack("blocks")
                assert_follows()
                run_sql(url, "CREATE VIEW t (a, b) AS VALUES (1, 2)")
                publisher.ace.build("t", table="t", source="a", target="b")
                made = ["-thyperfile.t_*", "-thyperfile.summary_values_*"]
                run("psql", "-qX1", "-f-", there, stdin=run("pg_dump", "-s", *made, url))
                run_sql(there, "ALTER SUBSCRIPTION blade REFRESH PUBLICATION")
                wait_until(lambda: run_sql(there, "TABLE hyperfile.t_pairs") == [(1, 2)])
        finally:
            run_sql(there, "DROP SUBSCRIPTION blade")


@starts_servers
@pytest.mark.parametrize("feedback", ["on", "off"])
def test_an_old_snapshot_on_a_standby_keeps_its_links_or_is_ended(server, feedback):
    url = server.new_database("complete")
    with own_server() as standby, hf.connect(url) as primary:
        data = standby.folder / "pgdata"
        run("pg_basebackup", "-d", url, "-D", data, "-R", "--checkpoint=fast", "--no-sync")
        with (data / "postgresql.auto.conf").open("a") as settings:
            settings.write(f"hot_standby_feedback = {feedback}\nmax_standby_streaming_delay = 0\n")
        there = make_conninfo(standby.start(), dbname=conninfo_to_dict(url)["dbname"])
        heard = "SELECT 1 FROM pg_stat_replication WHERE (backend_xmin IS NOT NULL) = %s"
        wait_until(lambda: run_sql(url, heard, [feedback == "on"]))
        expected = run_sql(url, LINKS)
        for change in (primary.ace.unpack, primary.ace.pack):
            answer = None
            with suppress(psycopg.OperationalError), psycopg.connect(there) as reader:
                reader.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; SELECT")
                change("blocks")
                mark = primary.create(None).id
                replayed = f"SELECT 1 FROM hyperfile.objects WHERE id = {mark}"
                wait_until(lambda: run_sql(there, replayed))  # noqa: B023
                answer = reader.execute(LINKS).fetchall()
            assert answer == expected or (answer is None and feedback == "off")
            assert run_sql(there, LINKS) == expected
