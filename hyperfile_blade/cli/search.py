"""The command `search`."""

import sys

import click

import hyperfile_blade as hf
from hyperfile_blade.cli import context, output
from hyperfile_blade.cli.terminal import inert, say


@click.command()
@click.argument("words", nargs=-1, required=True)
@click.option("--from", "start", metavar="OBJECT", help="Keep to what this object leads to.")
@click.option("--limit", type=click.IntRange(0), metavar="N", default=10, show_default=True)
@output.format_option
def search(words: tuple[str, ...], start: str | None, limit: int, form: str) -> None:
    """Find pages by their words, best first.

    \b
    Example:
      hyperfile search "pruning in winter" --from guide/index.html
    """
    hits = context.database().search(" ".join(words), start=start, limit=limit)
    if form == "table":
        print("\n".join(map(_shown, hits)), end="")
    else:
        rows = ([hit.object, hit.score, hit.title, hit.passage] for hit in hits)
        output.print_rows(["name", "score", "title", "passage"], rows, form)
    if limit and not hits:
        say("No title, body or link has any of these words.")


def _shown(hit: "hf.Hit") -> str:
    """A pipe has no bold type, so there the words stand between asterisks."""
    marked = click.style("{}", bold=True) if sys.stdout.isatty() else "*{}*"
    parts = enumerate(map(inert, hit.parts()))
    passage = "".join(marked.format(part) if n % 2 else part for n, part in parts)
    heading = "  ".join(filter(None, [str(hit.object), hit.title and hit.title[:100]]))
    return f"{inert(heading)}  ({hit.score:.2f})\n" + f"    {passage}\n" * bool(passage)
