"""The commands for indexes, and `check`."""

from typing import Any

import click

import hyperfile_blade as hf
from hyperfile_blade.cli import context, output
from hyperfile_blade.cli.terminal import counted, inert, progress_bar, say, size


@click.group()
def index() -> None:
    """Indexes of words, and anchored ones that answer filtered closures without walking links."""


@index.command()
@click.argument("name")
@click.option(
    "--anchor", "anchors", metavar="OBJECT", multiple=True, required=True, help="Repeatable."
)
@click.option("--link", metavar="KEY", required=True, help="The key of the links to follow.")
@click.option("--on", metavar="TYPE[:KEY]", required=True, help="The triples to index.")
@click.option(
    "--layout",
    type=click.Choice(["replicated", "chained", "multi"]),
    default="chained",
    show_default=True,
)
def create(name: str, on: str, **options: Any) -> None:
    """Index some triples of all the objects that the anchors lead to.

    \b
    Example:
      hyperfile index create tags --anchor index.html --link link --on Keyword
    """
    type_name, colon, key = on.partition(":")
    db = context.database()
    with progress_bar() as progress:
        if progress:
            progress("Indexing", 0, None)
        made = db.indexes.create(
            name, type=type_name, key=hf.Untyped(key) if colon else None, **options
        )
    print(f"Indexed {counted(made.entries, 'triple')} of {counted(made.objects, 'object')}.")
    if made.objects == len(made.anchors):
        say(f"warning: no {made.link!r} link leaves the anchors; `hyperfile stats` lists the keys")


@index.command()
@click.argument("key")
@click.option("--language", metavar="L", help="Set the key's language, such as german or simple.")
@click.option(
    "--trigrams/--no-trigrams",
    default=None,
    help="Also serve regular expressions, installing pg_trgm. [default: if it is installed]",
)
def text(key: str, **options: Any) -> None:
    """Index the words of all strings with this key. The index is named text:KEY.

    \b
    Example:
      hyperfile index text body --language german
    """
    db = context.database()
    with progress_bar() as progress:
        if progress:
            progress("Indexing", 0, None)
        made = db.indexes.text(key, **options)
    print(f"Indexed {counted(made.entries, 'word')} of {counted(made.objects, 'object')}.")
    if not made.objects:
        say(f"warning: no string has the key {key!r} yet; `hyperfile stats` lists the keys")


def _covered(found: "hf.AnchoredIndex | hf.TextIndex") -> str:
    if isinstance(found, hf.TextIndex):
        return f"{found.key} ({found.language}{', trigrams' * found.trigrams})"
    return found.type if found.key is None else f"{found.type}:{found.key}"


@index.command("list")
@output.format_option
def list_(form: str) -> None:
    """List the indexes with their sizes.

    \b
    Example:
      hyperfile index list
    """
    rows = (
        [
            *(found.name, found.layout, len(found.anchors), found.link),
            _covered(found),
            *(found.objects, found.entries),
            size(found.bytes_on_disk) if form == "table" else found.bytes_on_disk,
        ]
        for found in context.database().indexes
    )
    columns = ["name", "layout", "anchors", "link", "on", "objects", "entries", "size"]
    output.print_rows(columns, rows, form)


@index.command()
@click.argument("name")
def drop(name: str) -> None:
    """Remove an index. No answer changes.

    \b
    Example:
      hyperfile index drop tags
    """
    context.database().indexes.drop(name)


@click.command()
@click.option("--repair", is_flag=True, help="Rebuild whatever is wrong. Writers wait meanwhile.")
def check(repair: bool) -> None:
    """Verify all derived data against the triples.

    \b
    Example:
      hyperfile check --repair
    """
    db = context.database()
    problems = db.check(repair=repair)
    for problem in problems:
        print(inert(problem))
    remaining = db.check() if problems and repair else problems
    if remaining:
        advice = "could not be repaired" if repair else "found; `hyperfile check --repair` rebuilds"
        raise hf.DataError(f"{counted(len(remaining), 'problem')} {advice}")
    print("Repaired." if problems else "All derived data agrees with the triples.")
