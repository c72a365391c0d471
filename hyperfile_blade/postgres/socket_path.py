"""A path by which clients can name the embedded server's socket."""

import contextlib
import hashlib
import os
import re
import stat
import tempfile
from pathlib import Path

from hyperfile_blade.errors import ServerError

# A socket's whole path must fit in about 104 bytes, and libpq splits a host name at commas.
_USABLE = re.compile(r"[A-Za-z0-9_./@+-]{1,85}")


def socket_folder(data: Path) -> Path:
    """The data folder, which holds the socket, or a short private link to it."""
    if _USABLE.fullmatch(str(data)):
        return data
    name = Path(f"hyperfile-{os.geteuid()}", hashlib.sha256(os.fsencode(data)).hexdigest()[:24])
    link = Path(tempfile.gettempdir(), name)
    if not _USABLE.fullmatch(str(link)):
        link = Path("/tmp", name)
    _make_private(link.parent)
    with contextlib.suppress(FileExistsError):
        link.symlink_to(data)
    return link


def _make_private(folder: Path) -> None:
    with contextlib.suppress(FileExistsError):
        folder.mkdir(mode=0o700)
    found = folder.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.geteuid() or found.st_mode & 0o077:
        raise ServerError(
            f"{folder} is not a private folder of this user; remove it, or set TMPDIR elsewhere"
        )
