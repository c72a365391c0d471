"""Aggregation Clustering with Exceptions: links stored as clusters, their links and corrections.

- `summaries`: `db.ace`; `plugin`: what the core gets from this feature
- `summary`, `pairs`: a summary as arrays; `model`: the paper's statistics
- `search`: finds one. It alone loads Numba, which is why nothing is imported here
- `catalogue`: which summaries there are; `clusters`: their members and exceptions
- `builder`: build and refresh; `catch_up`: what was written meanwhile; `tables`: of a DBA's table
- `summary_reader`, `summary_writer`: tables to arrays and back
- `summary_locks`: what a change locks; `summary_check`: `hyperfile check`
- `pack`: pack, unpack and drop; `pointers_view`: switches the view that shows packed links
- `packed_sql`, `packed_arrays`: packed links, for either backend
- `regions`: the hierarchy above a summary
- `maps`: pictures of a stored summary, which `regions` and `overview` draw
"""
