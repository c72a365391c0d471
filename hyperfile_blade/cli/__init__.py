"""The `hyperfile` command. It uses the public API alone.

The store's commands are in `queries`, `shell`, `files`, `server` and `serve`, and each feature's in
the modules that bear its name. `output` formats results, `terminal` holds messages and progress
bars, and `context` opens the database.
"""

import atexit
import gc
import io
import os
import sys
from typing import Any

import click

import hyperfile_blade as hf
from hyperfile_blade.cli import (
    ace,
    files,
    indexes,
    queries,
    rules,
    search,
    serve,
    server,
    shell,
    sites,
    subgraphs,
    tables,
    terminal,
)

_INTERRUPTED = 130
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            outcome = super().invoke(ctx)
            sys.stdout.flush()
        except hf.HyperFileError as error:
            terminal.say(f"error: {error}")
            ctx.exit(1)
        except click.NoSuchOption as error:
            if error.option_name == "--db":
                raise click.UsageError("Put --db before the command's name.", ctx) from None
            raise
        except KeyboardInterrupt:
            terminal.say("interrupted")
            ctx.exit(_INTERRUPTED)
        except BrokenPipeError:
            # As in `hyperfile query ... | head`. Python would complain again when it exits.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            ctx.exit(1)
        except OSError as error:
            terminal.say(f"error: {error}")
            ctx.exit(1)
        return outcome


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "--db",
    metavar="URL|FOLDER",
    help="A PostgreSQL URL, or a folder for the embedded server. "
    "[default: HYPERFILE_DB, or else a folder among your application data]",
)
@click.version_option(package_name="hyperfile-blade")
def hyperfile(db: str | None) -> None:
    """Keep linked documents in PostgreSQL, and query them with HIL.

    \b
    Example:
      hyperfile import site/
      hyperfile query '{@"index.html"} [ | ^^"link" ]* | (String, "title", ->title)'
    """


for command in (
    files.import_,
    files.export,
    files.sources,
    queries.query,
    queries.explain,
    search.search,
    queries.show,
    queries.stats,
    shell.shell,
    *server.COMMANDS,
    indexes.index,
    indexes.check,
    *ace.COMMANDS,
    *subgraphs.COMMANDS,
    *rules.COMMANDS,
    *sites.COMMANDS,
    *tables.COMMANDS,
    *serve.COMMANDS,
):
    hyperfile.add_command(command)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Files and pipes get UTF-8 whatever the locale. A terminal keeps what it can show.
        encoding = None if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    # Most of a short command is imports, whose many objects are never garbage. Nor does NumPy
    # need a thread for each core, which it would start as it is imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    hyperfile(prog_name="hyperfile")
