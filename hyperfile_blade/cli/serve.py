"""The command that serves the browser."""

import sys
from contextlib import suppress
from urllib.parse import quote

import click

from hyperfile_blade.cli import context
from hyperfile_blade.cli.terminal import say


@click.command()
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8995,
    show_default=True,
    help="0 takes any free port.",
)
@click.option(
    "--host", default="127.0.0.1", show_default=True, help="Any but loopback needs the token."
)
@click.option("--write", is_flag=True, help="Allow edits, stored results, and rules that fetch.")
@click.option(
    "--timeout",
    type=click.FloatRange(0.001, 86_400),
    default=10,
    show_default=True,
    metavar="SECONDS",
    help="For each query.",
)
@click.option(
    "--token",
    envvar="HYPERFILE_TOKEN",
    help="What visitors must know. [default: HYPERFILE_TOKEN, or a random one if needed]",
)
@click.option(
    "--templates",
    type=click.Path(exists=True, file_okay=False),
    help="A folder of templates for virtual sites.",
)
@click.option(
    "--open/--no-open",
    "should_open",
    default=None,
    help="Open a web browser. [default: if run from a terminal]",
)
def serve(
    port: int,
    host: str,
    write: bool,
    timeout: float,
    token: str | None,
    templates: str | None,
    should_open: bool | None,
) -> None:
    """Browse the database, and build queries by clicking.

    \b
    Example:
      hyperfile serve --port 8080 --write
    """
    from hyperfile_blade.web import application
    from hyperfile_blade.web.settings import Settings, is_loopback, token_for

    token = token_for(host, token)
    with application.listen(host, port) as listener:
        server = application.server(Settings(context.target(), write, timeout, token, templates))
        address = _address(host, listener.getsockname()[1], token)
        print(address, flush=True)
        say(f"Serving {'with edits allowed' if write else 'read-only'}. Press Ctrl-C to stop.")
        if not is_loopback(host):
            say("Traffic is not encrypted; outside a network that you trust, use a TLS proxy.")
        if sys.stdout.isatty() if should_open is None else should_open:
            _open_browser(address)
        with suppress(KeyboardInterrupt):
            server.run([listener])


def _address(host: str, port: int, token: str | None) -> str:
    name = "localhost" if host in ("", "0.0.0.0", "::") else f"[{host}]" if ":" in host else host
    return f"http://{name}:{port}/" + (f"?token={quote(token, safe='')}" if token else "")


def _open_browser(address: str) -> None:
    import os
    import threading
    import webbrowser

    # Without a display, Python would start a text browser in this terminal.
    if sys.platform != "linux" or os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"}:
        threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()


COMMANDS: list[click.Command] = [serve]
