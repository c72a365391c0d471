"""Objects and triples in PostgreSQL.

- `tuple_types`, `attributes`, `objects`, `writing`: types, keys, objects, and single changes
- `reading`, `blobs`, `dump`, `statistics`: triples as Python values, and the store as a whole
- `bulk`, `staging`, `batch`, `roster`, `pointers`, `link_load`, `key_checks`, `index_definitions`,
  `iterables`: loads through COPY
- `sources`, `claims`: what each import supplied, for keeping it in sync
- `locks`: transactions that take locks, and patient waiting
- `upkeep`: locks before a large change, and statistics after it
- `changes`: the change log, as caches read it
"""
