"""The route of a query, which `runner` shows whole.

- `plan_cache` keeps plans, and `probe` asks what has changed and which features are in use.
- `seams` has the protocols through which those features take part.
- `executor` runs the engine that the `planner` chooses, and `explanation` reports that choice.
- `result` reads names and values through `answer_reader`, and `conversions` hands them on.
- `stored_results` is `-> name`.
- `sql_views` and `sql_functions` store a query in the server. `view_compiler` writes it, with
  `sql_literals` for fixed values, and `function_signature` and `function_arguments` for the rest.
"""
