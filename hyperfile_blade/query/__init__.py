"""Runs plans.

- `runner`: from query text to a `result`, through `arguments` and the `executor`
- `executor`: asks the `planner`, and runs one engine; `deriving`: the same where rules exist
- `plan_cache`: the plan cache; `anchored`: which index serves a plan; `needs`: what a plan reads
- `request`: what was asked; `probe`: what each query learns about the database on the way
- `seams` and `elsewhere`: the hooks for rules and for other sites
- `sql`: the compiler to one recursive statement
- `memory`: the working-set evaluator and its cache
- `stored_results`: `-> name`; `deadline`: timeouts; `explanation`: what `explain` shows
"""
