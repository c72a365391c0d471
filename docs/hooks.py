"""MkDocs hooks, which write the two references from the source and keep every page in the nav.

The references inspect the imported package, because its names load lazily and the asyncio methods
are made at run time, so a reader of source files would miss both.
"""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import click

import hyperfile_blade as hf
from hyperfile_blade.cli import hyperfile

_MODULE_PATH = re.compile(r"\b(?:hyperfile_blade|collections|typing)(?:\.[a-z_]+)*\.")


def public_names() -> Iterator[tuple[str, Any]]:
    """Each exported name, followed by the methods and properties that this package gives it."""
    for name in sorted(hf.__all__, key=str.lower):
        thing = getattr(hf, name)
        yield name, thing
        members = {
            key: member
            for base in reversed(getattr(thing, "__mro__", ()))
            if base.__module__.startswith(hf.__name__)
            for key, member in vars(base).items()
        }
        for key, member in members.items():
            is_code = inspect.isroutine(member) or isinstance(member, property | cached_property)
            if is_code and not key.startswith("_"):
                yield f"{name}.{key}", getattr(thing, key)


def _declaration(name: str, thing: Any) -> str:
    if isinstance(thing, property | cached_property):
        return name
    if inspect.isclass(thing) and issubclass(thing, Exception | str):
        return f"class {name}({', '.join(base.__name__ for base in thing.__bases__)})"
    signature = inspect.signature(thing)
    parameters = [p for p in signature.parameters.values() if p.name != "self"]
    if inspect.isclass(thing):
        # The library makes these itself, and hands them out.
        if any("Session" in str(p.annotation) for p in parameters):
            return f"class {name}"
        return f"class {name}{inspect.Signature(parameters)}"
    prefix = "await " if inspect.iscoroutinefunction(thing) else ""
    return f"{prefix}{name}{signature.replace(parameters=parameters)}"


def python_reference() -> Iterator[str]:
    for name, thing in public_names():
        declaration = _MODULE_PATH.sub("", _declaration(name, thing))
        yield f"{'###' if '.' in name else '##'} `{name}`"
        yield f"```py\n{declaration}\n```"
        yield inspect.getdoc(thing) or ""


def command_reference(
    command: click.Command = hyperfile, parent: click.Context | None = None, name: str = "hyperfile"
) -> Iterator[str]:
    context = click.Context(command, parent, name, terminal_width=88)
    yield f"## `{context.command_path}`"
    yield f"```text\n{command.get_help(context)}\n```"
    if isinstance(command, click.Group):
        for child in sorted(command.commands):
            yield from command_reference(command.commands[child], context, child)


_GENERATED = {"python-reference.md": python_reference, "cli-reference.md": command_reference}


def on_config(config: Any) -> None:
    sections = {k: v for entry in config.nav if isinstance(entry, dict) for k, v in entry.items()}
    listed = [*config.nav, *(page for pages in sections.values() for page in pages)]
    folder = Path(config.docs_dir)
    pages = sorted(page.relative_to(folder).as_posix() for page in folder.rglob("*.md"))
    sections["Reference"] += [page for page in pages if page not in listed]


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    if write := _GENERATED.get(page.file.src_uri):
        return "\n\n".join([markdown, *write()])
    return markdown


def on_page_content(html: str, **_: Any) -> str:
    # GitHub needs HIL's bars escaped in a table, and Python-Markdown would show the backslashes.
    return re.sub(r"<td.*</td>", lambda cell: cell[0].replace("\\|", "|"), html)
