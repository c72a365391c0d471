"""The commands that look after the database itself: migrate, url and stop."""

import click

import hyperfile_blade as hf
from hyperfile_blade.cli import context
from hyperfile_blade.cli.terminal import say


@click.command()
def migrate() -> None:
    """Create or upgrade the hyperfile schema.

    \b
    Example:
      hyperfile --db postgresql://app@localhost/app migrate
    """
    before, after = hf.migrate(context.target())
    if before == after:
        print(f"The schema is up to date, at revision {after}.")
    elif before is None:
        print(f"Created the schema, at revision {after}.")
    else:
        print(f"Upgraded the schema from revision {before} to {after}.")


@click.command()
def url() -> None:
    """Print a libpq URL, leaving an embedded server running.

    \b
    Example:
      psql "$(hyperfile url)"
    """
    print(hf.server_url(context.target()))


@click.command()
def stop() -> None:
    """Stop the embedded server. The next command starts it again.

    \b
    Example:
      hyperfile --db notes.db stop
    """
    say("Stopped the server." if hf.stop_server(context.target()) else "No server was running.")


COMMANDS: list[click.Command] = [migrate, url, stop]
