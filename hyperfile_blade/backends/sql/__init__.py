"""Plans as SQL. Values appear only as parameters.

- `statement`: a query's operands as parameters
- `conditions`: conditions and links, which the evaluator also asks for
- `triples`: expressions that have no set filter
- `marks`: bounds on the memory that a search takes
- `compiler`: a plan's sets as recursive CTEs
- `row_compiler`: the same for a plan with `clauses`, whose `columns` call `functions` on `values`
- `keys`, `top_rows`: what makes clauses quick; `table`: their rows in Python
- `backend`: a whole plan as one statement, and its answer
"""
