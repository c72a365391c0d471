"""The `rules` commands that manage and query realms. Those for pages are in `rule_pages`."""

import sys

import click

from hyperfile_blade.cli import context, output, rule_pages
from hyperfile_blade.cli.queries import parse_params
from hyperfile_blade.cli.terminal import counted, inert, inert_lines, say


@click.group()
def rules() -> None:
    """Derive a graph from pages and triples, on demand.

    \b
    Example:
      hyperfile rules load journals.rules
      hyperfile rules match 'A is Article, Title = A.title'
    """


@rules.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
def load(files: tuple[str, ...]) -> None:
    """Check rule files and load them, all or none. Each replaces its realm.

    \b
    Example:
      hyperfile rules load journals.rules
    """
    for name in context.database().rules.load(*files):
        print(f"Loaded the realm {name}.")


@rules.command("list")
@output.format_option
def list_(form: str) -> None:
    """List the loaded realms.

    \b
    Example:
      hyperfile rules list
    """
    output.print_rows(["realm"], ([name] for name in context.database().rules.realms()), form)


@rules.command()
@click.argument("realm")
def show(realm: str) -> None:
    """Print the text of a realm, which may be www or meta once any is loaded.

    \b
    Example:
      hyperfile rules show journals
    """
    book = context.database().rules
    found = book.match("_R is meta.Realm, _R.name = :name, Text = _R.text", {"name": realm})
    if not found:
        raise click.UsageError(f"no realm is named {inert(realm)!r}; see: hyperfile rules list")
    text = found[0]["Text"].removesuffix("\n")
    print(inert_lines(text.expandtabs()) if sys.stdout.isatty() else text)


@rules.command()
@click.argument("realms", metavar="REALM...", nargs=-1, required=True)
def drop(realms: tuple[str, ...]) -> None:
    """Remove realms, and all that their rules derived.

    \b
    Example:
      hyperfile rules drop journals
    """
    context.database().rules.drop(*realms)
    print(f"Dropped {counted(len(set(realms)), 'realm')}.")


@rules.command()
@click.argument("pattern")
@click.option(
    "--param", "assignments", multiple=True, metavar="NAME=VALUE", help="The value of :NAME."
)
@click.option("--timeout", type=float, metavar="SECONDS", help="Give up after this long.")
@output.format_option
def match(pattern: str, assignments: tuple[str, ...], timeout: float | None, form: str) -> None:
    """Run a pattern query, and print a row for each match.

    \b
    Example:
      hyperfile rules match 'A (Pointer, "link", B), B (Pointer, "link", A)'
    """
    rows = context.database().rules.match(pattern, parse_params(assignments), timeout=timeout)
    if rows and rows[0]:
        output.print_rows(list(rows[0]), (list(row.values()) for row in rows), form)
    if form == "table":
        sys.stdout.flush()
        say(f"({counted(len(rows), 'row')})")


@rules.command()
@click.argument("names", metavar="[NAME]...", nargs=-1)
def materialise(names: tuple[str, ...]) -> None:
    """Derive realms, rules or edges ahead of time, or else everything.

    \b
    Example:
      hyperfile rules materialise journals.Issue.article
    """
    count = context.database().rules.materialise(*names)
    print(f"Fired rules for {counted(count, 'anchor')}." if count else "Nothing was missing.")


@rules.command()
@click.argument("name", metavar="OBJECT")
@click.argument("key", required=False)
@output.format_option
def why(name: str, key: str | None, form: str) -> None:
    """Say which rules and pages an object's derived triples came from.

    \b
    Example:
      hyperfile rules why manual.Function/json.dumps signature
    """
    origins = context.database().rules.why(name, key)
    rows = ([*o.triple[1:], o.rule, o.anchor, list(o.pages)] for o in origins)
    output.print_rows(["key", "data", "rule", "anchor", "pages"], rows, form)
    if not origins:
        say("No rule has derived any such triple.")


@rules.command()
@click.argument("realm", required=False)
def validate(realm: str | None) -> None:
    """Check vertices against their realms' schemas. The exit status is 1 if any breaks one.

    \b
    Example:
      hyperfile rules validate journals
    """
    problems = context.database().rules.validate(realm)
    print("\n".join(map(inert, problems)) or "Every vertex fits its schema.")
    if problems:
        click.get_current_context().exit(1)


@rules.command()
@click.argument("realm")
@click.option("--schema", is_flag=True, help="Draw its classes, and not its vertices.")
def dot(realm: str, schema: bool) -> None:
    """Print a realm or its schema for Graphviz.

    \b
    Example:
      hyperfile rules dot journals --schema | dot -Tsvg > schema.svg
    """
    print(context.database().rules.dot(realm, schema=schema), end="")


@rules.command()
@click.argument("realm")
@click.argument("folder")
@click.option("--templates", metavar="FOLDER", help="Jinja templates, such as Article.html.")
def publish(realm: str, folder: str, templates: str | None) -> None:
    """Materialise a realm, and write it as linked HTML pages.

    \b
    Example:
      hyperfile rules publish journals site/
    """
    count = context.database().rules.publish(realm, folder, templates=templates)
    print(f"Wrote {counted(count, 'page')} to {inert(folder)}.")


for command in (rule_pages.allow, rule_pages.disallow, rule_pages.refresh, rule_pages.limits):
    rules.add_command(command)

COMMANDS: list[click.Command] = [rules, rule_pages.fetch]
