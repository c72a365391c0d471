"""The commands that read: query, explain, show and stats."""

import re
import sys
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, Literal, TypeVar

import click

import hyperfile_blade as hf
from hyperfile_blade.cli import context, output
from hyperfile_blade.cli.terminal import counted, inert, inert_lines, say, size

ENGINES = ("auto", "sql", "memory")
_Command = TypeVar("_Command", bound=Callable[..., Any])
_LINK_TRIPLES_SHOWN = 1000
_BACKLINKS_SHOWN = 10
_BACKLINKS_COUNTED = 500


@dataclass
class Settings:
    engine: Literal["auto", "sql", "memory"] = "auto"
    form: str = "table"
    timeout: float | None = None
    limit: int | None = None
    partial: bool = False
    params: dict[str, Any] = field(default_factory=dict)


def parse_params(assignments: Iterable[str]) -> dict[str, hf.Untyped]:
    params = {}
    for assignment in assignments:
        name, equals, value = assignment.partition("=")
        if not (equals and name.removeprefix(":")):
            raise click.UsageError(f"a parameter is written name=value, not {inert(assignment)!r}")
        params[name.removeprefix(":")] = hf.Untyped(value)
    return params


def _result_of(db: "hf.Database", hil: str, settings: Settings) -> "hf.Result":
    result = db.query(
        hil,
        settings.params,
        engine=settings.engine,
        timeout=settings.timeout,
        partial=settings.partial,
    )
    if result.missing_sites:
        say(f"warning: this result is partial; it lacks {', '.join(result.missing_sites)}")
    for warning in result.warnings:
        say(f"warning: {warning}")
    return result


def run_query(db: "hf.Database", hil: str, settings: Settings) -> None:
    started = time.perf_counter()
    result = _result_of(db, hil, settings)
    milliseconds = (time.perf_counter() - started) * 1000
    output.print_result(result, settings.form, settings.limit)
    if settings.form == "table":
        sys.stdout.flush()
        rows = result.row_count
        count, noun = (len(result), "object") if rows is None else (rows, "row")
        found = f"{counted(count, noun)}, " if result.is_set else ""
        if result.is_set and settings.limit is not None and settings.limit < count:
            found = f"{settings.limit:,} of {found}"
        stored = f", stored as {result.stored}" if result.stored else ""
        say(f"({found}{milliseconds:,.0f} ms, {result.engine} engine{stored})")


def print_explanation(db: "hf.Database", hil: str, settings: Settings) -> None:
    print(inert_lines(str(db.explain(hil, settings.params, engine=settings.engine))))


def _object_at_any_site(db: "hf.Database", name: str | int) -> hf.Object:
    if isinstance(name, int) or not any(db.sites):
        return db.get(name)
    try:
        return next(iter(db.query("{:it}", {"it": name})))
    except hf.QueryError as error:
        raise hf.NotFoundError(error.reason) from None


def print_object(db: "hf.Database", name: str, form: str) -> None:
    by_id = re.fullmatch(r"#([0-9]{1,18})", name)
    shown = _object_at_any_site(db, int(by_id[1]) if by_id and not db.find(name) else name)
    if form == "table":
        site = db.sites.locate(shown)
        print(f"{inert(str(shown))} ({f'at {site}' if site else f'id {shown.id}'})\n")
    output.print_result(db.query(":it", {"it": shown}), form, None)
    if form == "table":
        if not site:
            _print_link_triples(db, shown)
        sources = _some_backlinks(db, shown)
        names = sorted(map(str, sources))[:_BACKLINKS_SHOWN]
        count = "at least " * (len(sources) >= _BACKLINKS_COUNTED) + counted(len(sources), "object")
        more = ", ..." if len(sources) > len(names) else ""
        print(f"\nlinked from {count}{': ' * bool(names)}{inert(', '.join(names))}{more}")


