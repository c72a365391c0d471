"""The commands for other servers."""

import sys

import click

import hyperfile_blade as hf
from hyperfile_blade.cli import context, output
from hyperfile_blade.cli.terminal import counted, inert


@click.group()
def site() -> None:
    """Other servers, whose objects pointers and queries can reach."""


@site.command()
@click.argument("name")
@click.argument("url")
@click.option("--replace", is_flag=True, help="Give an attached site a new address or password.")
def attach(name: str, url: str, replace: bool) -> None:
    """Attach the blade at URL. With - for URL, read it from standard input.

    Its objects can then be pointed to as site://NAME/OBJECT.

    \b
    Example:
      hyperfile site attach west postgresql://reader@west.example.org/docs
    """
    url = sys.stdin.readline().strip() if url == "-" else url
    attached = context.database().sites.attach(name, url, replace=replace)
    print(f"Attached {attached.name} at {inert(attached.address)}.")


@site.command("list")
@output.format_option
def list_(form: str) -> None:
    """List the attached sites, without contacting them.

    \b
    Example:
      hyperfile site list
    """
    rows = ([found.name, found.address, found.stand_ins] for found in context.database().sites)
    output.print_rows(["name", "address", "stand-ins"], rows, form)


@site.command()
@click.argument("names", nargs=-1)
def ping(names: tuple[str, ...]) -> None:
    """Test that these sites answer, or else all of them.

    \b
    Example:
      hyperfile site ping west
    """
    sites, problems = context.database().sites, []
    for name in names or [found.name for found in sites]:
        try:
            sites.ping(name)
            print(f"{name} is up.")
        except hf.SiteError as error:
            problems.append(str(error))
    if problems:
        raise hf.SiteError("\n".join(problems))


@site.command()
@click.argument("name")
def prune(name: str) -> None:
    """Remove the pointers to objects that a site no longer has.

    \b
    Example:
      hyperfile site prune west
    """
    pruned = context.database().sites.prune(name)
    print(f"Removed the pointers to {counted(pruned, 'object')}.")


@site.command()
@click.argument("name")
def detach(name: str) -> None:
    """Forget a site. Pointers to it stay, and work again once it is attached.

    \b
    Example:
      hyperfile site detach west
    """
    context.database().sites.detach(name)


COMMANDS: list[click.Command] = [site]
