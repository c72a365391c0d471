"""The parser's tables, kept on disk because building them takes longer than a small query.

They are a pickle, which can run code. So they are read only from where no other user can write.
"""

import hashlib
import io
import os
import stat
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import lark
import platformdirs


def parser_for(grammar: str, start: str, transformer: Any) -> lark.Lark:
    folder = _private_folder()
    made_from = _digest(repr((grammar, start, lark.__version__, sys.version)).encode())
    path = folder and folder / f"parser-{made_from.hex()[:32]}"
    if path:
        with suppress(Exception):  # Whatever is wrong with the file, a new one replaces it.
            return _load(path, made_from, transformer)
    parser = lark.Lark(grammar, parser="lalr", start=start, transformer=transformer)
    if path:
        with suppress(OSError):
            _save(path, made_from, parser)
    return parser


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()


def _private_folder() -> Path | None:
    if os.name != "posix":
        return None
    try:
        folder = platformdirs.user_cache_path("hyperfile").resolve()
        # Under sudo the home may be another user's, who could not remove what we made there.
        if not all(_is_safe(each.stat()) for each in folder.parents if each.exists()):
            return None
        folder.parent.mkdir(0o700, parents=True, exist_ok=True)
        folder.mkdir(0o700, exist_ok=True)
        is_safe = all(_is_safe(each.lstat()) for each in folder.parents)
        return folder if is_safe and _is_private(folder.lstat()) else None
    except (OSError, RuntimeError):
        return None


def _is_safe(folder: os.stat_result) -> bool:
    """Whether no other user can replace what we keep in it."""
    is_guarded = not folder.st_mode & 0o022 or bool(folder.st_mode & stat.S_ISVTX)
    return folder.st_uid in (0, os.geteuid()) and is_guarded


def _is_private(found: os.stat_result) -> bool:
    return found.st_uid == os.geteuid() and not found.st_mode & 0o077


def _load(path: Path, made_from: bytes, transformer: Any) -> lark.Lark:
    with path.open("rb") as file:
        proof, tables = file.read(len(made_from)), file.read()
        if not _is_private(os.fstat(file.fileno())) or proof != _digest(made_from + tables):
            raise ValueError("not this grammar's tables")
    # `Lark.load` takes no transformer, and Lark's own cache is not written atomically.
    return lark.Lark.__new__(lark.Lark)._load(io.BytesIO(tables), transformer=transformer)


def _save(path: Path, made_from: bytes, parser: lark.Lark) -> None:
    tables = io.BytesIO()
    parser.save(tables, exclude_options=["transformer"])
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        draft = Path(scratch, path.name)
        draft.touch(0o600)
        draft.write_bytes(_digest(made_from + tables.getvalue()) + tables.getvalue())
        draft.replace(path)
