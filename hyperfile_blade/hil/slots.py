"""The slots that a search or a column depends on. With none, it is the same in every row."""

from collections.abc import Iterable

from hyperfile_blade.hil import checked, clauses
from hyperfile_blade.hil.clauses import Slot

Node = checked.Expression | clauses.Argument


def slots_in(node: Node) -> frozenset[Slot]:
    if isinstance(node, Slot):
        return frozenset([node])
    if isinstance(node, clauses.PerObject):
        return slots_in(node.column) - {node.it}
    if isinstance(node, clauses.Walk):
        return _in_any([node.start, node.round]) - {node.frontier}
    if isinstance(node, checked.Selected):
        own = node.clauses
        inner = {own.it, *own.retrieved, *(slot for slot, _ in own.bound)}
        return _in_any([node.source, *own.roots]) - inner
    return _in_any(_children(node))


def _in_any(nodes: Iterable[Node]) -> frozenset[Slot]:
    return frozenset[Slot]().union(*map(slots_in, nodes))


def _children(node: Node) -> Iterable[Node]:
    if isinstance(node, clauses.Call):
        return (*node.arguments, node.subject)
    if isinstance(node, clauses.Key):
        return [node.of]
    if isinstance(node, clauses.Members):
        return [node.search]
    if isinstance(node, checked.Held):
        return [node.values]
    if isinstance(node, checked.Piped | checked.Narrowed):
        return [node.source]
    if isinstance(node, checked.Combined):
        return [node.first, *(part for _, part in node.rest)]
    return ()
