"""Results for NetworkX and pandas, which are used if installed but are not dependencies."""

import importlib
from collections.abc import Iterable, Sequence
from typing import Any

from hyperfile_blade.errors import HyperFileError
from hyperfile_blade.postgres.arrays import Ids
from hyperfile_blade.query.answer_reader import Fetcher, Values
from hyperfile_blade.values import Object, Triple, checked_text

Rows = Iterable[tuple[Object | None, Values]]


def to_networkx(fetcher: Fetcher, rows: Rows, ids: Ids, key: str | None) -> Any:
    """Nodes are names, or ids for unnamed objects. An edge's `keys` lists its links' keys."""
    graph = library("networkx").DiGraph()
    found = {owner.id: values for owner, values in rows if owner}
    nodes = fetcher.labels(ids)
    for object_id, node in nodes.items():
        attributes = {name: _cell(values) for name, values in found.get(object_id, {}).items()}
        graph.add_nodes_from([(node, attributes)])
    wanted = None if key is None else checked_text(key)
    for source, target, link_key in fetcher.links_from(ids, wanted):
        if source in nodes and target in nodes:
            graph.add_edge(nodes[source], nodes[target])
            edge = graph.edges[nodes[source], nodes[target]]
            edge["keys"] = sorted([*edge.get("keys", []), link_key])
    return graph


def rows_to_pandas(rows: Rows, retrieved: Sequence[str]) -> Any:
    pandas = library("pandas")
    records = [
        [owner and owner.id, owner and owner.name, *(_cell(values[name]) for name in retrieved)]
        for owner, values in rows
    ]
    columns = [f"->{name}" if name in ("id", "name") else name for name in retrieved]
    return pandas.DataFrame(records, columns=["id", "name", *columns])


def triples_to_pandas(triples: Iterable[Triple]) -> Any:
    pandas = library("pandas")
    records = [[_cell([value]) for value in triple] for triple in triples]
    return pandas.DataFrame(records, columns=list(Triple._fields))


def _cell(values: list[Any]) -> Any:
    """None, the one value, or a list of several."""
    plain = [str(value) if isinstance(value, Object) else value for value in values]
    return plain if len(plain) > 1 else next(iter(plain), None)


def library(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise HyperFileError(f"this needs {name}; install it with `pip install {name}`") from None
