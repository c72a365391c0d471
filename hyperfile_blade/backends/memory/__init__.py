"""The backend that searches a cache in memory. Importing its modules loads Numba.

- `evaluator`: runs a plan over the cache
- `cached_graph`: the cache as a `Graph`, with bitmaps for marks; `kernels`: its inner loops
- `giant`: closures, which need not walk the largest strongly connected component
- `cache`: keeps what plans need up to date; `cache_keys` says what that is
- `shelves`: the `contents` that handles share, in `turns`; `trails` serve other snapshots
- `entries`: the cached forms, built on `node_numbers`, `adjacency` and `bitmaps`
- `clause_evaluator`: clauses over `frames` of `columns`, sorted by `row_order`
- `column_evaluator`: one column, with `column_functions`, `aggregates` and `operators`. Its
  searches run for all rows in `row_searches`, over `pairs`
- `route_functions`: shortest ways, by `walks`, `costs` and `path_kernels`; `graph_functions`:
  links, `pagerank` and `components`, which `derived` keeps until the links change
- `value_reader`: values and names from a `value_table`; `clause_needs` says which `value_needs`
"""
