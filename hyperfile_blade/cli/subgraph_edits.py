"""The commands that edit a subgraph. Each is one transaction."""

import shutil
import sys
from typing import IO, Any

import click

import hyperfile_blade as hf
from hyperfile_blade.cli import subgraph_arguments as arguments
from hyperfile_blade.cli.subgraph_arguments import database, existing, item, node_or_link
from hyperfile_blade.cli.terminal import counted, inert

_position = click.option(
    "--position", type=click.IntRange(0), help="Its place there, from 0. [default: last]"
)
_create = click.option("--create", is_flag=True, help="Create the objects that do not exist.")


def _node(name: str, create: bool) -> hf.Object:
    return database().create(name) if create and not database().find(name) else item(name)


@click.command()
@click.argument("name")
@click.argument("nodes", nargs=-1)
@click.option("--links", metavar="KEY", help="Copy every link that has this key, with its ends.")
@_create
def add(name: str, nodes: tuple[str, ...], links: str | None, create: bool) -> None:
    """Add nodes, or links that have been imported.

    \b
    Example:
      hyperfile subgraph add plan --links needs
    """
    if not nodes and links is None:
        raise click.UsageError("give some nodes, or --links")
    graph, db = existing(name), database()
    with db.transaction():
        for node in nodes:
            graph.add_node(_node(node, create))
        if links is not None:
            found = db.query("Root | (Pointer, :key, ->target)", {"key": links})
            pairs = [
                (source, end) for source, row in found.rows() if source for end in row["target"]
            ]
            if not pairs:
                raise hf.NotFoundError(
                    f"no link has the key {links!r}; `hyperfile stats` lists keys"
                )
            graph.add_links(pairs)
    size = graph.counts()
    print(f"{inert(name)} has {counted(size[0], 'node')} and {counted(size[1], 'link')}.")


@click.command()
@click.argument("name")
@click.argument("nodes", nargs=-1, required=True)
@click.option("--splice", is_flag=True, help="In a tree or list, close the gap.")
def remove(name: str, nodes: tuple[str, ...], splice: bool) -> None:
    """Take nodes out of a subgraph, with their links. The objects stay.

    \b
    Example:
      hyperfile subgraph remove outline "Old chapter" --splice
    """
    existing(name).remove_node(*map(item, nodes), splice=splice)


@click.command()
@click.argument("name")
@click.argument("source")
@click.argument("targets", nargs=-1, required=True)
@_position
@_create
@click.option("--source-anchor", metavar="START:END[:KEY]", callback=arguments.span)
@click.option("--target-anchor", metavar="START:END[:KEY]", callback=arguments.span)
def link(
    name: str,
    source: str,
    targets: tuple[str, ...],
    position: int | None,
    create: bool,
    **anchors: Any,
) -> None:
    """Link a source to each target. Ends that are not nodes yet become so.

    \b
    Example:
      hyperfile subgraph link outline Book Preface Methods --create
    """
    graph = existing(name)
    with database().transaction():
        start = _node(source, create)
        for offset, target in enumerate(targets):
            place = None if position is None else position + offset
            graph.add_link(start, _node(target, create), position=place, **anchors)


@click.command()
@click.argument("name")
@click.argument("source")
@click.argument("target", required=False)
def unlink(name: str, source: str, target: str | None) -> None:
    """Remove the links from SOURCE to TARGET, or the one link given as `show` prints it.

    \b
    Example:
      hyperfile subgraph unlink plan design build
    """
    graph = existing(name)
    found = node_or_link(graph, source)
    if target is None and isinstance(found, hf.Object):
        raise click.UsageError("give a source and a target, or one of the subgraph's links")
    graph.remove_link(found, None if target is None else item(target))


@click.command()
@click.argument("name")
@click.argument("node")
@click.argument("to", required=False)
@_position
def move(name: str, node: str, to: str | None, position: int | None) -> None:
    """Put NODE under TO in a tree. In a list, put it after TO, or else first.

    \b
    Example:
      hyperfile subgraph move outline Methods Book --position 0
    """
    existing(name).move(item(node), None if to is None else item(to), position=position)


@click.command("set")
@click.argument("name")
@click.argument("owner", metavar="NODE|LINK")
@click.argument(
    "values", metavar="NAME=VALUE...", nargs=-1, required=True, callback=arguments.attributes
)
def set_(name: str, owner: str, values: dict[str, Any]) -> None:
    """Set attributes for this subgraph alone. An empty value removes one.

    \b
    Example:
      hyperfile subgraph set outline Methods status=draft due=2030-01-31
    """
    graph = existing(name)
    graph.set_attributes(node_or_link(graph, owner), values)


@click.command()
@click.argument("name")
@click.argument("owner", metavar="NODE|LINK")
@click.option("--file", type=click.File("rb"), help="Store this file, or - for standard input.")
@click.option("--subgraph", "inner", metavar="NAME", help="Make this subgraph the contents.")
@click.option("--clear", is_flag=True, help="Remove the contents.")
def contents(name: str, owner: str, file: IO[bytes] | None, inner: str | None, clear: bool) -> None:
    """Print or replace the contents of a node or link.

    \b
    Example:
      hyperfile subgraph contents outline Methods --file methods.md
    """
    choices = (file is not None) + (inner is not None) + clear
    if choices > 1:
        raise click.UsageError("give only one of --file, --subgraph and --clear")
    graph = existing(name)
    holder = node_or_link(graph, owner)
    if choices:
        new = file.read() if file else None if inner is None else existing(inner)
        graph.set_contents(holder, new)
    elif (found := graph.contents(holder)) is None:
        raise hf.NotFoundError(f"{owner!r} has no contents; store some with --file or --subgraph")
    elif not isinstance(found, hf.Blob):
        print(f"subgraph {inert(str(found.object))}")
    elif sys.stdout.isatty():
        for line in bytes(found).decode(errors="backslashreplace").splitlines():
            print(inert(line))
    else:
        shutil.copyfileobj(found, sys.stdout.buffer)


COMMANDS: list[click.Command] = [add, remove, link, unlink, move, set_, contents]
