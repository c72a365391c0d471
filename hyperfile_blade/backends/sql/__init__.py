"""Plans as SQL. Values appear only as parameters.

- `statement`: parameters and aliases
- `conditions`: conditions and links, which the evaluator also asks for
- `triples`: expressions that have no set filter
- `indexed`, `clustered`: closures through an anchored index, and over packed links
- `compiler`: a whole plan as one statement with recursive CTEs
"""
