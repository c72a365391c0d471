"""Dumps go back in whatever was packed, and a DBA's settings outlast our own maintenance."""

import subprocess

import psycopg
import pytest
from every_feature import contents, write_to_every_feature
from operations_helpers import PROGRAMS, run, run_sql, schema_of, with_setting
from psycopg.conninfo import conninfo_to_dict

import hyperfile_blade as hf
from hyperfile_blade.store import constraints, large_writes
from hyperfile_blade.store.tuple_types import BUILT_IN, type_name_sql

PREPARE = "SELECT hyperfile.prepare_restore()"
SETTINGS = """
ALTER TABLE hyperfile.pointer_triples CLUSTER ON {index}, SET (fillfactor = 90),
    ALTER target SET STATISTICS 321, REPLICA IDENTITY USING INDEX pointer_triples_pkey;
ALTER TABLE hyperfile.summary_members CLUSTER ON summary_members_by_cluster;
ALTER INDEX hyperfile.pointer_triples_pkey SET (fillfactor = 70);
ALTER INDEX hyperfile.pointer_triples_backwards SET (deduplicate_items = off);
ALTER VIEW hyperfile.pointers SET (security_barrier = true);
CREATE INDEX mine ON hyperfile.pointer_triples (attribute);
CREATE STATISTICS hyperfile.ends ON object, target FROM hyperfile.pointer_triples;
COMMENT ON INDEX hyperfile.pointer_triples_pkey IS '100% o''ours';
COMMENT ON INDEX hyperfile.pointer_triples_backwards IS 'backwards';
COMMENT ON CONSTRAINT pointer_triples_pkey ON hyperfile.pointer_triples IS 'the key';
COMMENT ON CONSTRAINT target_exists ON hyperfile.pointer_triples IS 'no dead ends';
GRANT SELECT ON hyperfile.pointers TO PUBLIC
"""


def load_data(url, script):
    command = [PROGRAMS / "psql", "-qX1", "-vON_ERROR_STOP=1", "-c", PREPARE, "-f-", url]
    return subprocess.run(command, input=script, capture_output=True).stderr.decode()


def assert_whole(url, expected):
    with hf.connect(url) as db:
        assert (contents(db), db.check()) == (expected, [])
        write_to_every_feature(db)
        assert db.check() == []


@pytest.mark.parametrize("then, since", [("unpack", "pack"), ("pack", "unpack"), ("pack", "drop")])
def test_a_clean_restore_works_whatever_was_packed(full_url, then, since):
    with hf.connect(full_url) as db:
        getattr(db.ace, then)("blocks")
        expected, dump = contents(db), run("pg_dump", "-Fc", full_url)
        getattr(db.ace, since)("blocks")
        db.remove("hub2", ("Pointer", "link", "leaf2"))
    script = run("pg_restore", "--clean", "--if-exists", "-f-", stdin=dump)
    run("psql", "-qX1", "-vON_ERROR_STOP=1", "-f-", full_url, stdin=portable(script))
    assert_whole(full_url, expected)


def portable(script):
    """PostgreSQL 15 and 16 lack a setting that newer programs write."""
    return script.replace(b"SET transaction_timeout = 0;", b"")


@pytest.mark.parametrize("option", ["--exclude-table=hyperfile.alembic_*", "--disable-triggers"])
def test_a_data_only_dump_goes_into_a_migrated_database(full_url, url, db, option):
    assert db.query("Root", engine="memory").names() == []
    assert load_data(url, portable(run("pg_dump", "--data-only", option, full_url))) == ""
    assert schema_of(url) == schema_of(full_url)
    with hf.connect(full_url) as original:
        expected = contents(original)
    assert contents(db) == expected
    assert_whole(url, expected)


def test_a_migrated_database_has_no_row_for_copied_ones_to_collide_with(new_database):
    def rows(url):
        tables = "SELECT tablename FROM pg_tables WHERE schemaname = 'hyperfile'"
        counts = {
            table: run_sql(url, f"SELECT count(*) FROM hyperfile.{table}")[0][0]
            for (table,) in run_sql(url, tables)
        }
        return {table: count for table, count in counts.items() if count}

    with new_database(migrated=False) as one, new_database(migrated=False) as other:
        hf.migrate(one)
        hf.migrate(other)
        with hf.connect(other, read_only=True) as db:
            assert (len(db.types()), db.query("Root").names(), db.check()) == (9, [], [])
        assert rows(other) == {"alembic_version": 1, "site_identity": 1}
        dump = portable(run("pg_dump", "--data-only", one))
        run("psql", "-qX1", "-vON_ERROR_STOP=1", "-f-", other, stdin=dump)
        assert rows(other) == {"alembic_version": 1, "site_identity": 2}
        token = "SELECT split_part(identity, '/', 1) FROM hyperfile.site_peers"
        assert run_sql(other, token) == run_sql(one, token)


