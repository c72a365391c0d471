"""Objects and triples in PostgreSQL.

- `tuple_types`, `attributes`, `objects`, `triple_writer`: types, keys, objects, and single changes
- `small_writes`: the usual single change, in one statement
- `triple_reader`, `blobs`, `dump`, `statistics`: triples as Python values, and the store as a whole
- `bulk`, `batch_loader`, `batch`, `object_ids`, `pointers`, `link_load`, `value_load`,
  `value_cells`, `iterables`: loads through COPY
- `large_writes`, `constraints`: the indexes and checks that a large load sets aside
- `edits`, `link_triples`, `link_reader`: edits that reach links' own triples, and reading those
- `link_cells`, `link_numbers`, `link_value_load`: link triples in a load, and their sources
- `sources`, `claims`: what each import supplied, for keeping it in sync
- `locks`: transactions that take locks, and patient waiting
- `upkeep`: locks before a large change, and statistics after it
- `changes`: the change log, as caches read it
"""
