"""The commands for branches and versions of a subgraph."""

from typing import Any

import click

from hyperfile_blade.cli import output
from hyperfile_blade.cli.subgraph_arguments import existing, item
from hyperfile_blade.cli.terminal import counted, inert


@click.command()
@click.argument("name")
@click.argument("new")
@click.option("--root", metavar="NODE", help="Take this node and all that it leads to.")
@click.option("--node", "nodes", metavar="NODE", multiple=True, help="Take these. Repeatable.")
@click.option("--unbound", is_flag=True, help="Make a version, to be merged back later.")
def branch(name: str, new: str, root: str | None, nodes: tuple[str, ...], unbound: bool) -> None:
    """Take a part of a subgraph as NEW, whose edits show at once in it unless --unbound.

    \b
    Example:
      hyperfile subgraph branch outline draft --root Methods --unbound
    """
    start = None if root is None else item(root)
    made = existing(name).branch(new, start, nodes=[*map(item, nodes)] or None, bound=not unbound)
    print(f"Made {inert(new)}, with {counted(made.counts()[0], 'node')}.")


@click.command()
@click.argument("name")
@click.argument("other", required=False)
@output.format_option
def compare(name: str, other: str | None, form: str) -> None:
    """List how a subgraph differs from OTHER, or else what a version has yet to merge.

    \b
    Example:
      hyperfile subgraph compare draft
    """
    changes = existing(name).compare(None if other is None else existing(other))
    rows = ([str(changed), action, *rest] for action, changed, *rest in changes)
    output.print_rows(["item", "action", "attribute", "before", "after"], rows, form)


@click.command()
@click.argument("name")
@click.option("--prefer", type=click.Choice(["version", "parent"]), help="Who wins conflicts.")
def merge(name: str, prefer: Any) -> None:
    """Carry a version's changes over to its parent. With conflicts, nothing changes.

    \b
    Example:
      hyperfile subgraph merge draft --prefer version
    """
    print(f"Merged {counted(len(existing(name).merge(prefer=prefer)), 'change')}.")


COMMANDS: list[click.Command] = [branch, compare, merge]
