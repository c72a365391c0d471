"""The commands that move data in and out: import, export and sources."""

import os
from dataclasses import Field, fields
from typing import Any

import click

import hyperfile_blade as hf
from hyperfile_blade.cli import context, output
from hyperfile_blade.cli.terminal import counted, progress_bar, say


def _flag(option: Field[Any]) -> click.Option:
    name, text = option.name.replace("_", "-"), option.metadata["help"]
    if option.type is bool:
        return click.Option([f"--{name}"], is_flag=True, help=text)
    if option.type == bool | None:
        return click.Option([f"--{name}/--no-{name}"], default=None, help=text)
    choices = option.metadata.get("choices")
    kind = click.Choice(choices) if choices else None
    shown = bool(option.default)
    return click.Option(
        [f"--{name}"], type=kind, default=option.default, help=text, show_default=shown
    )


@click.command("import", params=[_flag(option) for option in fields(hf.ReadOptions)])
@click.argument("paths", metavar="PATH...", nargs=-1, required=True)
@click.option("--source", help="The name under which to remember this input. [default: its path]")
@click.option("--merge", is_flag=True, help="Keep both values where another source disagrees.")
@click.option(
    "--text-index/--no-text-index",
    default=True,
    show_default=True,
    help="Index the titles and bodies of pages.",
)
def import_(paths: tuple[str, ...], **options: Any) -> None:
    """Import pages, a graph file, tables or JSON Lines.

    PATH is a folder of HTML or Markdown, a zip or tar of one, a WARC crawl, a file, or - for
    standard input. Importing it again changes just what changed, and keeps what you added.
    Tables of nodes and of edges join on the id, as a folder or as several paths.

    \b
    Example:
      hyperfile import citations.csv --key cites
    """
    db = context.database()
    with progress_bar() as progress:
        report = db.import_path(paths, progress=progress, **options)
    for notice in report.notices:
        say(f"{'skipped' if notice.skipped else 'warning'}: {notice.origin}: {notice.reason}")
    dialect = f" as {report.dialect}" if report.dialect else ""
    print(
        f"Read {counted(report.objects, 'object')} and {counted(report.links, 'link')}{dialect}; "
        f"{counted(report.broken_links, 'broken link')}, {report.skipped:,} skipped."
    )
    _print_changes(report)


def _print_changes(report: "hf.ImportReport") -> None:
    changes = [
        f"{verb} {counted(objects, 'object')} and {counted(triples, 'triple')}."
        for verb, objects, triples in (
            ("Added", report.objects_added, report.triples_added),
            ("Removed", report.objects_removed, report.triples_removed),
        )
        if objects or triples
    ]
    print(" ".join(changes) or "Nothing changed.")
    if report.objects_kept:
        print(
            f"Kept {counted(report.objects_kept, 'object')} that the source no longer has, "
            "because other triples are on them or point to them."
        )


@click.command()
@click.argument("file")
@click.option(
    "--format",
    "form",
    type=click.Choice(["jsonl", "graphml", "dot", "csv", "parquet"]),
    help="[default: by the file's extension]",
)
@click.option("--derived/--no-derived", default=True, help="Whether to write what rules derived.")
def export(file: str, form: str | None, derived: bool) -> None:
    """Write every object to FILE, or to - for standard output.

    JSON Lines keeps every triple, but not the rules that derived any. GraphML and DOT are for
    drawing tools. CSV and Parquet are two tables: g.csv gives g.nodes.csv and g.edges.csv.

    \b
    Example:
      hyperfile export everything.jsonl
    """
    db = context.database()
    with progress_bar() as progress:
        db.export(file, format=form, derived=derived, progress=None if file == "-" else progress)


@click.command()
@click.option("--remove", metavar="SOURCE", help="Take back what this source supplied.")
@output.format_option
def sources(remove: str | None, form: str) -> None:
    """List what has been imported, or take one import back.

    \b
    Example:
      hyperfile sources --remove /srv/old-site
    """
    db = context.database()
    if remove is None:
        output.print_rows(["source"], ([name] for name in db.sources()), form)
    else:
        # A source is known by its full path, but was imported by whatever path was at hand.
        known, full = db.sources(), os.path.realpath(remove)
        _print_changes(db.remove_source(full if full in known and remove not in known else remove))
