"""The `hyperfile ace` commands."""

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from hyperfile_blade.cli import context, output
from hyperfile_blade.cli.terminal import counted, inert, progress_bar, say, size

_SEARCH_OPTIONS = (
    click.option(
        "--effort",
        type=click.Choice(["fast", "default", "best"]),
        default="default",
        show_default=True,
    ),
    click.option(
        "--method",
        type=click.Choice(["kernighan-lin", "greedy", "annealing"]),
        help="Use this method alone. [default: a combination]",
    ),
    click.option("--seed", type=int, default=0, help="The same seed gives the same summary."),
    click.option("--seconds", type=float, help="Stop searching after this long."),
)


def _search_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_SEARCH_OPTIONS):
        command = option(command)
    return command


@click.group()
def ace() -> None:
    """Summarise links as clusters and exceptions: a map, in less space.

    \b
    Example:
      hyperfile ace build site --link link
      hyperfile ace overview site -o site.svg
    """


@ace.command()
@click.argument("name")
@click.option("--link", metavar="KEY", help="Summarise the links with this key.")
@click.option("--table", help="Summarise two columns of this table or view instead.")
@click.option("--source", metavar="COLUMN", help="The table's first column.")
@click.option("--target", metavar="COLUMN", help="The table's second column.")
@_search_options
@click.option(
    "--two-sided/--one-sided",
    default=None,
    help="Whether sources and targets are different things. [default: two-sided for a table]",
)
@click.option(
    "--exclusive-weight",
    type=float,
    default=1,
    show_default=True,
    help="What an exclusive link costs, where an inclusive one costs 1.",
)
@click.option("--levels", type=int, default=1, show_default=True, help="The most zoom levels.")
@click.option("--overlap", is_flag=True, help="Let an object belong to several clusters.")
@click.option(
    "--all-links",
    is_flag=True,
    help="Make the regions from links of every key. --link then defaults to the commonest.",
)
@click.option("--folders", is_flag=True, help="Make the regions from folders, or tracked tables.")
@click.option("--regions/--no-regions", default=True, help="Whether to find regions too.")
def build(name: str, **options: Any) -> None:
    """Build a summary of links, or a snapshot summary of a table.

    \b
    Example:
      hyperfile ace build site --link link --effort best
      hyperfile ace build shop --all-links --folders
      hyperfile ace build courses --table enrolment --source student --target course
    """
    db = context.database()
    with progress_bar() as progress:
        summary = db.ace.build(name, progress=progress, **options)
    _print_outcome(db.ace.stats(name))
    if summary.source_table:
        print(inert(f"Its views are hyperfile.{name}_pairs and hyperfile.{name}_members."))


@ace.command()
@click.argument("name")
@_search_options
def refresh(name: str, **options: Any) -> None:
    """Improve a summary's clusters after writes, or read its table again.

    \b
    Example:
      hyperfile ace refresh site --seconds 10
    """
    db = context.database()
    with progress_bar() as progress:
        db.ace.refresh(name, progress=progress, **options)
    _print_outcome(db.ace.stats(name))


def _print_outcome(found: Any) -> None:
    print(
        f"Summarised {counted(found.links, 'link')} as {counted(found.clusters, 'cluster')}, "
        f"{counted(found.aggregation_links, 'aggregation link')} and "
        f"{counted(found.inclusive_links + found.exclusive_links, 'exception')}; "
        f"the cost is {found.cost:,.10g}."
    )


@ace.command()
@click.argument("name")
def pack(name: str) -> None:
    """Make a summary the only copy of its links, and give the space back.

    Writers wait while it runs, and readers while the tables are rewritten at the end.

    \b
    Example:
      hyperfile ace pack site
    """
    report = context.database().ace.pack(name)
    before = "" if report.plain_bytes is None else f", and took {size(report.plain_bytes)}"
    print(f"Packed. The links take {size(report.packed_bytes)}{before}.")
    for warning in report.warnings:
        say(f"warning: {warning}")


@ace.command()
@click.argument("name")
def unpack(name: str) -> None:
    """Give each packed link a row again. The summary stays.

    \b
    Example:
      hyperfile ace unpack site
    """
    context.database().ace.unpack(name)
    print("Unpacked.")


