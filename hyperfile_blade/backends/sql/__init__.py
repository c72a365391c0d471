"""Plans as SQL. Values appear only as parameters.

- `statement`: a query's operands as parameters
- `conditions`: conditions and links, which the evaluator also asks for
- `triples`: expressions that have no set filter
- `marks`: bounds on the memory that a search takes
- `compiler`: a plan's sets as recursive CTEs
- `backend`: a whole plan as one statement, and its answer
"""
