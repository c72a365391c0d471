import shutil
import uuid

import pytest
from every_feature import fill
from operations_helpers import ROOT, own_server, run_sql, schema_of
from psycopg.conninfo import conninfo_to_dict, make_conninfo

import hyperfile_blade as hf
from hyperfile_blade.postgres import schema


@pytest.fixture(scope="session")
def fresh_schema(new_database):
    with new_database() as url:
        return schema_of(url)


@pytest.fixture(scope="session")
def _full_template(new_database):
    with new_database() as url:
        with hf.connect(url) as db:
            fill(db)
        yield conninfo_to_dict(url)["dbname"]


@pytest.fixture
def full_url(server_url, _full_template):
    """A database with every feature in use."""
    name = f"hyperfile_test_{uuid.uuid4().hex}"
    run_sql(server_url, f"CREATE DATABASE {name} TEMPLATE {_full_template}")
    yield make_conninfo(server_url, dbname=name)
    run_sql(server_url, f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture(scope="session")
def new_role(server_url):
    """Roles belong to the whole server, and can go only after the databases that mention them."""
    made = []

    def make():
        made.append(f"Role {uuid.uuid4().hex}")
        run_sql(server_url, f'CREATE ROLE "{made[-1]}"')
        return made[-1]

    yield make
    for name in made:
        run_sql(server_url, f'DROP ROLE "{name}"')


@pytest.fixture(scope="session")
def _shared_server():
    with own_server() as server:
        # Only a crash of the whole machine would need it.
        run_sql(server.start(), "ALTER SYSTEM SET fsync = off")
        run_sql(server.url, "SELECT pg_reload_conf()")
        run_sql(server.url, "CREATE DATABASE complete")
        url = make_conninfo(server.url, dbname="complete")
        hf.migrate(url)
        with hf.connect(url) as db:
            fill(db)
        yield server


@pytest.fixture
def server(_shared_server):
    """A server of these tests' own. Its database `complete` is a template with every feature."""
    with _shared_server.lent() as server:
        yield server


@pytest.fixture
def next_release(tmp_path, monkeypatch):
    """Makes this code one that has a further revision, with these statements."""

    def release(*statements):
        for folder in ("migrations", "sql"):
            shutil.copytree(ROOT / folder, tmp_path / folder)
        (tmp_path / "migrations/versions/9000_next.py").write_text(
            f"from alembic import op\nrevision = '9000'\n"
            f"down_revision = {schema.known_revisions()[-1]!r}\n"
            f"def upgrade():\n    for statement in {statements!r}: op.execute(statement)\n"
        )
        monkeypatch.setattr(schema, "bundled", lambda folder: tmp_path / folder)
        schema.known_revisions.cache_clear()

    yield release
    schema.known_revisions.cache_clear()
