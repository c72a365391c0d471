"""A Parquet table of edges or of nodes, with the types of its columns."""

from collections.abc import Iterator
from typing import Any

from hyperfile_blade.errors import DataError
from hyperfile_blade.formats.networks.attributes import triples
from hyperfile_blade.formats.networks.graph import Edge, Graph, Node, Part, library
from hyperfile_blade.formats.source import Source
from hyperfile_blade.formats.tables.headings import id_space, link_columns, name_column, role
from hyperfile_blade.store.records import Notice


def headings(source: Source) -> list[str]:
    arrow = library("pyarrow", "arrow", source.label)
    parquet = library("pyarrow.parquet", "arrow", source.label)
    try:
        return list(parquet.read_schema(source.binary()).names)
    except arrow.ArrowException as error:
        raise OSError(str(error)) from None


def _chosen(columns: list[str], wanted: str | None, usual: int | None) -> int:
    if wanted is None and usual is not None:
        return usual
    if wanted in columns:
        return columns.index(wanted)
    if str(wanted).isdecimal() and 1 <= int(str(wanted)) <= len(columns):
        return int(str(wanted)) - 1
    raise DataError(
        f"the columns are {', '.join(columns)}; name them with --source-column and "
        "--target-column, or with --name-column"
    )


def _rows(source: Source) -> Iterator[tuple[Any, ...]]:
    arrow = library("pyarrow", "arrow", source.label)
    try:
        for batch in arrow.parquet.ParquetFile(source.binary()).iter_batches():
            yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)
    except (arrow.ArrowException, ValueError, OverflowError) as error:
        raise DataError(f"it cannot be read as Parquet ({error})") from None


def read_parquet(source: Source, graph: Graph) -> Iterator[Part]:
    options, columns = graph.options, headings(source)
    known = link_columns(columns)
    if options.name_column is None and (known or options.source_column or options.target_column):
        wanted = zip((options.source_column, options.target_column), known or (0, 1), strict=True)
        ends = [_chosen(columns, *pair) for pair in wanted]
    else:
        ends = [_chosen(columns, options.name_column, name_column(columns))]
    spaces = [id_space(columns, end) for end in ends]
    others = [
        (at, role(name).key)
        for at, name in enumerate(columns)
        if at not in ends and not name.startswith("__index_level_")
    ]
    for number, row in enumerate(_rows(source), 1):
        if any(row[end] in (None, "") for end in ends):
            yield Notice(f"{source.label}, row {number}", "a name is missing", skipped=True)
            continue
        names = [f"{space}{row[end]}" for space, end in zip(spaces, ends, strict=True)]
        values = {key: row[at] for at, key in others}
        if len(names) == 1:
            labels = [("Keyword", it, "") for it in str(values.pop(":LABEL", 0) or "").split(";")]
            yield Node(names[0], [*triples(values), *(it for it in labels if it[1])])
        else:
            key = values.pop(":TYPE", None)
            yield Edge(names[0], names[1], triples(values), key=None if key is None else str(key))
