"""Aggregation Clustering with Exceptions: links stored as clusters, their links and corrections.

`summary` holds a result, `model` the paper's statistics and `overview` the pictures. Only
`search` loads Numba, which is why nothing is imported here.
"""
