"""Anchored indexes: `collection` creates, lists and drops them, and `index_check` verifies them.

Triggers in sql/ maintain them, and `engines.anchored` finds the queries that they serve.
"""
