"""Tracked tables: the application's rows as objects, and its foreign keys as links.

The work is done by sql/tables/, so that it goes on with no Python running.

tracker       `track` and `untrack`        table_check   drift, and its repair
"""
