"""The links as adjacency arrays.

A node's out- and in-neighbours share one list. Each entry is an *end*: twice the neighbour, plus
1 for an incoming link. A graph whose links all go both ways keeps only the outgoing half, which
halves the work.
"""

from typing import NamedTuple

import numpy as np

from hyperfile_blade.ace import pairs
from hyperfile_blade.ace.pairs import Integers
from hyperfile_blade.ace.search.compiler import Indexes


class Graph(NamedTuple):
    starts: Integers
    ends: Indexes
    loops: Indexes  # 1 for a node that links to itself; `ends` leaves those links out.
    sides: Indexes
    flip: int  # XOR with this reverses a direction: 1, or 0 where the links go both ways.


def build_graph(links: Integers, sides: Integers) -> Graph:
    """`links` holds the distinct, sorted keys of pairs of node positions."""
    sources, targets = pairs.unpack(links).T
    is_loop = sources == targets
    loops = np.bincount(sources[is_loop], minlength=len(sides))
    sources, targets = sources[~is_loop], targets[~is_loop]
    entries = pairs.pack(sources, 2 * targets)
    reverse = np.sort(pairs.pack(targets, 2 * sources))
    directed = not np.array_equal(entries, reverse)
    if directed:
        entries = np.sort(np.concatenate((entries, reverse + 1)))
    return Graph(
        starts=pairs.group_starts(entries >> 32, len(sides)),
        ends=(entries & 0xFFFFFFFF).astype(np.int32),
        loops=loops.astype(np.int32),
        sides=sides.astype(np.int32),
        flip=int(directed),
    )
