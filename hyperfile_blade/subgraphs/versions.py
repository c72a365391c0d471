"""Comparing a version with the state in which it was taken, and the three-way merge back."""

from hyperfile_blade.errors import DataError, NotFoundError
from hyperfile_blade.postgres.session import Session
from hyperfile_blade.subgraphs import branches, catalogue, states
from hyperfile_blade.subgraphs.model import Change, Conflict, ConflictError, Definition
from hyperfile_blade.subgraphs.snapshot_reader import Loader
from hyperfile_blade.subgraphs.three_way import Merge, Side, differences, edits
from hyperfile_blade.values import describe


def _require_parent(session: Session, graph: Definition) -> Definition:
    if graph.is_bound:
        raise DataError(f"{graph} is a bound branch, whose edits are in its parent already")
    parent = branches.parent_of(session, graph)
    if parent is None:
        catalogue.require(session, graph)
        raise NotFoundError(f"{graph} is no version of another, or its parent has been dropped")
    return parent


def compare(
    session: Session, loader: Loader, graph: Definition, other: Definition | None
) -> list[Change]:
    with session.snapshot():
        if other is None:
            _require_parent(session, graph)
            old = states.read_base(session, graph)
        else:
            old = states.state_of(loader.snapshot(other))
        return list(differences(old, states.state_of(loader.snapshot(graph))))


def merge(session: Session, loader: Loader, graph: Definition, prefer: Side | None) -> list[Change]:
    if prefer not in (None, "version", "parent"):
        raise DataError(f"prefer is 'version', 'parent' or None, not {describe(prefer)}")
    parent = _require_parent(session, graph)
    with session.transaction():
        catalogue.hold_still(session, [graph, parent])
        ours, theirs = (states.state_of(loader.snapshot(side)) for side in (graph, parent))
        base = states.read_base(session, graph)
        merged = Merge(base, ours, theirs, prefer, is_tree=graph.kind == "tree")
        if merged.conflicts and prefer is None:
            raise ConflictError(merged.conflicts, "edit the version, or prefer one side")
        try:
            states.apply(session, parent, edits(theirs, merged.result))
            catalogue.rehearse_commit(session, parent)
        except DataError as error:
            raise ConflictError([Conflict(parent.object, str(error))], "edit the version") from None
        states.write_base(session, graph, base, ours)
        catalogue.absorb(session)
        return list(differences(theirs, merged.result))
