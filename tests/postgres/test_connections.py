import traceback
from pathlib import Path

import psycopg
import pytest
import sqlalchemy
import sqlalchemy.orm
from psycopg.rows import dict_row

import hyperfile_blade as hf


def alchemy(url):
    return sqlalchemy.create_engine(url.replace("postgresql:", "postgresql+psycopg:"))


def test_a_psycopg_connection_keeps_control_of_its_transaction(db, url):
    with psycopg.connect(url, row_factory=dict_row) as connection:
        with hf.connect(connection) as joined:
            joined.create("undone")
            connection.rollback()
            joined.load_links([("a", "b")])
        assert db.find("a") is None
    assert db.query("Root").names() == ["a", "b"]


def test_a_sqlalchemy_connection_keeps_control_of_its_transaction(db, url):
    engine = alchemy(url)
    with engine.connect() as connection, hf.connect(connection) as joined:
        with pytest.raises(KeyError), connection.begin():
            joined.create("undone")
            raise KeyError
        joined.create("kept")
        assert db.find("kept") is None
        connection.commit()
    engine.dispose()
    assert db.query("Root").names() == ["kept"]


def test_a_sqlalchemy_engine_lends_a_connection(db, url):
    engine = alchemy(url)
    with hf.connect(engine) as borrowed:
        borrowed.create("a")
        assert db.find("a")
    assert engine.pool.checkedout() == 0
    engine.dispose()


def test_a_url_is_migrated_only_on_request(bare_url):
    with pytest.raises(hf.SchemaError, match="hyperfile migrate"):
        hf.connect(bare_url)
    before, after = hf.migrate(bare_url)
    assert (before, hf.migrate(bare_url)) == (None, (after, after))
    hf.connect(bare_url).close()


def test_a_newer_schema_is_refused(url, sql):
    sql.execute("UPDATE hyperfile.alembic_version SET version_num = '9999'")
    with pytest.raises(hf.SchemaError, match="upgrade hyperfile-blade"):
        hf.connect(url)


@pytest.mark.parametrize(
    "form",
    ["postgresql://me:{}@/db?host={}", "password={} host={}", "postgresql://me:{}%@/?host={}"],
)
def test_a_failed_connection_never_shows_the_password(tmp_path, form):
    target = form.format("sw0rd" + "fish", tmp_path)
    with pytest.raises(hf.ServerError, match="cannot connect") as caught:
        hf.connect(target)
    assert "sw0rdfish" not in "".join(traceback.format_exception(caught.value))
    assert "sw0rdfish" not in hf.server_url(target)


@pytest.mark.parametrize(
    ("target", "message"), [("mysql://x/y", "postgresql://"), (5, "give a URL")]
)
def test_a_bad_target(target, message):
    with pytest.raises(hf.ServerError, match=message):
        hf.connect(target)


def test_a_lost_transaction_is_never_reported_as_committed(db, sql):
    others = "pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()"
    with pytest.raises(hf.ServerError), db.transaction():
        db.create("lost")
        sql.execute(f"SELECT pg_terminate_backend(pid, 5000) FROM {others}")
        with pytest.raises(hf.ServerError):
            db.create("also lost")
    assert db.query("Root").names() == []


@pytest.mark.parametrize(
    "statement",
    ["SELECT pg_sleep(60)", "COPY hyperfile.objects FROM STDIN", "COPY (SELECT 1) TO STDOUT"],
)
def test_ctrl_c_between_sending_and_waiting_leaves_the_connection_usable(db, statement):
    connection = db._session.connection

    def send_and_be_interrupted(_):
        del connection.wait
        connection.pgconn.send_query(statement.encode())
        raise KeyboardInterrupt

    connection.wait = send_and_be_interrupted
    with pytest.raises(KeyboardInterrupt):
        db.find("a")
    assert db.create("a") and db._session.connection is connection


def test_ctrl_c_during_begin_loses_no_later_write(db, sql):
    connection = db._session.connection

    def begin_and_be_interrupted(_):
        del connection.wait
        connection.pgconn.exec_(b"BEGIN")
        raise KeyboardInterrupt

    connection.wait = begin_and_be_interrupted
    with pytest.raises(KeyboardInterrupt), db.transaction():
        db.create("lost")
    db.create("kept")
    assert sql.execute("SELECT name FROM hyperfile.objects").fetchall() == [("kept",)]


def test_a_read_only_handle_leaves_an_engines_connection_writable(db, url):
    engine = alchemy(url)
    with hf.connect(engine, read_only=True) as reader:
        assert reader.find("a") is None
        with pytest.raises(hf.ServerError, match="read-only"):
            reader.create("a")
    with hf.connect(engine) as writer:
        assert writer.create("a")
    engine.dispose()


def test_an_orm_session_shares_its_transaction_until_it_commits(db, url):
    engine = alchemy(url)
    with sqlalchemy.orm.Session(engine) as orm:
        joined = hf.connect(orm.connection())
        joined.create("a")
        assert db.find("a") is None
        orm.commit()
        with pytest.raises(hf.ServerError, match="connect again"):
            joined.create("b")
    engine.dispose()
    assert db.query("Root").names() == ["a"]


@pytest.mark.parametrize(
    ("target", "shown"),
    [
        ("postgresql://me:a/b@c@host/db", "postgresql://me@host/db"),
        ("postgresql://host:5432/db?user=me@there", "postgresql://host:5432/db?user=me@there"),
        ("postgresql://host/db?sslpassword=a b&password=c", "postgresql://host/db"),
        ("host=there password=a&b", "host=there"),
    ],
)
def test_a_url_is_shown_without_its_passwords(target, shown):
    assert hf.server_url(target) == shown


@pytest.mark.parametrize(
    "target",
    ["postgres:/x", " postgresql://u:secret@/x", "jdbc:postgresql:x", Path("postgres://x")],
)
def test_a_damaged_url_does_not_become_a_folder(tmp_path, monkeypatch, target):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(hf.ServerError, match=r"starts with postgresql://$"):
        hf.connect(target)
    assert not list(tmp_path.iterdir())
