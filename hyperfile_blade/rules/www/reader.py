"""Reads pages in a sandbox, since neither the parser nor a CSS selector can be interrupted."""

import atexit
import os
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import count
from typing import Any, NamedTuple, TypeVar, cast

from hyperfile_blade.backends.deadline import Deadline
from hyperfile_blade.formats.markup.errors import UnreadablePageError
from hyperfile_blade.formats.markup.sandbox import Allowance, Sandbox, StoppedError
from hyperfile_blade.rules.errors import BudgetError, FetchError
from hyperfile_blade.rules.www import page_parser, trees
from hyperfile_blade.rules.www.media_types import type_and_charset
from hyperfile_blade.rules.www.page_parser import Source
from hyperfile_blade.rules.www.trees import Start

_T = TypeVar("_T")
_KEYS = count()

_STEP_ALLOWANCE = Allowance(seconds=30, megabytes=2000)
# A process keeps much of the memory that it once took, so one that read more is not reused.
_REUSED_AFTER_BYTES = 5_000_000

# Starting a sandbox takes longer than most queries, so one waits for the next. By process id,
# since the pipes of a forked process still lead to its parent's.
_idle: dict[int, Sandbox] = {}


@atexit.register
def _close_idle() -> None:
    if sandbox := _idle.pop(os.getpid(), None):
        sandbox.close()


class Document:
    """Its content is `held` in memory, or else `read` on demand."""

    def __init__(
        self, location: str, content_type: str, held: bytes | None, read: Callable[[], bytes | None]
    ) -> None:
        self.key, self.location, self.held = next(_KEYS), location, held
        self._content_type, self._read = content_type, read

    def source(self) -> Source:
        content = self._read() if self.held is None else self.held
        return Source(content or b"", self.location, self._content_type)


class Element(NamedTuple):
    """Only a number: a tree takes many times the memory of its page, and a frontier may span
    thousands of pages, so trees are dropped and parsed again as needed."""

    document: Document
    # In document order, from 0.
    number: int

    def address(self) -> str:
        return f"{self.document.location} {self.number + 1}"


class Reader:
    def __init__(self, deadline: Deadline) -> None:
        self._deadline = deadline
        self._sandbox: Sandbox | None = None
        self._has_no_sandbox = False
        self._bytes = 0

    def title_and_body(self, source: Source) -> tuple[str, str]:
        return self._parse(source, page_parser.title_and_body, source)

    def walk(self, document: Document, step: str, starts: Sequence[Start]) -> list[list[Any]]:
        key = document.key
        try:
            while (found := self._call(_STEP_ALLOWANCE, trees.walk, key, step, starts)) is None:
                source = document.source()
                self._parse(source, trees.keep, key, source)
            return found
        except FetchError as error:
            raise FetchError(f"cannot read {document.location}: {error}") from None
        except (BudgetError, StoppedError) as error:
            limits = "it takes more than {} s or {:,} MB".format(*_STEP_ALLOWANCE)
            cause = error if isinstance(error, BudgetError) else limits
            raise BudgetError(
                f"the step .{step} was stopped on {document.location}, as {cause}; "
                "use a simpler or narrower selector"
            ) from None

    def close(self) -> None:
        sandbox, self._sandbox = self._sandbox, None
        if self._has_no_sandbox:
            trees.clear()
        if sandbox is not None:
            is_reusable = self._bytes < _REUSED_AFTER_BYTES and _answers(sandbox)
            if not is_reusable or _idle.setdefault(os.getpid(), sandbox) is not sandbox:
                sandbox.close()

    def _parse(self, source: Source, function: Callable[..., _T], *arguments: Any) -> _T:
        kind, size = type_and_charset(source.content_type, source.content)[0], len(source.content)
        allowance = Allowance.of("xml" if kind.endswith("xml") else "html", size)
        self._bytes += size
        try:
            return self._call(allowance, function, *arguments)
        except StoppedError as error:
            raise FetchError(str(error.explained(allowance))) from None
        except UnreadablePageError as error:
            raise FetchError(str(error)) from None

    def _call(self, allowance: Allowance, function: Callable[..., _T], *arguments: Any) -> _T:
        self._deadline.check()
        if self._sandbox is None and not self._has_no_sandbox:
            self._sandbox = _working_sandbox()
            self._has_no_sandbox = self._sandbox is None
        if (sandbox := self._sandbox) is None:
            return function(*arguments)
        timer = threading.Timer(self._deadline.remaining, sandbox.kill)
        try:
            if self._deadline.seconds is not None:
                timer.start()
            return cast("_T", sandbox.call(trees.run_capped, allowance, function, *arguments))
        except BaseException:
            # After Ctrl-C it may still be at work.
            self._sandbox = None
            sandbox.close()
            self._deadline.check()
            raise
        finally:
            timer.cancel()


def _working_sandbox() -> Sandbox | None:
    """None on a host that allows no child processes."""
    if (idle := _idle.pop(os.getpid(), None)) and _answers(idle):
        return idle
    with suppress(OSError):
        if _answers(new := Sandbox()):
            return new
    return None


def _answers(sandbox: Sandbox) -> bool:
    """Empties it, or closes it if it has died."""
    try:
        sandbox.call(trees.clear)
    except (OSError, StoppedError):
        sandbox.close()
        return False
    return True
