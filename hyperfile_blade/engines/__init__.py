"""Runs plans.

- `runner`: from query text to a `result`, through `arguments`, `planner` and one engine
- `prepared`: the plan cache; `anchored`: which index serves a plan; `needs`: what a plan reads
- `sql`: the compiler to one recursive statement
- `memory`: the working-set evaluator and its cache
- `storing`: `-> name`; `deadline`: timeouts; `explanation`: what `explain` shows
"""
