"""One hypertext on several servers, joined by postgres_fdw.

- `collection`: `db.sites`; `attaching`: foreign servers
- `naming`: stand-ins, and ids that are unique across sites; `standing_in`: finds and makes them
- `answering`: the runner's hook, which finds a query's objects and leaves out sites that are down
- `evaluation`: a plan's sets, a level at a time; `triples`: its triples and retrieved values
- `carrying`: set filters whose pairs carry values
- `reading`: tests and links at the sites that hold the objects; `shipping`: those tests as SQL
- `federation`: who is who at each site; `member`: statements to one site
- `fetching`: what a `Result` reads
"""
