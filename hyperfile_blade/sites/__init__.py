"""One hypertext on several servers, joined by postgres_fdw.

- `collection`: `db.sites`; `foreign_server`: what attaching makes; `plugin`: what the core is told
- `identifiers`: stand-ins, and ids that are unique across sites; `stand_ins`: finds and makes them
- `backend`: finds a query's objects, runs the core's evaluator, and leaves out sites that are down
- `graph`: the sites as that evaluator sees them; `triples`: a query's triples and retrieved values
- `frontiers`: tests and links at the sites that hold the objects; `remote_sql`: those tests as SQL
- `federation`: who is who at each site; `peer`: statements to one site
- `site_reader`: what a `Result` reads
"""
