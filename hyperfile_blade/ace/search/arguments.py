"""Checks the caller's arguments, and turns ids into positions."""

from numbers import Integral, Real
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hyperfile_blade.ace import pairs
from hyperfile_blade.ace.pairs import Integers
from hyperfile_blade.errors import DataError, NotFoundError, did_you_mean

EFFORTS = ("fast", "default", "best")
METHODS = ("kernighan-lin", "greedy", "annealing")

# Twice a cluster's number must fit in 31 bits.
_MOST_NODES = 900_000_000


class Problem(NamedTuple):
    nodes: Integers  # Ids, ascending. The other fields use positions in this array.
    links: Integers  # Sorted, distinct keys of pairs.
    sides: Integers
    start: Integers | None


def check_choice(kind: str, value: str, known: tuple[str, ...]) -> None:
    if value not in known:
        hint = did_you_mean(str(value), known)
        raise NotFoundError(f"no {kind} is named {value!r}: use {', '.join(known)}{hint}")


def check_integer(name: str, value: object, least: int) -> None:
    if not isinstance(value, Integral) or int(value) < least:
        raise DataError(f"{name} must be a whole number of at least {least}, not {value!r}")


def check_number(name: str, value: object, least: float, most: float) -> None:
    if not isinstance(value, Real) or not least <= float(value) <= most:
        raise DataError(f"{name} must be a number from {least:g} to {most:g}, not {value!r}")


def read_problem(
    sources: ArrayLike,
    targets: ArrayLike,
    nodes: ArrayLike | None,
    sides: ArrayLike | None,
    start: ArrayLike | None,
) -> Problem:
    source_ids, target_ids = _integers("sources", sources), _integers("targets", targets)
    if len(source_ids) != len(target_ids):
        raise DataError(f"there are {len(source_ids)} sources but {len(target_ids)} targets")
    if nodes is None:
        if sides is not None or start is not None:
            raise DataError("sides and start give one value for each of nodes: pass nodes too")
        nodes = pairs.distinct(np.concatenate((source_ids, target_ids)))
    given = _integers("nodes", nodes)
    if len(given) > _MOST_NODES:
        raise DataError(f"a summary holds at most {_MOST_NODES:,} nodes, not {len(given):,}")
    order = np.argsort(given, kind="stable")
    ids = given[order]
    if len(repeated := ids[1:][ids[1:] == ids[:-1]]):
        raise DataError(f"node {repeated[0]} is listed twice in nodes")
    links = pairs.distinct(pairs.pack(_positions(ids, source_ids), _positions(ids, target_ids)))
    side_of = np.zeros_like(ids) if sides is None else _for_each_node("sides", sides, order)
    if len(wrong := side_of[(side_of != 0) & (side_of != 1)]):
        raise DataError(f"a side is 0 or 1, not {wrong[0]}")
    clusters = (
        None if start is None else _read_start(_for_each_node("start", start, order), side_of)
    )
    return Problem(ids, links, side_of, clusters)


def _integers(name: str, values: ArrayLike) -> Integers:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise DataError(f"{name} must be a flat array of integers") from error
    if array.ndim != 1:
        raise DataError(f"{name} must be a flat array, not one of shape {array.shape}")
    if len(array) and array.dtype.kind not in "iub":
        raise DataError(f"{name} must hold integers, not {array.dtype}")
    if array.dtype.kind == "u" and int(array.max(initial=0)) >= 2**63:
        raise DataError(f"{name} holds {array.max()}, which does not fit a signed 64-bit integer")
    return array.astype(np.int64, copy=False)


def _for_each_node(name: str, values: ArrayLike, order: Integers) -> Integers:
    array = _integers(name, values)
    if len(array) != len(order):
        raise DataError(f"{name} has {len(array)} values for {len(order)} nodes")
    return array[order]


def _positions(ids: Integers, ends: Integers) -> Integers:
    positions = np.searchsorted(ids, ends)
    unknown = ends[ids.take(positions, mode="clip") != ends] if len(ids) else ends
    if len(unknown):
        raise DataError(f"a link has node {unknown[0]} at one end, which is not in nodes")
    return positions


def _read_start(start: Integers, sides: Integers) -> Integers:
    """Numbers the clusters from 0, giving each node with a negative number one of its own."""
    mixed = np.intersect1d(start[sides == 0], start[sides == 1])
    if len(mixed := mixed[mixed >= 0]):
        raise DataError(f"cluster {mixed[0]} of start has nodes from both sides")
    apart = np.where(start < 0, -1 - np.arange(len(start)), start)
    return np.unique(apart, return_inverse=True)[1]
