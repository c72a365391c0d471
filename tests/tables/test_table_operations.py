import psycopg
import pytest
import sqlalchemy
from alembic import command
from alembic.config import Config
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
ENVIRONMENT = """
from alembic import context

context.configure(connection=context.config.attributes["connection"])
with context.begin_transaction():
    context.run_migrations()
"""
REVISION = """
import sqlalchemy as sa
from alembic import op
import hyperfile_blade as hf

revision, down_revision = "a", None

def upgrade():
    boss = sa.Column("boss", sa.Integer, sa.ForeignKey("staff.id"))
    op.create_table("staff", sa.Column("id", sa.Integer, primary_key=True), boss)
    op.execute("INSERT INTO staff VALUES (1, NULL), (2, 1)")
    with hf.connect(op.get_bind()) as db:
        db.track(schema="public")
        db.create_function("bosses", '{:who} [ | ^"boss" ]+')
    op.execute("INSERT INTO staff VALUES (3, 2)")

def downgrade():
    op.execute("DROP FUNCTION bosses")
    op.execute("SELECT hyperfile.untrack('{staff}')")
    op.drop_table("staff")
"""


def test_an_alembic_revision_tracks_and_untracks(db, sql, url, tmp_path):
    (tmp_path / "versions").mkdir()
    (tmp_path / "env.py").write_text(ENVIRONMENT)
    (tmp_path / "versions/a.py").write_text(REVISION)
    engine = sqlalchemy.create_engine(
        "postgresql+psycopg://", creator=lambda: psycopg.connect(url), poolclass=sqlalchemy.NullPool
    )
    with engine.connect() as connection:
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(tmp_path))
        command.upgrade(config, "head")
        bosses = sql.execute("SELECT name FROM bosses(who => 'staff/3') ORDER BY 1").fetchall()
        assert bosses == [("staff/1",), ("staff/2",)]
        assert {line.table for line in db.tracked()} == {"staff"}
        command.downgrade(config, "base")
    assert (db.tracked(), db.query("Root").names()) == ([], [])


def test_a_subgraph_never_refuses_a_rows_deletion(db, sql):
    sql.execute("""
        CREATE TABLE t (id int PRIMARY KEY, up int REFERENCES t DEFERRABLE INITIALLY DEFERRED);
        INSERT INTO t VALUES (1, NULL), (2, 1), (3, 2), (4, 3)""")
    db.track("t")
    with db.transaction():
        tree = db.subgraphs.create("tree", kind="tree")
        tree.add_link("t/1", "t/2")
        tree.add_link("t/2", "t/3")

    def rows_and_links():
        linked = db.query('Root | (Pointer, "up", ?)').names()
        return db.query('Root | (Keyword, "t", ?) or (Number, ?, ?)').names(), linked

    sql.execute("DELETE FROM t WHERE id > 1")
    assert rows_and_links() == (["t/1"], []) and db.find("t/2") and not db.find("t/4")
    sql.execute("INSERT INTO t VALUES (2, 1), (3, 2)")
    with sql.transaction():
        sql.execute("DELETE FROM t WHERE id = 2")
        assert sql.execute("SELECT FROM hyperfile.links WHERE key = 'up'").rowcount == 0
        sql.execute("INSERT INTO t VALUES (2, 1)")
    assert rows_and_links() == (["t/1", "t/2", "t/3"], ["t/2", "t/3"])
    sql.execute("TRUNCATE t")
    assert rows_and_links() == ([], []) and db.check() == []
    assert db.query('{@"t/1"} [ | ^"tree" ]+').names() == ["t/2", "t/3"]
    with pytest.raises(hf.DataError, match="cannot both have the key 'up'"):
        db.subgraphs.create("up", kind="tree")
    sql.execute("CREATE TABLE u (id int PRIMARY KEY, tree int REFERENCES u)")
    with pytest.raises(hf.DataError, match="cannot both have the key 'tree'"):
        db.track("u")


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
