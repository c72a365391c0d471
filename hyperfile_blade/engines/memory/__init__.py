"""The working-set evaluator. Importing its modules loads Numba.

- `evaluator`: runs a plan, with `search` for automata and `carried` for pairs that carry values
- `needs`: what a plan reads from the store; `cache` and `refresh` keep that up to date
- `entries`: the cached forms, built on `numbering`, `adjacency` and `bitmaps`
- `kernels`: the inner loops of a search
"""
