"""`hyperfile subgraph`: the commands that list, show, make and guard subgraphs."""

import sys
from typing import Any

import click

from hyperfile_blade.cli import output, subgraph_edits, subgraph_versions
from hyperfile_blade.cli.subgraph_arguments import database, existing, item
from hyperfile_blade.cli.terminal import inert, say

_KINDS = ("graph", "acyclic", "connected", "tree", "list", "hypergraph")
_PAGE = 5000


@click.group(commands=[*subgraph_edits.COMMANDS, *subgraph_versions.COMMANDS])
def subgraph() -> None:
    """Trees, lists and other subgraphs, whose kind the database enforces."""


@subgraph.command()
@click.argument("name")
@click.option("--kind", type=click.Choice(_KINDS), default="graph", show_default=True)
def create(name: str, kind: Any) -> None:
    """Make an empty subgraph.

    \b
    Example:
      hyperfile subgraph create outline --kind tree
    """
    made = database().subgraphs.create(name, kind)
    print(f"Made {inert(name)}. Its links have the key {made.key!r}.")


@subgraph.command()
@click.argument("name")
def drop(name: str) -> None:
    """Remove a subgraph, its links and its bound branches. The nodes stay.

    \b
    Example:
      hyperfile subgraph drop outline
    """
    database().subgraphs.drop(existing(name))


@subgraph.command("list")
@click.option("--containing", metavar="OBJECT", help="Only those that have this node.")
@output.format_option
def list_(containing: str | None, form: str) -> None:
    """List the subgraphs.

    \b
    Example:
      hyperfile subgraph list --containing index.html
    """
    subgraphs = database().subgraphs
    rows = []
    for graph in subgraphs if containing is None else subgraphs.containing(item(containing)):
        parent = graph.parent()
        origin = parent and f"{'bound to' if graph.is_bound else 'version of'} {parent.object}"
        rows.append([graph.object, graph.kind, graph.key, *graph.counts(), origin, graph.writers()])
    output.print_rows(["name", "kind", "key", "nodes", "links", "branch", "writers"], rows, form)


@subgraph.command()
@click.argument("name")
@click.option(
    "--part",
    type=click.Choice(["links", "nodes", "hyperlinks"]),
    default="links",
    show_default=True,
)
@output.format_option
def show(name: str, part: str, form: str) -> None:
    """List a subgraph's links or nodes, or the hyperlinks to and from its nodes.

    \b
    Example:
      hyperfile subgraph show outline --part nodes
    """
    graph = existing(name)
    if part == "hyperlinks":
        spans = (
            [
                link.object,
                link.source,
                _span(link.source_anchor),
                link.target,
                _span(link.target_anchor),
            ]
            for link in graph.hyperlinks()
        )
        output.print_rows(["link", "source", "source span", "target", "target span"], spans, form)
        return
    loaded = graph.load()

    def attributes(owner: Any) -> list[str]:
        return [f"{name}={value}" for name, value in sorted(loaded.attributes(owner).items())]

    if part == "nodes":
        output.print_rows(["name", "attributes"], ([n, attributes(n)] for n in loaded.nodes), form)
    else:
        rows = ([link.object, link.source, link.target, attributes(link)] for link in loaded.links)
        output.print_rows(["link", "source", "target", "attributes"], rows, form)


def _span(anchor: tuple[int, int, str] | None) -> str | None:
    return anchor and ":".join(map(str, anchor))


@subgraph.command()
@click.argument("name")
@click.option("--root", metavar="NODE", help="Start here.")
@click.option("--depth", type=click.IntRange(0), help="Go this many levels down at most.")
def outline(name: str, root: str | None, depth: int | None) -> None:
    """Print a tree or a list in reading order.

    \b
    Example:
      hyperfile subgraph outline outline --depth 2
    """
    graph, start, last = existing(name), None if root is None else item(root), None
    while page := graph.outline(start, after=last, limit=_PAGE, depth=depth):
        for last, level, _ in page:
            print(f"{'  ' * level}{inert(str(last))}")


@subgraph.command()
@click.argument("name")
@click.argument("roles", nargs=-1, required=True)
def grant(name: str, roles: tuple[str, ...]) -> None:
    """Let these PostgreSQL roles write to a subgraph. The first grant shuts out all others.

    \b
    Example:
      hyperfile subgraph grant outline editors
    """
    graph = existing(name)
    with database().transaction():
        for role in roles:
            graph.grant(role)
    print(f"The writers are {inert(', '.join(graph.writers()))}.")


@subgraph.command()
@click.argument("name")
@click.argument("roles", nargs=-1, required=True)
def revoke(name: str, roles: tuple[str, ...]) -> None:
    """Take write access away from these roles.

    \b
    Example:
      hyperfile subgraph revoke outline editors
    """
    graph = existing(name)
    with database().transaction():
        for role in roles:
            graph.revoke(role)
    if not graph.writers():
        say(f"warning: {name!r} has no writers of its own left, so it no longer shuts anyone out")


@subgraph.command()
@click.argument("name")
@click.option("--shared", is_flag=True, help="Let others take shared locks too.")
@click.option("--timeout", type=float, default=10, show_default=True, help="Seconds to wait.")
def lock(name: str, shared: bool, timeout: float) -> None:
    """Keep all writers out of a subgraph, until a line or the end of standard input.

    \b
    Example:
      hyperfile subgraph lock outline --shared
    """
    graph = existing(name)
    with database().transaction():
        graph.lock(shared=shared, timeout=timeout)
        say(f"Locked {name}. Press Enter to release it.")
        sys.stdin.buffer.readline()


COMMANDS: list[click.Command] = [subgraph]
