"""Taking a part of a subgraph as a bound branch or as a version."""

from collections.abc import Sequence

from hyperfile_blade.errors import DataError
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.store.objects import Reference
from hyperfile_blade.subgraphs import catalogue, edits, navigation, states
from hyperfile_blade.subgraphs.model import Definition, Link
from hyperfile_blade.subgraphs.snapshot_reader import Loader

_PARENT = """c.id = (
    SELECT min(key_object) FROM hyperfile.triples
    WHERE object = $1 AND type = 'SubgraphBranch' AND string IN ('bound to', 'version of'))"""


def parent_of(session: Session, graph: Definition) -> Definition | None:
    return next(iter(catalogue.definitions(session, _PARENT, graph.id)), None)


def _part(
    session: Session, graph: Definition, root: Reference | None, nodes: Sequence[Reference] | None
) -> set[int]:
    if root is not None and nodes is not None:
        raise DataError("a branch is taken by its root or by its nodes, not by both")
    if nodes is not None:
        return set(navigation.member_ids(session, graph, nodes))
    if root is None:
        catalogue.require(session, graph)
        return set(session.value("SELECT hyperfile.subgraph_all_nodes($1)", graph.id))
    start = navigation.member_ids(session, graph, [root])
    below = session.value("SELECT hyperfile.subgraph_below($1, $2::bigint[])", graph.whole, start)
    return navigation.among(session, graph.id, below)


def bound_branch(
    session: Session,
    graph: Definition,
    name: str | None,
    root: Reference | None,
    nodes: Sequence[Reference] | None,
) -> Definition:
    if graph.kind == "hypergraph":
        raise DataError("a hypergraph has no bound branches; take a version, or lock all of it")
    if graph.kind == "tree" and root is None:
        raise DataError("a bound branch of a tree is all that lies under one node; give its root")
    part = _part(session, graph, root, nodes)
    triples: list[tuple[str, Reference, str]] = [("SubgraphBranch", graph.object, "bound to")]
    if graph.kind == "tree" and root is not None:
        triples.append(("SubgraphBranch", root, "root"))
    branch = catalogue.create(session, name, graph.kind, triples)
    with catalogue.changing(session, branch, part):
        edits.add_nodes(session, branch, sorted(part))
    return branch


def version(
    session: Session,
    loader: Loader,
    graph: Definition,
    name: str | None,
    root: Reference | None,
    nodes: Sequence[Reference] | None,
) -> Definition:
    part = _part(session, graph, root, nodes)
    state = {
        item: fields
        for item, fields in states.state_of(loader.snapshot(graph)).items()
        if part.issuperset(
            (item.source.id, item.target.id) if isinstance(item, Link) else [item.id]
        )
    }
    origin = [("SubgraphBranch", graph.object, "version of")]
    copy = catalogue.create(session, name, graph.kind, origin)
    with catalogue.changing(session, copy):
        fields = [(item, *field) for item, fields in state.items() for field in fields.items()]
        states.apply(session, copy, states.Edits([], list(state), fields))
        states.write_base(session, copy, {}, state)
    return copy
