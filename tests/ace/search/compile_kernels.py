"""Fills Numba's cache with the search's kernels."""

from ace_graphs import planted

from hyperfile_blade.ace.search import METHODS, summarise

if __name__ == "__main__":
    for method in METHODS:
        summarise(*planted(0).T, method=method, effort="fast")
    summarise(*planted(0).T, effort="fast", levels=2)
    summarise(*planted(0).T, effort="fast", overlap=True)
