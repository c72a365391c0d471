"""Alembic's entry point.

The database is the first of: a SQLAlchemy Connection in `config.attributes["connection"]`,
`-x db=...`, `sqlalchemy.url`, and HYPERFILE_DB.

Revisions make the tables. Once the newest has run, the files in sql/ replace the views, functions
and triggers. Logging and `search_path` are left as the host application set them.
"""

from configparser import InterpolationError
from contextlib import closing

import sqlalchemy
from alembic import context
from alembic.util import CommandError

from hyperfile_blade.errors import HyperFileError
from hyperfile_blade.postgres import schema
from hyperfile_blade.postgres.targets import open_session


def run_verbatim(*statements):
    for statement in statements:
        # Alembic would take a colon for a parameter.
        context.execute(sqlalchemy.text(statement.replace(":", "\\:")))


def after_revision(*, step, **_):
    is_newest = step.up_revision_id == schema.known_revisions()[-1]
    if is_newest and step.is_upgrade and not step.is_stamp:
        run_verbatim(*schema.after_revisions())


def migrate(**options):
    context.configure(version_table_schema="hyperfile", on_version_apply=after_revision, **options)
    with context.begin_transaction():
        if context.get_context().opts.get("dont_mutate"):  # `alembic current`
            context.run_migrations()
            return
        run_verbatim(*schema.OPENING)
        context.run_migrations()
        run_verbatim(schema.CLOSING)


def configured_url():
    config = context.config
    try:
        return config.get_main_option("sqlalchemy.url")
    except InterpolationError:
        # A % in the password that was not doubled. The error's message would show it.
        return config.file_config.get(config.config_ini_section, "sqlalchemy.url", raw=True)


def migrate_on_own_connection():
    session, _ = open_session(
        context.get_x_argument(as_dictionary=True).get("db") or configured_url() or None
    )
    with closing(session):
        schema.check_server(session)
        driver = session.connection
        driver.autocommit, driver.prepare_threshold = False, None
        engine = sqlalchemy.create_engine(
            "postgresql+psycopg://",
            creator=lambda: driver,
            poolclass=sqlalchemy.NullPool,
            # Whoever waited for the lock must see what its holder has done.
            isolation_level="READ COMMITTED",
        )
        with engine.begin() as connection:
            migrate(connection=connection)


try:
    if context.is_offline_mode():
        migrate(dialect_name="postgresql", dialect_opts={"paramstyle": "named"})
    elif shared := context.config.attributes.get("connection"):
        migrate(connection=shared)
    else:
        migrate_on_own_connection()
except sqlalchemy.exc.DBAPIError as error:
    raise CommandError(f"nothing was changed: {error.orig}") from error
except (HyperFileError, RuntimeError) as error:
    raise CommandError(f"nothing was changed: {error}") from error
