"""Writes a site into a folder, replacing what an earlier run wrote there and nothing else."""

import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path

from hyperfile_blade.errors import InputError

_MANIFEST = ".hyperfile-pages"


def write_site(folder: Path, pages: Iterable[tuple[str, str]]) -> int:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # A template that fails on a late page must leave the earlier site whole.
        staging = Path(tempfile.mkdtemp(prefix=".hyperfile-", dir=folder))
        try:
            return _replace(folder, staging, _stage(staging, pages))
        finally:
            shutil.rmtree(staging)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None


def _stage(staging: Path, pages: Iterable[tuple[str, str]]) -> set[str]:
    names = set()
    for name, html in pages:
        if (staging / name).exists():
            raise InputError(
                f"the page {name} differs from another only in letter case, which this file "
                "system ignores; publish to one that does not"
            )
        (staging / name).write_text(html, "utf-8")
        names.add(name)
    return names


def _replace(folder: Path, staging: Path, names: set[str]) -> int:
    manifest = folder / _MANIFEST
    present = {path.name for path in folder.iterdir()}
    earlier = present & set(manifest.read_text("utf-8").split() if manifest.exists() else ())
    if foreign := (present - earlier) & names:
        raise InputError(f"{folder / min(foreign)} exists already; move it, or use another folder")
    manifest.write_text("\n".join(sorted(names | earlier)), "utf-8")
    for name in names:
        (staging / name).replace(folder / name)
    for name in earlier - names:
        (folder / name).unlink()
    manifest.write_text("\n".join(sorted(names)), "utf-8")
    return len(names)
