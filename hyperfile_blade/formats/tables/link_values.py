"""The other columns of an edge list, as triples of its links."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from hyperfile_blade.formats.networks.attributes import declared, triples
from hyperfile_blade.formats.tables.columns import Column
from hyperfile_blade.formats.tables.distinct import Offsets
from hyperfile_blade.formats.tables.headings import Role
from hyperfile_blade.store.records import LinkColumn
from hyperfile_blade.values import storable_text

_PLAIN_NUMBERS = re.compile(r"(?:-?+(?:0|[1-9][0-9]{0,14}+)(?:\.[0-9]++)?+(?:e-[0-9][0-9])?+\n)*+")


def typed_triples(role: Role, text: str) -> list[tuple[str, str, Any]]:
    """Of a cell whose heading declares its type, as Neo4j's do."""
    if role.type == "LABEL":
        return [("Keyword", label, "") for label in text.split(";") if label]
    if role.type == "IGNORE" or not text:
        return []
    items = text.split(";") if role.type.endswith("[]") else [text]
    return list(triples({role.key: [declared(it, role.type.removesuffix("[]")) for it in items]}))


def link_columns_of(role: Role, texts: list[str], cells: Offsets) -> Iterator[LinkColumn]:
    """`texts` are the column's distinct cells, and `cells` gives each link's."""
    if role.type in ("", "int", "long", "float", "double") and _are_floats(texts):
        yield LinkColumn("Number", role.key, np.array(list(map(float, texts)))[cells])
        return
    texts = list(map(storable_text, texts))
    column = Column(role.key, None, None, None)
    for text in () if role.type else texts:
        column.observe(0, text)
    if column.dates.dispute():
        column.dates.misfits += 1
    found = [
        typed_triples(role, text) if role.type else [*filter(None, [column.triple(text)])]
        for text in texts
    ]
    columns: dict[tuple[str, str], tuple[list[Any], list[int]]] = defaultdict(lambda: ([], []))
    for row, cell in enumerate(cells.tolist()):
        for type_name, key, datum in found[cell]:
            data, rows = columns[type_name, key]
            data.append(datum)
            rows.append(row)
    for attribute, (data, rows) in columns.items():
        yield LinkColumn(*attribute, data, np.array(rows))


def _are_floats(texts: list[str]) -> bool:
    """Whether floats keep every digit."""
    joined = "\n".join(texts)
    if joined.count("\n") >= len(texts) or not _PLAIN_NUMBERS.fullmatch(f"{joined}\n"):
        return False
    return all(len(text) <= 15 or repr(float(text)) == text for text in texts)
