"""Anchored indexes and text indexes, which triggers in sql/indexes/ maintain.

`collection` creates, lists and drops them, and `index_check` verifies them. `closures` finds the
parts of a plan that they serve, and `closure_sql` is the shortcut through one.

For texts, `texts` builds an index and `text_check` verifies it. `text_sql` is the shortcut through
one, `text_advice` warns where one is missing, and `page_indexes` makes those of an import.
"""
