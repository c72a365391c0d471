"""PostgreSQL itself, with no knowledge of hypertext.

- `targets`: from what the user names (URL, folder, engine, connection) to a `Session`
- `session`: statements, transactions and reconnection
- `failures`: psycopg's errors as ours
- `arrays`: NumPy arrays to and from the binary protocol
- `embedded`, `server_account`, `socket_path`: the embedded server
- `schema`: migrations, and the check that code and schema match
"""
