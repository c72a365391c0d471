"""HyperView: rules that derive a graph from pages and triples, when a query asks for it.

- `rulebook`: `db.rules`, which gives `reports`; `plugin`: what the core is told
- `language`: text to checked schemas, rules and patterns; `www`: loads, stores and parses pages
- `realms` stores realms, and `declared` writes the `meta` realm and the declared vertices
- `derived_reads`, `relevance`: where a HIL plan reads derived edges; `preparation` has them derived
- `pattern_queries`: queries in the rules' own language, and materialising ahead of time
- `deriver` runs a job in a `derivation`, which decides what to fire and keeps to the budget
- `rule_application` applies a rule to a frontier; `atom_matcher` runs its pattern as `joins`
- `ledger` records what was read and written, so that sql/rules/ can withdraw what is outdated
- `provenance`, `validation`, `rule_check`, `diagram` read the outcome
- `virtual_site` shows a realm as pages, and `site_folder` writes them out
"""