def _print_link_triples(db: "hf.Database", source: hf.Object) -> None:
    if listed := db.catalogue.link_triples(source, limit=_LINK_TRIPLES_SHOWN + 1):
        print()
        rows = ([key, target, *triple] for key, target, triple in listed[:_LINK_TRIPLES_SHOWN])
        output.print_rows(["link", "to", "type", "key", "data"], rows, "table")
        if len(listed) > _LINK_TRIPLES_SHOWN:
            print("... and more, which the SQL view hyperfile.link_triples lists")


def _some_backlinks(db: "hf.Database", target: hf.Object) -> set[hf.Object]:
    if any(db.sites):
        return set(islice(db.query("{:it} | ^back ?", {"it": target}), _BACKLINKS_COUNTED))
    # That query would make rules derive everything that might point here.
    return {
        link.object
        for group in db.catalogue.link_groups(target, backwards=True)
        for link in db.catalogue.links(
            target, group.number, backwards=True, limit=_BACKLINKS_COUNTED
        )
    }


def print_stats(db: "hf.Database", form: str) -> None:
    found = db.stats()
    counts = {
        "objects": found.objects,
        "stored results": found.stored_results,
        "triples": found.triples,
        **{f"{name} triples": count for name, count in found.triples_by_type.items() if count},
        **{f'"{key}" links': count for key, count in found.links_by_key.items()},
        **({"triples on links": found.link_triples} if found.link_triples else {}),
    }
    rows: list[tuple[str, Any]] = [*counts.items(), ("bytes on disk", found.bytes_on_disk)]
    if form == "table":
        rows = [(name, f"{count:,}") for name, count in counts.items()]
        rows.append(("size on disk", size(found.bytes_on_disk)))
    output.print_rows(["what", "count"], rows, form)


def _query_options(command: _Command) -> _Command:
    command = click.option(
        "--param", "assignments", multiple=True, metavar="NAME=VALUE", help="The value of :NAME."
    )(command)
    engines = click.Choice(ENGINES)
    command = click.option("--engine", type=engines, default="auto", show_default=True)(command)
    return click.argument("hil")(command)


def _text_of(hil: str) -> str:
    if hil != "-":
        return hil
    return sys.stdin.buffer.read().decode("utf-8-sig", "surrogateescape")


@click.command()
@_query_options
@output.format_option
@click.option("--count", is_flag=True, help="Print only the number of members, or rows.")
@click.option("--limit", type=click.IntRange(0), help="Print at most this many rows.")
@click.option("--timeout", type=float, metavar="SECONDS", help="Stop the query after this long.")
@click.option("--partial", is_flag=True, help="Leave out sites that are down, with a warning.")
def query(hil: str, assignments: tuple[str, ...], count: bool, **chosen: Any) -> None:
    """Run a HIL query. With - for HIL, read it from standard input.

    \b
    Example:
      hyperfile query '{:start} [ | ^^"link" ]*' --param start=index.html
    """
    settings = Settings(params=parse_params(assignments), **chosen)
    db, text = context.database(), _text_of(hil)
    if count:
        result = _result_of(db, text, settings)
        print(len(result) if result.row_count is None else result.row_count)
    else:
        run_query(db, text, settings)


@click.command()
@_query_options
def explain(hil: str, assignments: tuple[str, ...], **chosen: Any) -> None:
    """Show the engine, index and SQL for a query, and why.

    \b
    Example:
      hyperfile explain '{@"index.html"} [ | ^^"link" ]*'
    """
    settings = Settings(params=parse_params(assignments), **chosen)
    print_explanation(context.database(), _text_of(hil), settings)


@click.command()
@click.argument("name")
@output.format_option
def show(name: str, form: str) -> None:
    """Show one object's triples, and what links to it. #17 is the object with that id.

    \b
    Example:
      hyperfile show index.html
    """
    print_object(context.database(), name, form)


@click.command()
@output.format_option
def stats(form: str) -> None:
    """Count the objects, triples and links.

    \b
    Example:
      hyperfile stats --format csv
    """
    print_stats(context.database(), form)
