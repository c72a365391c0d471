"""What a DBA does with a database.

- `roles`: readers and writers. sql/store/roles.sql holds their rights
- `query_views`: HIL queries as ordinary SQL views
"""
