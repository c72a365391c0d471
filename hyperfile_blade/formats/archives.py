"""Unpacks a zip or tar file into a temporary folder, within limits."""

import re
import stat
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from errno import EDQUOT, ENOSPC
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

from hyperfile_blade.errors import InputError
from hyperfile_blade.formats.source import Source
from hyperfile_blade.store.records import Notice
from hyperfile_blade.values import storable_text

MAX_UNPACKED_BYTES = 4_000_000_000
MAX_MEMBERS = 500_000

_MAX_DEPTH = 100
_CHUNK_BYTES = 1 << 20
_UTF8_NAME, _ENCRYPTED = 0x800, 0x1
# Workbooks and other office documents are zip files too.
_DOCUMENT_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "META-INF/manifest.xml"}
_FROM_ROOT = re.compile(r"/|[A-Za-z]:/")


class Quota:
    """Counts what is really unpacked, since an archive's own figures may lie."""

    def __init__(self, label: str) -> None:
        self._label = label
        self._members = self._bytes = 0

    def spend(self, members: int = 0, size: int = 0) -> None:
        self._members += members
        self._bytes += size
        if self._members > MAX_MEMBERS or self._bytes > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{self._label}: an archive holds at most {MAX_MEMBERS:,} members and "
                f"{MAX_UNPACKED_BYTES:,} unpacked bytes; unpack or split it, and import that"
            )

    def copy(self, content: IO[bytes], path: Path) -> int:
        with path.open("wb") as file:
            while chunk := content.read(_CHUNK_BYTES):
                self.spend(size=len(chunk))
                file.write(chunk)
            return file.tell()


class _Member(NamedTuple):
    """`open` is None for a folder, a link or a device."""

    name: str
    is_folder: bool
    open: Callable[[], IO[bytes] | None] | None


def is_archive(source: Source) -> bool:
    if not source.is_zip():
        start = source.binary().read(265)
        return start[257:] in (b"ustar\x0000", b"ustar  \0") or source.suffix == ".tar"
    with suppress(zipfile.BadZipFile, ValueError), zipfile.ZipFile(source.binary()) as archive:
        return source.suffix != ".xlsx" and _DOCUMENT_PARTS.isdisjoint(archive.namelist())
    return source.suffix == ".zip"


def unpack(source: Source) -> tuple[Path, list[Notice]]:
    """The folder that was packed, which lasts as long as the source is open."""
    root, quota, notices = source.scratch_folder(), Quota(source.label), []
    try:
        for member in _zipped(source) if source.is_zip() else _tarred(source):
            quota.spend(members=1)
            if reason := _write(member, root, quota):
                origin = storable_text(f"{source.label}/{member.name}")
                notices.append(Notice(origin, reason, skipped=True))
    except (zipfile.BadZipFile, tarfile.TarError, ValueError, RecursionError) as error:
        raise InputError(
            f"cannot read {source.label}: it is damaged or cut short ({error})"
        ) from None
    except NotImplementedError as error:
        raise InputError(f"cannot read {source.label}: {error}; unpack it first") from None
    entries = list(root.iterdir())
    is_wrapped = len(entries) == 1 and entries[0].is_dir()
    return entries[0] if is_wrapped else root, notices


def _write(member: _Member, root: Path, quota: Quota) -> str | None:
    """Why the member is left out, if it is. No link is made, so no path can lead elsewhere."""
    name = member.name.replace("\\", "/")
    parts = [part for part in name.split("/") if part not in ("", ".")]
    if not parts or parts[0] == "__MACOSX" or parts[-1].startswith(("._", ".DS_Store")):
        return None
    path = root.joinpath(*parts)
    if ".." in parts or _FROM_ROOT.match(name) or not path.is_relative_to(root):
        return "its path leads out of the archive"
    if len(parts) > _MAX_DEPTH:
        return f"folders nest at most {_MAX_DEPTH} deep"
    content = member.open and member.open()
    if not content and not member.is_folder:
        return "it is a link or a device, not an ordinary file"
    try:
        if not path.parent.exists():
            quota.spend(members=sum(not parent.exists() for parent in path.parents))
        (path if member.is_folder else path.parent).mkdir(parents=True, exist_ok=True)
        if content:
            path.touch()
    except OSError as error:
        if error.errno in (ENOSPC, EDQUOT):
            raise
        return f"it cannot be unpacked: {error.strerror}"
    if content:
        with content:
            quota.copy(content, path)
    return None


def _zipped(source: Source) -> Iterator[_Member]:
    with zipfile.ZipFile(source.binary()) as archive:
        for entry in archive.infolist():
            name = entry.filename
            if entry.flag_bits & _ENCRYPTED:
                raise InputError(f"{source.label} is encrypted; unpack it, and import the folder")
            if not entry.flag_bits & _UTF8_NAME:
                # Many programs write UTF-8 without saying so.
                with suppress(UnicodeError):
                    name = name.encode("cp437").decode()
            is_folder = name.endswith(("/", "\\"))
            is_file = not is_folder and not stat.S_ISLNK(entry.external_attr >> 16)
            yield _Member(name, is_folder, partial(archive.open, entry) if is_file else None)


def _tarred(source: Source) -> Iterator[_Member]:
    content = source.binary()
    with tarfile.open(fileobj=content, mode="r:", encoding="utf-8") as archive:
        for entry in archive:
            opener = partial(archive.extractfile, entry) if entry.isfile() else None
            yield _Member(entry.name, entry.isdir(), opener)
        # The library takes a missing or bad header for the end, which is marked by zeros.
        content.seek(archive.offset)
        if content.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
            raise tarfile.ReadError("its end is missing")
