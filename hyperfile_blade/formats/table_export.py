"""A table of nodes and one of edges, as CSV or Parquet."""

import csv
import io
import json
import pickle
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from itertools import islice
from typing import IO, Any

from hyperfile_blade.formats.graphs import attribute_values, label_of, node_id, typed_records
from hyperfile_blade.formats.networks.graph import library
from hyperfile_blade.kinds import TupleType, kind_of, spreadsheet_text
from hyperfile_blade.store.records import Record

_GROUP_ROWS = 50_000


class Rows:
    """They wait on disk, since the columns are known only after the last of them."""

    def __init__(self, file: IO[bytes], *fixed: str) -> None:
        self.kinds = {name: {"string"} for name in fixed}
        self._file, self._fixed, self._count = file, fixed, 0

    def add(self, cells: list[str], values: dict[str, list[tuple[str, Any]]]) -> None:
        row: dict[str, Any] = dict(zip(self._fixed, cells, strict=True))
        for name, typed in values.items():
            name = f"_{name}" if name.lstrip("_") in self._fixed else name
            found = [value for _, value in typed]
            texts = [*map(label_of, found)]
            row[name] = found[0] if len(found) == 1 else json.dumps(texts, ensure_ascii=False)
            self.kinds.setdefault(name, set()).add(_kind(row[name]))
        pickle.dump(row, self._file)
        self._count += 1

    def __iter__(self) -> Iterator[dict[str, Any]]:
        self._file.seek(0)
        return (pickle.load(self._file) for _ in range(self._count))


def _kind(value: Any) -> str:
    if (kind := kind_of(value)) != "numeric":
        return kind
    if type(value) is int:
        return "integer" if abs(value) <= 2**53 else "long" if abs(value) < 2**63 else "string"
    return "float" if Decimal(repr(float(value))) == value else "string"


@contextmanager
def tables(items: Iterable[TupleType | Record]) -> Iterator[tuple[Rows, Rows]]:
    with tempfile.TemporaryFile() as first, tempfile.TemporaryFile() as second:
        nodes, edges = Rows(first, "id"), Rows(second, "source", "target", ":TYPE")
        for record, types in typed_records(items):
            name = node_id(record.name)
            nodes.add([name], attribute_values(record.triples, types))
            for type_name, key, data, *own in record.triples:
                if types[type_name].data == "pointer":
                    values = attribute_values(own[0], types) if own else {}
                    edges.add([name, node_id(data), label_of(key)], values)
        yield nodes, edges


def write_csv(rows: Rows, file: IO[bytes]) -> None:
    def cell(value: Any) -> str:
        if isinstance(value, str):
            return spreadsheet_text(value)
        return "" if value is None else label_of(value)

    # With the mark, Excel takes the file for UTF-8.
    text = io.TextIOWrapper(file, "utf-8-sig", newline="")
    writer = csv.writer(text, quoting=csv.QUOTE_ALL)
    writer.writerow(map(cell, rows.kinds))
    writer.writerows([cell(row.get(name)) for name in rows.kinds] for row in rows)
    text.detach()


def write_parquet(rows: Rows, file: IO[bytes]) -> None:
    arrow, parquet = (library(it, "arrow", "Parquet") for it in ("pyarrow", "pyarrow.parquet"))
    choices: list[tuple[set[str], Any, Callable[[Any], Any]]] = [
        ({"integer", "long"}, arrow.int64(), int),
        ({"integer", "float"}, arrow.float64(), float),
        ({"boolean"}, arrow.bool_(), bool),
        ({"date"}, arrow.date32(), lambda day: day),
        ({"time"}, arrow.timestamp("us", "UTC"), lambda moment: moment),
    ]
    columns = {
        name: next((it[1:] for it in choices if kinds <= it[0]), (arrow.string(), label_of))
        for name, kinds in rows.kinds.items()
    }
    schema, stream = arrow.schema([(name, it[0]) for name, it in columns.items()]), iter(rows)
    with parquet.ParquetWriter(file, schema) as writer:
        while group := list(islice(stream, _GROUP_ROWS)):
            cells = [{name: columns[name][1](it) for name, it in row.items()} for row in group]
            writer.write_table(arrow.Table.from_pylist(cells, schema))
