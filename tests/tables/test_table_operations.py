import psycopg
import pytest
from operations_helpers import run
from tracked_rows import SHOP, expected, stored

import hyperfile_blade as hf

ROWS = """
INSERT INTO person (id, name, mood, boss)
VALUES (1, 'Gardens', 'calm', NULL), (2, 'Bo', NULL, 1), (3, 'Cy', NULL, 2);
INSERT INTO item (id) VALUES (1); INSERT INTO likes VALUES (1, 1, 5); INSERT INTO sale VALUES (1, 1)
"""
RULES = """
realm staff
class Object { boss: Object, above: Object }
rule above: X.above = X.boss.boss for X is Object
"""


def test_tracking_goes_on_after_a_restore(db, sql, url, bare_url):
    sql.execute(f"{SHOP}; {ROWS}")
    db.track(schema="public")
    dump = run("pg_dump", url).replace(b"SET transaction_timeout = 0;", b"")
    run("psql", "-qX1", "-vON_ERROR_STOP=1", "-f-", bare_url, stdin=dump)
    with psycopg.connect(bare_url, autocommit=True) as copy, hf.connect(copy) as restored:
        copy.execute(
            "INSERT INTO sale VALUES (2, 9, 'x', 1); UPDATE person SET id = 7 WHERE id = 1"
        )
        assert (stored(copy), restored.check()) == (expected(copy), [])


def test_rules_and_search_see_the_rows(db, sql):
    sql.execute(f"{SHOP}; {ROWS}")
    db.track("person")
    db.rules.define(RULES)
    question = '{@"person/3"} | ^"above" | (String, "name", matches "garden")'
    assert db.query(question).names() == ["person/1"]
    sql.execute("UPDATE person SET boss = NULL WHERE id = 2")
    assert (db.query(question).names(), db.check()) == ([], [])


def test_an_owner_who_is_no_superuser_and_does_not_own_the_table(bare_url, new_role):
    owner, writer = new_role(), new_role()
    with psycopg.connect(bare_url, autocommit=True) as sql:
        sql.execute(f"""
            CREATE SCHEMA hyperfile AUTHORIZATION "{owner}"; CREATE TABLE t (id int PRIMARY KEY);
            GRANT ALL ON t TO "{writer}"; SET ROLE "{owner}" """)
        hf.migrate(sql)
        db = hf.connect(sql)
        with pytest.raises(hf.DataError, match="GRANT SELECT, TRIGGER ON"):
            db.track("t")
        sql.execute(f'RESET ROLE; GRANT SELECT, TRIGGER ON t TO "{owner}"; SET ROLE "{owner}"')
        db.track("t")
        db.grant(writer, "write")
        sql.execute(f'SET ROLE "{writer}"; INSERT INTO t VALUES (1)')
        for call in (db.track, db.untrack):
            with pytest.raises(hf.AccessError):
                call("t")
        sql.execute(f'RESET ROLE; REVOKE SELECT ON t FROM "{owner}"; INSERT INTO t VALUES (2)')
        assert "GRANT SELECT" in db.check()[0]
        sql.execute(f'GRANT SELECT ON t TO "{owner}"; INSERT INTO t VALUES (3); SET ROLE "{owner}"')
        assert db.query("Root").names() == ["t/1", "t/3"]
        db.untrack("t")
        assert db.query("Root").names() == []
