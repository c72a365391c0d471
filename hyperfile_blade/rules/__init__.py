"""HyperView: rules that derive a graph from pages and triples, when a query asks for it.

- `language` turns text into checked schemas, rules and patterns. It touches no database.
- `realms` stores realms, and `declared` writes the `meta` realm and the declared vertices.
- `atom_matcher` runs a pattern as `joins` and steps through pages. `derivation` fires the rules
  that
  it asks for, `rule_application` applies one to a frontier, and `ledger` records what was read and
written.
  The triggers in sql/rules/ use that record to withdraw what a change has outdated.
- `derived_reads` finds where a HIL plan reads derived edges, and `preparation` has them derived.
- `www` loads, stores and parses pages.
- `provenance`, `validation`, `rule_check`, `diagram` and `virtual_site` read the outcome.
- `rulebook` is the facade.
"""
