"""Picks the writer for a path, and replaces the file only when all of it is written."""

import os
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, cast

from hyperfile_blade.errors import InputError
from hyperfile_blade.kinds import TupleType
from hyperfile_blade.store.records import Record

WRITE_FORMATS = ("jsonl", "graphml", "dot", "csv", "parquet")
_BY_SUFFIX = {
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".graphml": "graphml",
    ".dot": "dot",
    ".gv": "dot",
    ".csv": "csv",
    ".parquet": "parquet",
}


def write(
    items: Iterable[TupleType | Record], path: str | os.PathLike[str], format: str | None = None
) -> str:
    """Write types, then objects, to a file or, for "-", to standard output. Returns the format."""
    from hyperfile_blade.formats.graphs import dot_lines, graphml_lines
    from hyperfile_blade.formats.jsonl import jsonl_lines

    name = os.fspath(path)
    writers = {"jsonl": jsonl_lines, "graphml": graphml_lines, "dot": dot_lines}
    format = _chosen_format(name, format)
    try:
        with ExitStack() as stack:
            if format in writers:
                file = _opened(name, stack)
                for line in writers[format](items):
                    file.write(line.encode())
            else:
                _write_tables(items, name, format, stack)
    except BrokenPipeError:
        # The reader has gone, as `head` does. That is no fault of the file.
        raise
    except OSError as error:
        raise InputError(f"cannot write {name}: {error.strerror or error}") from None
    return format


def _opened(name: str, stack: ExitStack) -> IO[bytes]:
    import gzip

    file = stack.enter_context(_destination(name))
    if not name.lower().endswith(".gz"):
        return file
    # With no name and no time in it, the same objects give the same bytes.
    return cast(IO[bytes], stack.enter_context(gzip.GzipFile("", "wb", 6, file, mtime=0)))


def _write_tables(
    items: Iterable[TupleType | Record], name: str, format: str, stack: ExitStack
) -> None:
    """Neither file is replaced until both are written."""
    from hyperfile_blade.formats.table_export import tables, write_csv, write_parquet

    if name == "-":
        raise InputError(f"--format {format} writes two files, so name a file or a folder")
    if ending := re.search(rf"\.{format}(\.gz)?$", name, re.IGNORECASE):
        names = [f"{name[: ending.start()]}.{part}{ending[0]}" for part in ("nodes", "edges")]
    else:
        Path(name).mkdir(exist_ok=True)
        names = [str(Path(name, f"{part}.{format}")) for part in ("nodes", "edges")]
    for rows, one in zip(stack.enter_context(tables(items)), names, strict=True):
        (write_csv if format == "csv" else write_parquet)(rows, _opened(one, stack))


def _chosen_format(name: str, format: str | None) -> str:
    listed = ", ".join(WRITE_FORMATS)
    if format is None:
        suffix = Path(name.lower().removesuffix(".gz")).suffix
        format = "jsonl" if name == "-" else _BY_SUFFIX.get(suffix)
        if format is None:
            raise InputError(f"{name}: end the name in one of {listed}, or give --format")
    if format not in WRITE_FORMATS:
        raise InputError(f"--format is one of {listed}, not {format!r}")
    return format


@contextmanager
def _destination(name: str) -> Iterator[IO[bytes]]:
    path = Path(name)
    if name == "-":
        sys.stdout.flush()
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif path.exists() and not path.is_file():
        # A pipe or a device must be written to, not replaced.
        with path.open("wb") as file:
            yield file
    else:
        with _replacement(Path(os.path.realpath(path))) as file:
            yield file


@contextmanager
def _replacement(path: Path) -> Iterator[IO[bytes]]:
    draft = path.with_name(f".hyperfile-{os.urandom(8).hex()}.part")
    try:
        with draft.open("xb") as file:
            if path.exists():
                draft.chmod(path.stat().st_mode & 0o777)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
