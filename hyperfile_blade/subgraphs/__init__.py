"""Typed subgraphs, hyperlinks, versions and locks, after the UNC Graph Server.

This package only writes triples and reads what is derived from them. The rules are the database's,
in sql/subgraphs/, so that they hold for every client.

`collection` and `subgraph` are the facades, and `model` their vocabulary. `catalogue` makes and
finds subgraphs. `edits`, `link_order` and `attributes` write; `navigation`, `snapshot_reader` and
`snapshot`
read. `branches` takes branches and versions, which `versions` carries back by way of `states` and
`three_way`. `access` has locks and rights, and `subgraph_check` compares the derived tables with
the triples.
"""
