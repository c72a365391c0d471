"""Objects and triples in PostgreSQL.

- `tuple_types`, `objects`, `writing`: the type table, objects, and changes to single objects
- `reading`, `blobs`, `dump`, `statistics`: triples as Python values, and the store as a whole
- `bulk`, `staging`, `link_load`, `sources`: loads through COPY, and keeping them in sync
- `changes`: the change log, as caches read it
"""
