"""The commands that look after the database itself: migrate, grant, view, url and stop."""

from typing import Any

import click

import hyperfile_blade as hf
from hyperfile_blade.cli import context
from hyperfile_blade.cli.queries import parse_params
from hyperfile_blade.cli.terminal import inert, say


@click.command()
@click.option("--show", is_flag=True, help="Only show the revision; exit with 1 if it is not ours.")
@click.option("--sql", is_flag=True, help="Only print the SQL. No database is opened.")
@click.option("--from", "start", metavar="REVISION", help="With --sql: the revision to start from.")
def migrate(show: bool, sql: bool, start: str | None) -> None:
    """Create or upgrade the hyperfile schema.

    \b
    Example:
      hyperfile --db postgresql://app@localhost/app migrate
      hyperfile migrate --sql --from 0001 > upgrade.sql
    """
    if show and sql:
        raise click.UsageError("give --show or --sql, not both")
    if start is not None and not sql:
        raise click.UsageError("--from goes with --sql; a database knows its own revision")
    if sql:
        print(hf.migration_sql(start), end="")
    elif show:
        _show_revision()
    else:
        _upgrade()


def _show_revision() -> None:
    found, needed = hf.schema_revisions(context.target())
    has = "no HyperFile schema" if found is None else f"revision {inert(found)}"
    print(f"The database has {has}, and this code needs {needed}.")
    if found != needed:
        click.get_current_context().exit(1)


def _upgrade() -> None:
    before, after = hf.migrate(context.target())
    if before == after:
        print(f"The schema is up to date, at revision {after}.")
    elif before is None:
        print(f"Created the schema, at revision {after}.")
    else:
        print(f"Upgraded the schema from revision {before} to {after}.")


@click.command()
@click.argument("role")
@click.argument("access", type=click.Choice(["none", "read", "write", "derive"]))
def grant(role: str, access: Any) -> None:
    """Set what an existing PostgreSQL role may do.

    Each level includes those before it. "derive" also lets the role's queries fire rules.

    \b
    Example:
      hyperfile grant analysts read
    """
    context.database().grant(role, access)
    can = "has no access" if access == "none" else f"may {access}"
    print(f"The role {inert(role)} {can} now.")


@click.command()
@click.argument("name")
@click.argument("hil")
@click.option(
    "--param", "assignments", multiple=True, metavar="NAME=VALUE", help="The value of :NAME."
)
@click.option("--function", is_flag=True, help="Make a function. Parameters are its arguments.")
@click.option(
    "--kind",
    "kinds",
    multiple=True,
    metavar="NAME=KIND",
    help="An argument's kind: string, number, date, time, boolean, blob, object (by name) or id, "
    "with [] for a list.",
)
@click.option("--replace", is_flag=True, help="Redefine it if it exists.")
def view(
    name: str,
    hil: str,
    assignments: tuple[str, ...],
    function: bool,
    kinds: tuple[str, ...],
    replace: bool,
) -> None:
    """Make an ordinary SQL view or function of a HIL query.

    \b
    Example:
      hyperfile view reachable '{@"index.html"} [ | ^^"link" ]*'
      hyperfile view bosses '{:who} [ | ^"boss" ]+' --function
    """
    if kinds and not function:
        raise click.UsageError("--kind goes with --function")
    params, stated = parse_params(assignments), parse_params(kinds)
    if function:
        made = context.database().create_function(name, hil, params, kinds=stated, replace=replace)
        print(f"Made the function {inert(made)}.")
    else:
        context.database().create_view(name, hil, params, replace=replace)
        print(f"Made the view {inert(name)}.")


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


COMMANDS: list[click.Command] = [migrate, grant, view, url, stop]
