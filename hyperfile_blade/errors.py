"""Every error that the library raises on purpose."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

_EXCERPT_REACH = 50
_URL_PASSWORD = re.compile(r"(://[^\s:/]*:)(?!\*+@)([^\s/]+)@")


def without_passwords(text: str) -> str:
    """Call it before a text is cut short, after which a password cannot be told."""
    return _URL_PASSWORD.sub(r"\1***@", text)


class HyperFileError(Exception):
    """The base of all errors below. No message shows the password of a URL that it quotes."""

    def __init__(self, *args: object) -> None:
        super().__init__(*(without_passwords(a) if type(a) is str else a for a in args))


class ServerError(HyperFileError):
    """PostgreSQL cannot be started or reached, or it refused a statement."""


class ReadOnlyError(ServerError):
    """A write was tried on a read-only handle, or on a standby."""


class SchemaError(HyperFileError):
    """The database's schema is missing, or is not the one that this code expects."""


class RetryError(HyperFileError):
    """A concurrent transaction won a conflict. Run the whole transaction again."""


class LockTimeoutError(HyperFileError):
    """A lock was not granted in time."""


class AccessError(HyperFileError):
    """The PostgreSQL role lacks a right that it needs for this."""


class DataError(HyperFileError):
    """A value or a change breaks a rule of the data model."""


class NotFoundError(HyperFileError):
    """No object, type or other named thing has this name."""


class InputError(HyperFileError):
    """A file cannot be read or written. The message names the file and, if known, the line."""


class QueryTimeoutError(HyperFileError):
    """A query ran longer than its timeout."""


class QueryError(HyperFileError):
    """A query is wrong or cannot run. `line` and `column` count from 1, or are None."""

    def __init__(self, reason: str, text: str = "", offset: int | None = None) -> None:
        self.reason = reason
        self.line: int | None = None
        self.column: int | None = None
        if offset is None:
            super().__init__(reason)
            return
        line_start = text.rfind("\n", 0, offset) + 1
        self.line = text.count("\n", 0, offset) + 1
        self.column = offset - line_start + 1
        excerpt = _point_at(text[line_start:].partition("\n")[0], self.column - 1)
        super().__init__(f"line {self.line}, column {self.column}: {reason}\n{excerpt}")


def _point_at(line: str, index: int) -> str:
    # As many stars as characters, for the caret's sake.
    line = _URL_PASSWORD.sub(lambda found: f"{found[1]}{'*' * len(found[2])}@", line)
    start = max(0, index - _EXCERPT_REACH)
    end = index + _EXCERPT_REACH
    before = ("..." if start else "") + line[start:index]
    shown = before + line[index:end] + ("..." if end < len(line) else "")
    # One space for each tab or control character keeps the caret under its target.
    shown = "".join(character if character.isprintable() else " " for character in shown)
    return f"  {shown}\n  {' ' * len(before)}^"


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A clause that suggests the nearest known name, or nothing if none is near."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = get_close_matches(name.casefold()[:200], by_folded, n=1, cutoff=0.5)
    return f"; did you mean {by_folded[nearest[0]]!r}?" if nearest else ""
