"""The commands that load pages, and say from where and how much rules may load."""

from collections import Counter
from dataclasses import asdict
from typing import Any

import click

from hyperfile_blade.cli import context, output
from hyperfile_blade.cli.terminal import inert, say

_LIMITS = (
    ("vertices", int, "The vertices that one query may create."),
    ("rounds", int, "The times that one query may fire rules which create vertices or values."),
    ("pages", int, "The pages that one query may load."),
    ("page-bytes", int, "The size of one page."),
    ("page-seconds", float, "The time for one request, and the longest pause that a host may ask."),
    ("redirects", int, "The redirects to follow for one page."),
    ("retries", int, "The further tries after a failure that may pass."),
    ("host-delay", float, "The seconds between two requests to one host."),
    ("broken-links", int, "The broken links that one query may pass over, with a warning."),
)


@click.command()
@click.argument("url")
def fetch(url: str) -> None:
    """Load or refresh one page. Its object is named by the URL.

    URL may also be the path of a local file. What rules derived from an earlier, different copy is
    withdrawn.

    \b
    Example:
      hyperfile fetch https://example.org/journals.html
    """
    fetched = context.database().rules.fetch(url)
    print(f"{fetched.outcome}: {inert(str(fetched.page))}")


@click.command()
def refresh() -> None:
    """Fetch every stored page again. The exit status is 1 if any fails.

    \b
    Example:
      hyperfile rules refresh
    """
    outcomes = context.database().rules.refresh()
    for fetched in outcomes:
        if fetched.error:
            say(f"error: {fetched.error}")
        elif fetched.outcome != "unchanged":
            print(f"{fetched.outcome}: {inert(str(fetched.page))}")
    # A broken link that has come to life is new, and counts as a change.
    counts = Counter("changed" if f.outcome == "new" else f.outcome for f in outcomes)
    print(
        ", ".join(f"{counts[kind]:,} {kind}" for kind in ("changed", "unchanged", "failed")) + "."
    )
    if counts["failed"]:
        click.get_current_context().exit(1)


@click.command()
@click.argument("places", metavar="[HOST[:PORT]|FOLDER]...", nargs=-1)
@output.format_option
def allow(places: tuple[str, ...], form: str) -> None:
    """Let rules load pages from these places, and list all that are allowed.

    \b
    Example:
      hyperfile rules allow docs.python.org ./downloads
    """
    db = context.database()
    with db.transaction():
        for place in places:
            db.rules.allow(place)
    output.print_rows(["allowed"], ([place] for place in db.rules.allowed()), form)


@click.command()
@click.argument("place", metavar="HOST[:PORT]|FOLDER")
def disallow(place: str) -> None:
    """Stop rules from loading pages from a place. Those that were loaded stay.

    \b
    Example:
      hyperfile rules disallow docs.python.org
    """
    context.database().rules.disallow(place)


@click.command(params=[click.Option([f"--{n}"], type=kind, help=text) for n, kind, text in _LIMITS])
@output.format_option
def limits(form: str, **given: Any) -> None:
    """Show the budget of rules and the limits on loading, or change some.

    \b
    Example:
      hyperfile rules limits --pages 500 --host-delay 1
    """
    book = context.database().rules
    if changes := {name: value for name, value in given.items() if value is not None}:
        book.set_limits(**changes)
    rows = ([name.replace("_", "-"), value] for name, value in asdict(book.limits()).items())
    output.print_rows(["limit", "value"], rows, form)
