"""Alembic's entry point. The database is the one in `-x db=...` or HYPERFILE_DB.

Revisions make the tables. Once the newest has run, the files in sql/ replace the views, functions
and triggers. Logging and `search_path` are left as the host application set them.
"""

import sqlalchemy
from alembic import context
from sqlalchemy.dialects import postgresql

from hyperfile_blade.postgres import schema
from hyperfile_blade.postgres.targets import open_session

# CREATE SCHEMA IF NOT EXISTS needs a right on the database even when the schema is there.
CREATE_SCHEMA = """
DO $$ BEGIN
    IF to_regnamespace('hyperfile') IS NULL THEN CREATE SCHEMA hyperfile; END IF;
END $$"""


def run_verbatim(sql):
    # Alembic would take a colon for a parameter.
    context.execute(sqlalchemy.text(sql.strip().rstrip(";").replace(":", "\\:")))


def after_revision(*, step, **_):
    if step.is_upgrade and step.up_revision_id == schema.known_revisions()[-1]:
        for definition in schema.definitions():
            run_verbatim(definition)


def migrate(**options):
    context.configure(version_table_schema="hyperfile", on_version_apply=after_revision, **options)
    with context.begin_transaction():
        run_verbatim(schema.LOCK_MIGRATIONS)
        run_verbatim(CREATE_SCHEMA)
        context.run_migrations()


if context.is_offline_mode():
    migrate(
        dialect_name=postgresql.dialect.name,
        dialect_opts={"paramstyle": "named"},
        transactional_ddl=context.config.attributes.get("own_transaction", True),
    )
else:
    session, _ = open_session(context.get_x_argument(as_dictionary=True).get("db"))
    session.connection.autocommit = False
    engine = sqlalchemy.create_engine(
        "postgresql+psycopg://", creator=lambda: session.connection, poolclass=sqlalchemy.NullPool
    )
    with engine.begin() as connection:
        migrate(connection=connection)
