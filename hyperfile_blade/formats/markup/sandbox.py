"""Child processes in which a parser may run out of time or memory without harm to the caller.

Threads would share one core, and cannot be stopped. `multiprocessing` would either fork, which
copies locks and database sockets, or run the user's script again.
"""

import gc
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeVar, cast

from hyperfile_blade.formats.markup.errors import UnreadablePageError

_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_READY = b"hyperfile worker\n"
_OUT_OF_MEMORY = 77
_SECONDS_PER_MEGABYTE = {"html": 0.5, "xml": 3, "xlsx": 3, "markdown": 30}

_is_child = False

T = TypeVar("T")


class Allowance(NamedTuple):
    """The processor time and the memory that one page may take."""

    seconds: float
    megabytes: int

    @classmethod
    def of(cls, syntax: str, size: int) -> "Allowance":
        seconds = 3 + _SECONDS_PER_MEGABYTE[syntax] * size / 1e6
        return cls(seconds, min(300 + 300 * size // 10**6, 4000 if syntax == "xlsx" else 2000))


class StoppedError(Exception):
    """The child ended without an answer."""

    def __init__(self, status: int) -> None:
        self._is_late = sys.platform != "win32" and status == -signal.SIGPROF

    def explained(self, allowance: Allowance) -> UnreadablePageError:
        if self._is_late:
            return UnreadablePageError(f"parsing it takes more than {allowance.seconds:.0f} s")
        return UnreadablePageError(
            f"parsing it takes more than {allowance.megabytes:,} MB, or all the free memory"
        )


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def is_sandboxed() -> bool:
    return _is_child


@contextmanager
def capped(allowance: Allowance) -> Iterator[None]:
    """In a sandbox, ends the process if the block takes more. Elsewhere, does nothing."""
    if sys.platform == "win32" or not _is_child:
        yield
        return
    import resource

    before = resource.getrlimit(resource.RLIMIT_AS)
    if sys.platform == "linux":
        used = int(Path("/proc/self/statm").read_bytes().split()[0]) * resource.getpagesize()
        wanted = used + allowance.megabytes * 10**6
        if before[0] == resource.RLIM_INFINITY or wanted < before[0]:
            resource.setrlimit(resource.RLIMIT_AS, (wanted, before[1]))
    # Processor time, so that a busy machine skips no page that an idle one reads.
    signal.setitimer(signal.ITIMER_PROF, allowance.seconds)
    try:
        yield
    except MemoryError:
        os._exit(_OUT_OF_MEMORY)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        resource.setrlimit(resource.RLIMIT_AS, before)


def serve() -> None:
    """The child's side: answer each call until the parent closes the pipe."""
    global _is_child
    _is_child = True
    requests, answers = sys.stdin.buffer, sys.stdout.buffer
    sys.stdout = sys.stderr
    gc.set_threshold(50_000)  # Pages make many small objects and hardly any cycles.
    if sys.platform != "win32":
        # The parent may have ignored or blocked the signal, which a child inherits.
        signal.signal(signal.SIGPROF, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGPROF])
    with suppress(EOFError, BrokenPipeError):
        answers.write(_READY)
        answers.flush()
        while True:
            function, arguments = pickle.load(requests)
            answer: tuple[object, Exception | None]
            try:
                answer = function(*arguments), None
            except Exception as error:
                answer = None, error
            pickle.dump(answer, answers)
            answers.flush()


class Sandbox:
    """One child process. Raises OSError on a host that allows none."""

    def __init__(self) -> None:
        # In a frozen or embedded program, `sys.executable` is not an interpreter.
        if getattr(sys, "frozen", False) or "python" not in (sys.executable or "").lower():
            raise OSError("there is no interpreter to start")
        self._process = subprocess.Popen(
            [sys.executable, "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            # Ctrl-C is for the parent, which then ends its children.
            start_new_session=True,
        )
        self._requests = cast("IO[bytes]", self._process.stdin)
        self._answers = cast("IO[bytes]", self._process.stdout)
        self._is_ready = False

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        # Start-up hooks of the interpreter may have printed something first.
        self._is_ready = self._is_ready or any(line.endswith(_READY) for line in self._answers)
        if not self._is_ready:
            raise OSError("the child process did not start")
        try:
            pickle.dump((function, arguments), self._requests)
            self._requests.flush()
            result, error = pickle.load(self._answers)
        except (OSError, EOFError, pickle.UnpicklingError):
            self.kill()
            raise StoppedError(self._process.wait()) from None
        if error is not None:
            raise error
        return cast("T", result)

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        self.kill()
        with suppress(OSError):
            self._requests.close()
        self._answers.close()
        self._process.wait()


def run_capped(action: Callable[[], T], allowance: Allowance, timeout: float | None = None) -> T:
    """Does this in a new child, within the allowance and within `timeout` seconds by the clock."""
    try:
        sandbox = Sandbox()
    except OSError:
        return action()
    is_overdue = threading.Event()

    def give_up() -> None:
        is_overdue.set()
        sandbox.kill()

    timer = threading.Timer(timeout or 0, give_up)
    try:
        if timeout is not None:
            timer.start()
        return cast("T", sandbox.call(_run_capped, action, allowance))
    except (StoppedError, OSError) as error:
        if is_overdue.is_set():
            raise TimeoutError("the time ran out while the page was parsed") from None
        if isinstance(error, StoppedError):
            raise error.explained(allowance) from None
        return action()
    finally:
        timer.cancel()
        sandbox.close()


def _run_capped(action: Callable[[], T], allowance: Allowance) -> T:
    with capped(allowance):
        return action()
