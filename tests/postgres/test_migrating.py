import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import quote

import psycopg
import pytest
import sqlalchemy
from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from click.testing import CliRunner
from every_feature import contents
from operations_helpers import ROOT, run, run_sql, schema_of, starts_servers, with_setting
from psycopg.conninfo import conninfo_to_dict

import hyperfile_blade as hf
from hyperfile_blade import cli
from hyperfile_blade.postgres.schema import known_revisions

NEWEST = known_revisions()[-1]
HOST_ENV = """
from alembic import context
import sqlalchemy as sa

metadata = sa.MetaData()
sa.Table("orders", metadata, sa.Column("id", sa.Integer, primary_key=True))
context.configure(
    connection=context.config.attributes["connection"], target_metadata=metadata,
    **context.config.attributes["options"])
with context.begin_transaction():
    context.run_migrations()
"""
HOST_REVISION = """
import sqlalchemy as sa
from alembic import op
import hyperfile_blade as hf

revision, down_revision = "host1", None

def upgrade():
    hf.migrate(op.get_bind())
    op.create_table("orders", sa.Column("id", sa.Integer, primary_key=True))
"""


def alembic(url, **options):
    config = Config(ROOT / "alembic.ini", **options)
    config.set_main_option("sqlalchemy.url", url.replace("%", "%%"))
    return config


def engine_for(url):
    return sqlalchemy.create_engine(
        "postgresql+psycopg://", connect_args=conninfo_to_dict(url), poolclass=sqlalchemy.NullPool
    )


def has_schema(url):
    return run_sql(url, "SELECT to_regnamespace('hyperfile')") != [(None,)]


def test_plain_alembic_shows_the_revision_and_upgrades(bare_url, fresh_schema, capsys):
    command.current(alembic(bare_url))
    assert not has_schema(bare_url)
    command.upgrade(alembic(bare_url), "head")
    command.current(alembic(bare_url, stdout=sys.stdout))
    assert f"{NEWEST} (head)" in capsys.readouterr().out
    assert schema_of(bare_url) == fresh_schema


def test_alembics_offline_sql_makes_the_same_schema(bare_url, fresh_schema, capsys):
    command.upgrade(alembic("postgresql://"), "head", sql=True)
    run("psql", "-qX", "-vON_ERROR_STOP=1", bare_url, stdin=capsys.readouterr().out.encode())
    assert schema_of(bare_url) == fresh_schema


def test_offline_sql_applies_only_to_the_revision_that_it_starts_from(bare_url, fresh_schema):
    command.upgrade(alembic(bare_url), "0001")
    run_sql(bare_url, "INSERT INTO hyperfile.objects (name) VALUES ('old')")
    for wrong in (None, "0002"):
        with pytest.raises(psycopg.Error, match="starts from revision"):
            run_sql(bare_url, hf.migration_sql(wrong))
    with pytest.raises(hf.SchemaError, match=r"at revision 0001.*hyperfile migrate"):
        hf.connect(bare_url)
    script = hf.migration_sql("0001").encode()
    run("psql", "-qX", "-vON_ERROR_STOP=1", bare_url, stdin=script)
    assert schema_of(bare_url) == fresh_schema
    with hf.connect(bare_url) as db:
        assert db.query("Root").names() == ["old"]
    with pytest.raises(hf.SchemaError, match="no revision 'x'"):
        hf.migration_sql("x")


def test_a_host_revision_calls_ours_and_its_autogenerate_leaves_us_alone(bare_url, tmp_path):
    (tmp_path / "versions").mkdir()
    (tmp_path / "env.py").write_text(HOST_ENV)
    (tmp_path / "versions/host1.py").write_text(HOST_REVISION)
    every_schema_but_ours = {
        "include_schemas": True,
        "include_name": lambda name, kind, _: (kind, name) != ("schema", "hyperfile"),
    }
    with engine_for(bare_url).connect() as connection:
        host = Config(attributes={"connection": connection, "options": {}})
        host.set_main_option("script_location", str(tmp_path))
        with connection.begin() as undone:
            command.upgrade(host, "head")
            undone.rollback()
        assert not has_schema(bare_url)
        with connection.begin():
            command.upgrade(host, "head")
        command.check(host)
        host.attributes["options"] = every_schema_but_ours
        command.check(host)
    versions = "TABLE public.alembic_version UNION ALL TABLE hyperfile.alembic_version"
    assert run_sql(bare_url, versions) == [("host1",), (NEWEST,)]
    assert run_sql(bare_url, "TABLE public.orders") == []


