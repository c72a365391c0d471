"""Typed subgraphs, hyperlinks, versions and locks, after the UNC Graph Server.

This package only writes triples and reads what is derived from them. The rules are the database's,
in sql/subgraphs/, so that they hold for every client.

- `collection`, `subgraph`: the facades; `model`: their vocabulary; `catalogue`: makes and finds
- `edits`, `link_order`, `attributes` write; `navigation`, `snapshot_reader`, `snapshot` read
- `branches` takes branches and versions, which `versions` carries back by `states` and `three_way`
- `access`: locks and rights; `subgraph_check` compares the derived tables with the triples
"""
