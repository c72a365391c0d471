"""The backend that searches a cache in memory. Importing its modules loads Numba.

- `evaluator`: the cache as a `Graph`, with bitmaps for marks; `kernels`: its inner loops
- `cache`: keeps what plans need up to date; `cache_keys` says what that is
- `entries`: the cached forms, built on `node_numbers`, `adjacency` and `bitmaps`
"""
