"""HyperView: rules that derive a graph from pages and triples, when a query asks for it.

- `language` turns text into checked schemas, rules and patterns. It touches no database.
- `catalog` stores realms, and `declared` writes the `meta` realm and the declared vertices.
- `evaluation` runs a pattern as `joins` and steps through pages. `derivation` fires the rules that
  it asks for, `firing` applies one to a frontier, and `ledger` records what was read and written.
  The triggers in sql/7*.sql use that record to withdraw what a change has outdated.
- `asks` finds where a HIL plan reads derived edges, and `serving` has them derived.
- `www` loads, stores and parses pages.
- `provenance`, `validation`, `checking`, `drawing` and `site` read the outcome.
- `rulebook` is the facade.
"""
