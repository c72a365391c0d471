"""What the evaluator asks of a graph. Each question is about a whole frontier."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from hyperfile_blade.backends.deadline import Deadline
from hyperfile_blade.hil.checked import Expression, Links, Selector
from hyperfile_blade.hil.conditions import Condition, Match
from hyperfile_blade.postgres.arrays import Ids
from hyperfile_blade.values import Triple

# Objects, by whatever numbers the graph gives them.
Nodes = NDArray[Any]


class Marks(Protocol):
    """The nodes seen at one state of a search. `add` and `step` give those that are new."""

    def add(self, nodes: Nodes) -> Nodes: ...
    def step(self, links: Links, sources: Nodes) -> Nodes: ...
    def contains(self, nodes: Nodes) -> NDArray[np.bool_]: ...

    def close(self, links: Links, frontier: Nodes, *, is_last: bool) -> Nodes | None:
        """The frontier and every unmarked node that it leads to, or None to go step by step.

        With `is_last`, these marks are not read again.
        """


class Graph(Protocol):
    deadline: Deadline

    def nodes(self, ids: Ids) -> Nodes: ...
    def ids(self, nodes: Nodes) -> Ids: ...
    def few_having(self, matches: Iterable[Match]) -> list[Nodes]:
        """The nodes with each match that is known to be rare, which spare a pass over Root."""

    def everything(self) -> Nodes: ...
    def targets(self, triples: Expression) -> Nodes: ...
    def passing(self, condition: Condition, nodes: Nodes) -> Nodes: ...
    def follow(self, links: Links, nodes: Nodes) -> Nodes: ...
    def marks(self) -> Marks: ...

    def joined(self, pieces: list[Nodes]) -> Nodes:
        """The nodes of all the pieces. One that is in two may come twice."""

    def fitting(self, selector: Selector, nodes: Iterable[int]) -> Mapping[int, Sequence[Triple]]:
        """The triples that fit the selector's match, for at least those of the nodes that have any.

        If the selector has no variable, the keys alone count.
        """

    def require_room(self, states: int, marked: int, kept: int) -> None:
        """Refuse a long loop whose marks, with the nodes kept for later, take too much memory."""