@ace.command()
@click.argument("name")
def drop(name: str) -> None:
    """Remove a summary. Its links stay: a packed one is unpacked first.

    \b
    Example:
      hyperfile ace drop site
    """
    context.database().ace.drop(name)
    print("Dropped.")


@ace.command()
@click.argument("name")
@output.format_option
def stats(name: str, form: str) -> None:
    """Show a summary's rows, cost, drift and bytes, and the model's prediction.

    \b
    Example:
      hyperfile ace stats site
    """
    figures = asdict(context.database().ace.stats(name))
    if form == "table":
        rows = [(key.replace("_", " "), _readable(key, value)) for key, value in figures.items()]
        output.print_rows(rows[0], rows[1:], form)
    else:
        output.print_rows(list(figures), [list(figures.values())], form)


def _readable(key: str, value: Any) -> str:
    if value is None or isinstance(value, str):
        return value or "-"
    if key.endswith("bytes"):
        return size(value)
    if key.endswith(("fraction", "reduction")):
        return f"{value:.2%}" if abs(value) >= 0.001 or not value else f"{100 * value:.2g}%"
    return f"{value:,.0f}" if key.startswith("predicted") else f"{value:,.12g}"


@ace.command()
@click.argument("name")
@click.option("-o", "--output", "file", metavar="FILE", help="[default: standard output]")
@click.option(
    "--format",
    "form",
    type=click.Choice(["svg", "dot", "matrix"]),
    help="matrix is an SVG of the adjacency matrix. [default: dot for a .dot or .gv file, or svg]",
)
@click.option("--region", type=int, metavar="NUMBER", help="Draw the inside of this region.")
@click.option("--level", type=int, help="Draw the clusters of this zoom level; 0 is the finest.")
@click.option("--most-clusters", type=int, help="Draw clusters, and at most so many. [default: 30]")
def overview(name: str, file: str | None, form: str | None, **options: int) -> None:
    """Draw a summary's regions, its clusters or its adjacency matrix.

    \b
    Example:
      hyperfile ace overview site -o site.svg
      hyperfile ace overview site --format matrix -o matrix.svg
    """
    if not form and file and Path(file).suffix.lower() in (".png", ".jpg", ".jpeg", ".pdf"):
        raise click.UsageError("the picture is SVG or DOT, so name a .svg or .dot file")
    form = form or ("dot" if file and file.lower().endswith((".dot", ".gv")) else "svg")
    picture = context.database().ace.overview(name, format=form, **options)
    if file is None or file == "-":
        print(picture, end="")
    else:
        Path(file).write_text(picture, encoding="utf-8")


@ace.command()
@click.argument("name")
@click.option("--folders", is_flag=True, help="Follow the folders in objects' names.")
@click.option("--key", help="Follow the hierarchy of the links with this key.")
@click.option("--tree", metavar="SUBGRAPH", help="Follow this tree.")
@click.option(
    "--all-links/--own-links",
    default=None,
    help="Count links of every key, or of the summary's alone. [default: as before]",
)
@click.option("--seed", type=int, default=0, help="The same seed gives the same regions.")
@output.format_option
def divide(name: str, form: str, **options: Any) -> None:
    """Find a summary's regions anew, from its links or from a hierarchy.

    \b
    Example:
      hyperfile ace divide site --folders
    """
    _print_regions(context.database().ace.divide(name, **options), form)


@ace.command()
@click.argument("name")
@click.option("--parent", type=int, metavar="NUMBER", help="List the parts of this region.")
@output.format_option
def regions(name: str, parent: int | None, form: str) -> None:
    """List a summary's top regions, or the parts of one.

    \b
    Example:
      hyperfile ace regions site
    """
    _print_regions(context.database().ace.regions(name, parent), form)


def _print_regions(found: list[Any], form: str) -> None:
    rows = ((each.label, each.number, each.size, each.is_navigation) for each in found)
    output.print_rows(["label", "region", "size", "is_navigation"], rows, form)


@ace.command("list")
@output.format_option
def list_(form: str) -> None:
    """List the summaries.

    \b
    Example:
      hyperfile ace list
    """
    rows = (
        (s.name, s.key, s.source_table, s.packed, s.levels, s.built_at.isoformat(" ", "seconds"))
        for s in context.database().ace
    )
    output.print_rows(["name", "key", "table", "packed", "levels", "built_at"], rows, form)


COMMANDS: list[click.Command] = [ace]
