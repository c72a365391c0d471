"""One hypertext on several servers, joined by postgres_fdw.

- `collection`: `db.sites`; `foreign_server`: foreign servers
- `identifiers`: stand-ins, and ids that are unique across sites; `stand_ins`: finds and makes them
- `backend`: the runner's hook, which finds a query's objects and leaves out sites that are down
- `evaluation`: a plan's sets, a level at a time; `triples`: its triples and retrieved values
- `carrying`: set filters whose pairs carry values
- `frontiers`: tests and links at the sites that hold the objects; `remote_sql`: those tests as SQL
- `federation`: who is who at each site; `peer`: statements to one site
- `site_reader`: what a `Result` reads
"""
