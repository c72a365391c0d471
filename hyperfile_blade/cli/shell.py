"""The interactive shell."""

import json
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress

import click

import hyperfile_blade as hf
from hyperfile_blade.cli import context, output, queries
from hyperfile_blade.cli.terminal import say

_HELP = """Type a HIL query. It continues on the next line while a bracket is open,
or after one of | ; ,
.show NAME          one object
.explain HIL        the engine, index and SQL
.stats              what the database holds
.param NAME=VALUE   the value of :NAME
.engine ENGINE      auto, sql or memory
.format FORMAT      table, names, jsonl or csv
.limit ROWS         a number, or off
.timeout SECONDS    a number, or off
.quit               or Ctrl-D. Ctrl-C stops a query."""
_KEYWORDS = ("Root", "union", "intersect", "minus", "matches", "back", "both", "with")
_CLAUSES = ("each", "where", "group by", "select", "order by", "desc", "limit", "offset")
# A slash starts a regular expression only where a pattern may stand. Elsewhere it divides.
_REGEX = r"([,~^↑]|\bback|\bboth)\s*/(\\.|[^/\\])*/"
_NOT_CODE = re.compile(rf""""(\\.|[^"\\])*"|'(\\.|[^'\\])*'|{_REGEX}|#.*""")
_INTERACTIVE_LIMIT = 100


@click.command()
def shell() -> None:
    """Type queries one after another, with history and a warm cache.

    \b
    Example:
      hyperfile shell
    """
    db = context.database()
    is_interactive = sys.stdin.isatty()
    settings = queries.Settings(limit=_INTERACTIVE_LIMIT if is_interactive else None)
    failed = False
    for entry in _typed(db) if is_interactive else _piped():
        if entry in (".quit", ".exit", "quit", "exit"):
            break
        try:
            _obey(db, entry, settings)
        except (hf.HyperFileError, click.UsageError) as error:
            say(f"error: {error}")
            failed = True
        except KeyboardInterrupt:
            if not is_interactive:
                raise
            say("interrupted")
    if failed and not is_interactive:
        click.get_current_context().exit(1)


def _obey(db: "hf.Database", entry: str, settings: queries.Settings) -> None:
    if entry == "help" and not db.find(entry):
        entry = ".help"
    command, *rest = entry.split(maxsplit=1)
    argument = rest[0] if rest else ""
    actions: dict[str, Callable[[], object]] = {
        ".help": lambda: print(_HELP),
        ".show": lambda: queries.print_object(db, _unquoted(argument), settings.form),
        ".explain": lambda: queries.print_explanation(db, argument, settings),
        ".stats": lambda: queries.print_stats(db, settings.form),
        ".param": lambda: settings.params.update(queries.parse_params([argument])),
    }
    choices = {
        ".engine": ("engine", click.Choice(queries.ENGINES)),
        ".format": ("form", click.Choice(output.FORMATS)),
        ".limit": ("limit", click.IntRange(0)),
        ".timeout": ("timeout", click.FloatRange(0, min_open=True)),
    }
    if command in actions:
        actions[command]()
    elif command in choices:
        name, kind = choices[command]
        is_off = argument == "off" and not isinstance(kind, click.Choice)
        setattr(settings, name, None if is_off else kind(argument))
    elif command.startswith("."):
        raise click.UsageError(f"there is no command {command}; .help lists them")
    else:
        queries.run_query(db, entry, settings)


def _unquoted(name: str) -> str:
    """Queries write a name as @"name", and so do the people who have just typed one."""
    if not name:
        raise click.UsageError(".show needs an object's name")
    if name.startswith('@"'):
        with suppress(ValueError):
            return str(json.loads(name[1:]))
    return name


def _is_complete(text: str) -> bool:
    if text.lstrip().startswith(".") and not text.lstrip().startswith(".explain"):
        return True
    code = _NOT_CODE.sub('""', text).rstrip()
    still_open = sum(map(code.count, "([{")) > sum(map(code.count, ")]}"))
    return not (still_open or code.endswith(("|", ";", ",")))


def _piped() -> Iterator[str]:
    pending = ""
    for line in sys.stdin:
        if pending or (line.strip() and not line.lstrip().startswith("#")):
            pending += line
        if pending and _is_complete(pending):
            yield pending.strip()
            pending = ""
    if pending:
        yield pending.strip()


def _typed(db: "hf.Database") -> Iterator[str]:
    import platformdirs
    from prompt_toolkit import PromptSession
    from prompt_toolkit.completion import WordCompleter
    from prompt_toolkit.history import FileHistory, History, InMemoryHistory
    from prompt_toolkit.key_binding import KeyBindings, KeyPressEvent

    history: History = InMemoryHistory()
    with suppress(OSError):
        file = platformdirs.user_state_path("hyperfile", ensure_exists=True) / "history"
        file.touch(mode=0o600)
        history = FileHistory(file)
    keys = KeyBindings()

    @keys.add("enter")
    def run_or_continue(event: KeyPressEvent) -> None:
        buffer = event.current_buffer
        # An empty line ends a query whatever its state, so that its error can be seen.
        if _is_complete(buffer.text) or buffer.text.endswith("\n"):
            buffer.validate_and_handle()
        else:
            buffer.insert_text("\n")

    words = [*re.findall(r"^\.\w+", _HELP, re.M), *_KEYWORDS, *_CLAUSES]
    words += [tuple_type.name for tuple_type in db.types()]
    prompt: PromptSession[str] = PromptSession(
        "hil> ",
        prompt_continuation="...> ",
        multiline=True,
        history=history,
        key_bindings=keys,
        completer=WordCompleter(words, ignore_case=True, pattern=re.compile(r"\.?\w*")),
        complete_while_typing=False,
    )
    say("Type a HIL query, or .help. Ctrl-D leaves.")
    while True:
        try:
            if entry := prompt.prompt().strip():
                yield entry
        except KeyboardInterrupt:
            continue
        except EOFError:
            return
