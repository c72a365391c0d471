"""Anchored indexes, which triggers in sql/indexes/ maintain.

`collection` creates, lists and drops them, and `index_check` verifies them. `closures` finds the
parts of a plan that they serve, and `closure_sql` is the shortcut through one.
"""
