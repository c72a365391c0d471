"""Each backend turns a plan and its `arguments` into an `answer`, within a `deadline`.

- `sql` compiles the plan to one statement
- `evaluator` computes the plan's sets itself, with `search` for automata and `carrier` for pairs
  that carry values. It loads no Numba, and reads whatever implements the protocol in `graph`
- `memory` is such a graph, cached in arrays
"""
