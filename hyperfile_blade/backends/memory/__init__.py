"""The working-set evaluator. Importing its modules loads Numba.

- `evaluator`: runs a plan, with `search` for automata and `carried` for pairs that carry values
- `cache`, `refresh`: keep what plans need up to date; `workspace`: what one run reads of it
- `entries`: the cached forms, built on `node_numbers`, `adjacency`, `bitmaps` and `packed`
- `kernels`: the inner loops of a search
"""
