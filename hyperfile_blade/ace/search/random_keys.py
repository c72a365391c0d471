"""Random numbers as pure functions of a key, so that no thread's draws depend on another's."""

import math

import numpy as np

from hyperfile_blade.ace.search.compiler import inline, wide


@inline
def draw(key: int, index: int) -> int:
    """The 63 random bits at this index of the key's stream (SplitMix64)."""
    bits = np.uint64(key) + np.uint64(index) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return wide((bits ^ (bits >> np.uint64(31))) >> np.uint64(1))


@inline
def below(bits: int, limit: int) -> int:
    """A number from 0 to `limit - 1`, made from the lowest 31 bits."""
    return ((bits & 0x7FFFFFFF) * limit) >> 31


@inline
def exponential(bits: int) -> float:
    return -math.log(((bits & 0x7FFFFFFF) + 1) / 2147483648.0)