def test_alembic_joins_a_connection_that_the_host_hands_it(bare_url):
    with engine_for(bare_url).connect() as connection, connection.begin():
        path = connection.exec_driver_sql("SHOW search_path").scalar()
        command.upgrade(Config(ROOT / "alembic.ini", attributes={"connection": connection}), "head")
        assert connection.exec_driver_sql("SHOW search_path").scalar() == path
        assert not has_schema(bare_url)
    assert hf.schema_revisions(bare_url) == (NEWEST, NEWEST)


def test_several_instances_migrate_at_once(bare_url, fresh_schema):
    url = with_setting(bare_url, "default_transaction_isolation", "serializable")
    plain = [sys.executable, "-m", "alembic", "-x", f"db={url}", "upgrade", "head"]
    with subprocess.Popen(plain, cwd=ROOT) as other, ThreadPoolExecutor(4) as threads:
        starts = [before for before, _ in threads.map(hf.migrate, [url] * 4)]
    assert other.returncode == 0
    assert starts.count(NEWEST) >= 3
    assert schema_of(bare_url) == fresh_schema


def test_an_owner_needs_no_right_but_its_schema(bare_url, new_role, fresh_schema):
    owner = new_role()
    run_sql(bare_url, f'CREATE SCHEMA hyperfile AUTHORIZATION "{owner}"')
    hf.migrate(with_setting(bare_url, "role", owner))
    assert schema_of(bare_url) == fresh_schema


@starts_servers
def test_a_password_may_hold_anything(server, tmp_path):
    password, url = "p%ss@w:r/d?#", server.new_database()
    settings = conninfo_to_dict(url)
    run_sql(url, f"CREATE ROLE migrator LOGIN PASSWORD '{password}'")
    run_sql(url, f"GRANT CREATE ON DATABASE {settings['dbname']} TO migrator")
    rules = server.folder / "pgdata/pg_hba.conf"
    rules.write_text("local all migrator scram-sha-256\n" + rules.read_text())
    server.stop(), server.start()
    encoded, bare, wrong = (
        url.replace("//hyperfile@", f"//migrator:{form}@")
        for form in (quote(password, safe=""), password, "sword/fish@")
    )
    with pytest.raises(hf.ServerError, match="password authentication failed") as refused:
        hf.migrate(wrong)
    assert "fish" not in str(refused.value) + hf.server_url(wrong)
    ini = Path(shutil.copy(ROOT / "alembic.ini", tmp_path))
    ini.write_text(f"[hyperfile]\nscript_location = {ROOT}/migrations\nsqlalchemy.url = {encoded}")
    command.upgrade(Config(ini, ini_section="hyperfile"), "0001")
    assert hf.migrate(bare) == ("0001", NEWEST)


def test_a_failed_migration_changes_nothing(url, fresh_schema, next_release):
    next_release("CREATE TABLE hyperfile.half_done ()", "SELECT 1 / 0")
    with pytest.raises(hf.HyperFileError, match="division by zero"):
        hf.migrate(url)
    assert hf.schema_revisions(url) == (NEWEST, "9000")
    assert schema_of(url) == fresh_schema


def test_no_downgrade_drops_data(full_url):
    with hf.connect(full_url) as db:
        before = contents(db), schema_of(full_url)
        for revision in ("0004", "base"):
            with pytest.raises(CommandError, match="nothing was changed"):
                command.downgrade(alembic(full_url), revision)
        assert (contents(db), schema_of(full_url)) == before


def test_the_commands(bare_url, fresh_schema):
    def hyperfile(*arguments):
        return CliRunner().invoke(cli.hyperfile, ["--db", bare_url, *arguments])

    assert hyperfile("migrate", "--show").exit_code == 1
    assert hyperfile("migrate", "--from", "0001").exit_code == 2
    run_sql(bare_url, hyperfile("migrate", "--sql").stdout)
    assert f"has revision {NEWEST}" in hyperfile("migrate", "--show").stdout
    assert schema_of(bare_url) == fresh_schema
    assert hyperfile("grant", "pg_monitor", "read").exit_code == 0
    assert run_sql(bare_url, "TABLE hyperfile.roles") == [("pg_monitor", "read")]
