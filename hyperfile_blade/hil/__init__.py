"""HIL from text to plan. Nothing here touches a database.

1. `parser` (with `syntax_errors` and `literals`) turns text into the tree in `syntax`.
2. `checker` (with `selectors`) resolves types and parameters, giving the query in `checked`.
3. `plan_builder` turns that into the `plan` that both engines run. Each set filter is unrolled into
   `places`, becomes an `automaton` over `conditions`, and goes through `simplify`.

Clauses take the same route through `clause_parser`, then `clause_checker` and `column_checker`, to
the tree in `clauses`. `functions` lists what a column may call, and `slots` what it depends on.

`limits` holds the bounds on a query's size.
"""