def test_a_plain_restore_with_triggers_disabled_is_whole(full_url, url):
    options = "--data-only", "--disable-triggers", "--exclude-table=hyperfile.alembic_version"
    dump = portable(run("pg_dump", *options, full_url))
    run("psql", "-qX1", "-vON_ERROR_STOP=1", "-f-", url, stdin=dump)
    with hf.connect(full_url) as original:
        assert_whole(url, contents(original))


def test_types_are_written_through_their_view(db, sql):
    insert = "INSERT INTO hyperfile.tuple_types (name, key_kind, data_kind) VALUES (%s, %s, 'date')"
    assert sql.execute(insert + " RETURNING id", ["Seen", "date"]).fetchall() == [(8,)]
    for name, key in (("seen", "date"), ("DATE", "string")):
        assert sql.execute(insert + " ON CONFLICT DO NOTHING", [name, key]).rowcount == 0
        with pytest.raises(psycopg.errors.UniqueViolation):
            sql.execute(insert, [name, "numeric"])
    attribute = "INSERT INTO hyperfile.attributes (type, data_kind, key_string) VALUES (%s, %s, '')"
    for wrong in ((0, "date"), (2, "date"), (8, "date"), (9, "date")):
        with pytest.raises(psycopg.IntegrityError, match="types_kind"):
            sql.execute(attribute, wrong)
    assert sql.execute("DELETE FROM hyperfile.tuple_types WHERE name = 'Seen'").rowcount == 1
    assert db.types() == list(BUILT_IN.values())
    names = sql.execute(f"SELECT name, {type_name_sql('y.id')} FROM hyperfile.tuple_types y")
    assert all(name == quick for name, quick in names)
    sql.execute("SET session_replication_role = replica")
    with pytest.raises(psycopg.Error, match="cannot be inserted"):
        sql.execute(insert, ["Seen", "date"])


def test_a_data_only_restore_needs_no_superuser(full_url, new_role, bare_url):
    role = new_role()
    run_sql(
        bare_url, f'GRANT CREATE ON DATABASE {conninfo_to_dict(bare_url)["dbname"]} TO "{role}"'
    )
    hf.migrate(owner := with_setting(bare_url, "role", role))
    assert load_data(owner, portable(run("pg_dump", "--data-only", full_url))) == ""
    with hf.connect(full_url) as original:
        assert_whole(owner, contents(original))


def test_a_data_only_restore_that_would_do_harm_changes_nothing(url, db, sql):
    before = schema_of(url), db.types()
    with pytest.raises(psycopg.Error, match="nothing was restored"):
        sql.execute(PREPARE)
    dump = portable(run("pg_dump", "--data-only", url))
    older = dump + b"UPDATE hyperfile.alembic_version SET version_num = '0006';"
    assert "the dump has revision 0006" in load_data(url, older)
    db.create("precious")
    assert "in use" in load_data(url, dump)
    assert (schema_of(url), db.types()) == before and db.find("precious")


@pytest.mark.parametrize("index", ["pointer_triples_pkey", "pointer_triples_backwards"])
def test_a_large_load_and_packing_keep_a_dbas_settings(url, db, sql, index, monkeypatch):
    def definitions():
        lines = run("pg_dump", "--schema-only", url).splitlines()
        return [line for line in lines if not line.startswith(b"\\")]

    monkeypatch.setattr("hyperfile_blade.store.large_writes.LARGE", 100)
    sql.execute(SETTINGS.format(index=index))
    if index == "pointer_triples_pkey":
        # For anyone but a superuser, the load drops the foreign keys too.
        state = large_writes._STATE.replace(constraints.MAY_SKIP, "false")
        monkeypatch.setattr(large_writes, "_STATE", state)
    key = "SELECT 'hyperfile.pointer_triples_pkey'::regclass::oid"
    before, old_key = definitions(), run_sql(url, key)
    db.load_links([(f"s{i}", f"t{j}") for i in range(20) for j in range(20)])
    assert run_sql(url, key) != old_key and definitions() == before
    sql.execute("CREATE PUBLICATION links FOR TABLE hyperfile.pointer_triples")
    before = definitions()
    db.ace.build("site", "link", effort="fast")
    db.ace.pack("site")
    db.ace.unpack("site")
    assert definitions() == before
