"""Typed subgraphs, hyperlinks, versions and locks, after the UNC Graph Server.

This package only writes triples and reads what is derived from them. The rules are the database's,
in sql/6*.sql, so that they hold for every client.

`collection` and `subgraph` are the facades, and `model` their vocabulary. `catalogue` makes and
finds subgraphs. `editing`, `ordering` and `describing` write; `browsing`, `loading` and `snapshot`
read. `branching` takes branches and versions, which `merging` carries back by way of `states` and
`three_way`. `access` has locks and rights, and `checking` compares the derived tables with
the triples.
"""
