"""The embedded server: one PostgreSQL per folder, started on demand and left running.

It has no TCP port. Its only socket lies inside its data folder, which nobody else can enter.
"""

import fcntl
import os
import shutil
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING
from urllib.parse import quote

from psycopg import pq

from hyperfile_blade.errors import ServerError
from hyperfile_blade.postgres.server_account import Launcher, launcher_for
from hyperfile_blade.postgres.socket_path import socket_folder

if TYPE_CHECKING:
    import psutil

MAJOR_VERSION = "18"
_PATIENCE_SECONDS = 600  # Recovery after a crash replays up to max_wal_size of log.
_MAX_LOG_BYTES = 5_000_000
_ORPHANS_REMAIN = "pre-existing shared memory block"
_INITDB_OPTIONS = [
    "--username=hyperfile",
    "--auth-local=trust",
    "--auth-host=reject",
    "--encoding=UTF8",
    "--locale=C",
    # Regular expressions and text search then know Unicode's letters on every system.
    "--locale-provider=builtin",
    "--builtin-locale=C.UTF-8",
    "--no-instructions",
]
_SETTINGS = """
listen_addresses = ''
unix_socket_directories = '.'
unix_socket_permissions = 0700
shared_buffers = 256MB
work_mem = 64MB
maintenance_work_mem = 256MB
max_wal_size = 2GB
random_page_cost = 1.1
jit = off
search_path = 'public'
log_checkpoints = off
log_min_error_statement = panic
"""


class EmbeddedServer:
    def __init__(self, folder: Path) -> None:
        self.folder = folder.expanduser().resolve()
        self._data = self.folder / "pgdata"
        self._log = self.folder / "server.log"

    @property
    def url(self) -> str:
        host = quote(str(socket_folder(self._data)))
        return f"postgresql://hyperfile@/postgres?host={host}&port=5432"

    def start(self) -> str:
        """Create and start the server as far as needed, and return its URL."""
        with self._explaining_os_errors():
            if not self._is_ready():
                self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
                with self._exclusively():
                    self._bring_up()
            return self.url

    def stop(self) -> bool:
        """Shut the server down, and say whether it was running."""
        with self._explaining_os_errors():
            if not self._data.is_dir():
                return False
            with self._exclusively():
                postmaster = self._postmaster()
                if postmaster is None:
                    return False
                postmaster.send_signal(signal.SIGINT)  # PostgreSQL's "fast" shutdown
                for _ in self._waiting("stop"):
                    if self._postmaster() is None:
                        break
                return True

    def _bring_up(self) -> None:
        for _ in self._waiting("start"):
            if self._is_ready():
                return
            if self._postmaster() is None:
                self._launch(launcher_for(self._data))

    def _launch(self, launcher: Launcher) -> None:
        if not self._data.exists():
            self._create(launcher)
        self._check_version()
        launcher.hand_over(self._data)
        self._data.chmod(0o700)
        # PostgreSQL takes these for live if a zombie or a stranger now has the old process id.
        for leftover in ("postmaster.pid", ".s.PGSQL.5432.lock"):
            (self._data / leftover).unlink(missing_ok=True)
        with self._open_log() as log:
            options = ["start", "--silent", f"--timeout={_PATIENCE_SECONDS}"]
            started = launcher.run("pg_ctl", options, self._data, log)
        # The backends of a killed server leave by themselves, and the next attempt succeeds.
        if not started and _ORPHANS_REMAIN not in self._log_tail():
            raise self._failure("start")

    def _create(self, launcher: Launcher) -> None:
        # Built aside, so that a crash never leaves half a data folder under the real name.
        draft = self.folder / "pgdata.draft"
        if draft.exists():
            shutil.rmtree(draft)
        draft.mkdir(mode=0o700)
        launcher.hand_over(draft)
        with self._open_log() as log:
            if not launcher.run("initdb", _INITDB_OPTIONS, draft, log):
                raise self._failure("be created")
        with (draft / "postgresql.conf").open("a") as settings:
            settings.write(_SETTINGS)
            settings.flush()
            os.fsync(settings.fileno())
        draft.rename(self._data)

    def _check_version(self) -> None:
        found = (self._data / "PG_VERSION").read_text().strip()
        if found != MAJOR_VERSION:
            raise ServerError(
                f"{self._data} was made by PostgreSQL {found}, and the embedded server is "
                f"{MAJOR_VERSION}; dump it with the release that made it, and restore that into "
                "a new folder, as docs/operations.md shows"
            )

    def _is_ready(self) -> bool:
        if not (self._data / ".s.PGSQL.5432").exists():
            return False
        return pq.PGconn.ping(f"{self.url}&hostaddr=".encode()) == pq.Ping.OK

    def _postmaster(self) -> "psutil.Process | None":
        import psutil

        with suppress(FileNotFoundError, ValueError, psutil.Error):
            process = psutil.Process(
                int((self._data / "postmaster.pid").read_text().split("\n")[0])
            )
            if process.name() == "postgres" and self._data.samefile(process.cwd()):
                return process
        return None

    def _waiting(self, goal: str) -> Iterator[None]:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while time.monotonic() < deadline:
            yield
            time.sleep(0.02)
        raise self._failure(f"{goal} within {_PATIENCE_SECONDS} seconds")

    @contextmanager
    def _exclusively(self) -> Iterator[None]:
        folder = os.open(self.folder, os.O_RDONLY)
        try:
            fcntl.flock(folder, fcntl.LOCK_EX)
            yield
        finally:
            os.close(folder)

    def _open_log(self) -> IO[bytes]:
        if self._log.exists() and self._log.stat().st_size > _MAX_LOG_BYTES:
            self._log.replace(self._log.with_suffix(".log.old"))
        flags = os.O_WRONLY | os.O_APPEND | os.O_CREAT | os.O_NOFOLLOW
        log = os.fdopen(os.open(self._log, flags, 0o600), "ab")
        if os.geteuid() == 0:
            owner = self.folder.stat()
            os.fchown(log.fileno(), owner.st_uid, owner.st_gid)
        return log

    def _log_tail(self) -> str:
        return "\n".join(self._log.read_text(errors="replace").splitlines()[-6:])

    def _failure(self, goal: str) -> ServerError:
        return ServerError(
            f"the embedded server could not {goal}; {self._log} ends:\n{self._log_tail()}"
        )

    @contextmanager
    def _explaining_os_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            reason = "it is a file" if self.folder.is_file() else error
            raise ServerError(
                f"cannot keep a database in {self.folder}: {reason}; "
                "name a folder that you can write to, or a postgresql:// URL"
            ) from error
