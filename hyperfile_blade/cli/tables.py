"""The commands for tracked tables."""

import click

from hyperfile_blade.cli import context, output
from hyperfile_blade.cli.terminal import counted, say

_COLUMNS = ["table", "columns", "becomes", "note"]


@click.command()
@click.argument("tables", metavar="[TABLE]...", nargs=-1)
@click.option("--schema", metavar="S", help="Every table of this schema.")
@click.option("--column", "columns", metavar="NAME", multiple=True, help="Only these. Repeatable.")
@click.option("--exclude", metavar="NAME", multiple=True, help="Leave a column out. Repeatable.")
@click.option(
    "--link",
    "links",
    metavar="COLUMN=TABLE",
    multiple=True,
    help="A link that has no constraint, to TABLE or TABLE(COLUMN). Repeatable.",
)
@click.option(
    "--force/--no-force",
    default=None,
    help="Go ahead although roles would see more than now, or existing triples be replaced.",
)
@click.option("--dry-run", is_flag=True, help="Print the mapping, and change nothing.")
@click.option("--list", "lists", is_flag=True, help="Print the mapping of all that is tracked.")
@output.format_option
def track(
    tables: tuple[str, ...],
    schema: str | None,
    columns: tuple[str, ...],
    exclude: tuple[str, ...],
    links: tuple[str, ...],
    force: bool | None,
    dry_run: bool,
    lists: bool,
    form: str,
) -> None:
    """Keep tables' rows as objects and their foreign keys as links. Run it again after ALTER TABLE.

    \b
    Example:
      hyperfile track --schema public
      hyperfile track employee --exclude salary --link mentor_id=employee
    """
    if lists == bool(tables or schema is not None):
        raise click.UsageError("Give tables or --schema, or else --list.")
    if not all("=" in link for link in links):
        raise click.UsageError("Write --link as COLUMN=TABLE.")
    db = context.database()
    if lists:
        output.print_rows(_COLUMNS, db.tracked(), form)
        return
    lines = db.track(
        *tables,
        schema=schema,
        columns=columns or None,
        exclude=exclude or None,
        links=dict(link.split("=", 1) for link in links) or None,
        force=force,
        dry_run=dry_run,
    )
    if dry_run:
        output.print_rows(_COLUMNS, lines, form)
        return
    for line in lines:
        if line.becomes == "no link":
            say(f"warning: {line.columns} of {line.table} gives no link: {line.note}")
    print(f"Tracking {counted(len({line.table for line in lines}), 'table')}.")


@click.command()
@click.argument("tables", metavar="[TABLE]...", nargs=-1)
@click.option("--schema", metavar="S", help="Every tracked table of this schema.")
@click.option("--keep", is_flag=True, help="Leave the objects and triples, as ordinary ones.")
def untrack(tables: tuple[str, ...], schema: str | None, keep: bool) -> None:
    """Stop tracking tables, and remove their triples. The tables are left as they were.

    \b
    Example:
      hyperfile untrack employee
    """
    context.database().untrack(*tables, schema=schema, keep=keep)


COMMANDS = (track, untrack)
