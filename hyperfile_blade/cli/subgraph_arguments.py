"""What the arguments of the subgraph commands stand for."""

import re
from typing import Any

import click

import hyperfile_blade as hf
from hyperfile_blade.cli import context
from hyperfile_blade.kinds import KINDS, apparent_kind

_SPAN = re.compile(r"([0-9]{1,12}):([0-9]{1,12})(?::(.*))?", re.DOTALL)


def database() -> "hf.Database":
    """One connection for the whole command, so that its steps can share a transaction."""
    shared = click.get_current_context().meta
    if "subgraph.database" not in shared:
        shared["subgraph.database"] = context.database()
    db: hf.Database = shared["subgraph.database"]
    return db


def item(name: str) -> hf.Object:
    """An object by its name, or an unnamed one as it is printed: #123."""
    if re.fullmatch("#[0-9]{1,18}", name) and not database().find(name):
        return database().get(int(name[1:]))
    return database().get(name)


def existing(name: str) -> "hf.Subgraph":
    return database().subgraphs[item(name) if name.startswith("#") else name]


def node_or_link(graph: "hf.Subgraph", name: str) -> "hf.Object | hf.Link":
    """A link is given as `subgraph show` prints it: #123."""
    found = item(name)
    if found.name is None and found not in graph:
        for type_name, key, source in database().triples(found):
            if (type_name, key) == ("SubgraphLink", "source"):
                return next(
                    (link for link in graph.out_links(source) if link.id == found.id), found
                )
    return found


def span(_: click.Context, __: click.Parameter, text: str | None) -> tuple[Any, ...] | None:
    if text is None:
        return None
    found = _SPAN.fullmatch(text)
    if not found:
        raise click.BadParameter("write START:END or START:END:KEY, such as 0:12:body")
    return int(found[1]), int(found[2]), "contents" if found[3] is None else found[3]


def attributes(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> dict[str, Any]:
    pairs = [text.partition("=") for text in given]
    if not all(equals for _, equals, _ in pairs):
        raise click.BadParameter("write NAME=VALUE, or NAME= to remove an attribute")
    return {name: _value(text) for name, _, text in pairs}


def _value(text: str) -> Any:
    """Only what would be printed back the same is taken for a number, so 007 stays a string."""
    kind = KINDS[apparent_kind(text)]
    try:
        value = kind.parse(text)
    except hf.DataError:
        return text
    return value if text and kind.text(value) == text else text or None
