"""The class behind `db.subgraphs`."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store import objects
from hyperfile_blade.store.objects import Reference
from hyperfile_blade.subgraphs import catalogue
from hyperfile_blade.subgraphs.model import Definition, Item, SubgraphKind
from hyperfile_blade.subgraphs.snapshot_reader import Loader
from hyperfile_blade.subgraphs.subgraph import Subgraph


class Subgraphs:
    """A database's subgraphs, by name or object. Iterating gives them in the order of names."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._loader = Loader(session)

    def __getitem__(self, name: Reference) -> Subgraph:
        return self._subgraph(catalogue.get(self._session, name))

    def __contains__(self, name: Reference) -> bool:
        found = objects.find(self._session, name)
        return found is not None and catalogue.find(self._session, found) is not None

    def __iter__(self) -> Iterator[Subgraph]:
        return map(self._subgraph, catalogue.definitions(self._session))

    def create(
        self,
        name: str | None,
        kind: SubgraphKind = "graph",
        triples: Iterable[Sequence[Any]] = (),
    ) -> Subgraph:
        """An empty subgraph. `triples` are its own attributes."""
        return self._subgraph(catalogue.create(self._session, name, kind, triples))

    def drop(self, name: Reference | Subgraph) -> None:
        """Remove a subgraph, its bound branches and the links that only it has. Nodes stay."""
        reference = name.object if isinstance(name, Subgraph) else name
        catalogue.drop(self._session, catalogue.get(self._session, reference))

    def containing(self, item: Item) -> list[Subgraph]:
        """The subgraphs that hold this node or link."""
        return [self._subgraph(graph) for graph in catalogue.holding(self._session, item)]

    def _subgraph(self, graph: Definition) -> Subgraph:
        return Subgraph(self._session, self._loader, graph)
